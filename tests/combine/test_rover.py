import random

import pytest
from support.noisy_ctm import recognised, spoken

from farfield.combine import stretches
from farfield.combine.rover import SystemWords, rover
from farfield.combine.settings import Voting
from farfield.formats.ctm import CtmWord, ctm_words
from farfield.scoring.wer import total_errors


def vote(*systems, **voting):
    """A system is words, each perhaps with `:confidence`."""
    ctms = [
        {"u": [CtmWord(k, 1, w.split(":")[0], float(w.partition(":")[2] or 1)) for k, w in enumerate(text.split())]}
        for text in systems
    ]
    return " ".join(ctm_words(rover(ctms, Voting(**voting)))["u"])


def test_the_majority_mends_each_kind_of_error():
    assert vote("a x c d", "a b c y d", "b c d") == "a b c d"


def test_ties_go_to_the_earlier_system():
    assert (vote("a", "b"), vote("b", "a"), vote("", "a")) == ("a", "b", "a")


@pytest.mark.parametrize(
    ("method", "word"), [("frequency", "a"), ("avgconf", "b"), ("maxconf", "c"), ("meanconf", "d")]
)
def test_methods(method, word):
    systems = ["a:.1"] * 4 + ["b:.6"] * 3 + ["c:.9", "c:.1", "d:.8"]
    assert vote(*systems, method=method, alpha=0) == word


def test_the_null_confidence_decides_on_an_insertion():
    assert [vote("a b:.5", "a", alpha=0.5, null_confidence=null) for null in (0.4, 0.6)] == ["a b", "a"]


def test_confidences_of_zero_leave_the_votes():
    assert vote("a:0", "b:0", "b:0", alpha=0) == "b"


def test_case():
    assert (vote("x", "Ab", "aB"), vote("x", "Ab", "aB", case_sensitive=True)) == ("Ab", "x")


def test_any_number_of_systems():
    assert vote(*(f"a w{number}" for number in range(200)), "a w77") == "a w77"


@pytest.mark.parametrize("use_times", [False, True])
def test_random_systems_come_out_in_order_and_unanimous_ones_unchanged(use_times):
    draw, voting = random.Random(0), Voting(use_times=use_times)

    def system():
        starts = {str(name): sorted(draw.sample(range(50), draw.randrange(8))) for name in range(100)}
        return {u: [CtmWord(t / 8, draw.randrange(9) / 8, draw.choice("abc")) for t in starts[u]] for u in starts}

    one = system()
    assert rover([one], voting) == one
    assert ctm_words(rover([one, one, one], voting)) == ctm_words(one)
    for words in rover([system() for _ in range(4)], voting).values():
        assert words == sorted(words) and all(word.duration >= 0 for word in words)


def test_a_vote_among_some_is_rover_on_those():
    systems, voting = [recognised(spoken(20), 1, seed) for seed in range(5)], Voting(alpha=0.5)
    assert SystemWords(systems, False).transcripts([1, 3, 4], voting) == ctm_words(
        rover([*systems[1::2], systems[4]], voting)
    )


def test_cutting_a_long_recording_without_pauses_changes_little(monkeypatch):
    truth = spoken(1, length=(3000, 3000), pauses=0)
    systems = [{}, *(recognised(truth, 0.6, seed) for seed in range(4))]
    cut = ctm_words(rover(systems, Voting()))
    monkeypatch.setattr(stretches, "MAX_WORDS", 10**6)
    assert total_errors(ctm_words(rover(systems, Voting())), cut).wer < 0.3
    assert total_errors(ctm_words(truth), cut).wer < total_errors(ctm_words(truth), ctm_words(systems[1])).wer


def test_a_long_recording_without_times():
    system = {"u": [CtmWord(0, 0, str(number)) for number in range(3000)]}
    assert ctm_words(rover([system, system], Voting())) == ctm_words(system)
