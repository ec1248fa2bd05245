import csv

import pytest
from support.noisy_ctm import recognised, spoken

from farfield.combine.rover import rover
from farfield.combine.search import search_combination, write_curve
from farfield.combine.settings import Search, Voting
from farfield.formats.ctm import ctm_words
from farfield.scoring.wer import total_errors

TRUTH = spoken(30)
GOOD = {f"good{seed}": recognised(TRUTH, 0.8, seed) for seed in range(4)}
SYSTEMS = dict.fromkeys(["bad0", "bad1", "bad2", "bad3"], recognised(TRUTH, 5, seed=9)) | GOOD


def wer(words):
    return total_errors(ctm_words(TRUTH), words).wer


def search(journal, trials, count=wer, systems=SYSTEMS, progress=lambda _: None, seed=0):
    settings = Search(trials=trials, random_trials=4, seed=seed)
    return search_combination(systems, count, settings, Voting(method="frequency"), journal, progress)


def test_the_search_drops_systems_that_err_together(tmp_path):
    members, voting, curve = search(tmp_path / "journal", 25)
    assert curve[0][:2] == (list(SYSTEMS), Voting(method="frequency")) and len(curve) == 25
    best = wer(ctm_words(rover([SYSTEMS[name] for name in members], voting)))
    assert best == min(trial.wer for trial in curve) < min(trial.wer for trial in curve[:5])
    assert best <= wer(ctm_words(rover(list(GOOD.values()), Voting())))
    write_curve(tmp_path / "curve.csv", curve)
    rows = list(csv.DictReader((tmp_path / "curve.csv").read_text().splitlines()))
    assert len(rows) == 25 and float(rows[-1]["best_wer"]) == pytest.approx(best, abs=1e-3)


def test_a_resumed_search_is_the_unbroken_one(tmp_path):
    def interrupt(message):
        if message.startswith("trial 7 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search(tmp_path / "broken", 10, progress=interrupt)
    messages = []
    resumed = search(tmp_path / "broken", 10, progress=messages.append)
    assert resumed == search(tmp_path / "unbroken", 10)
    assert messages[0] == "resuming after trial 7" and len(messages) == 4
    assert search(tmp_path / "broken", 3).curve == resumed.curve[:3]


@pytest.mark.parametrize(
    "change", [{"seed": 1}, {"count": lambda words: wer(words) + 1}, {"systems": SYSTEMS | {"good3": GOOD["good0"]}}]
)
def test_the_journal_of_another_search_is_not_used(tmp_path, change):
    before = search(tmp_path / "old", 4)
    assert before != search(tmp_path / "old", 4, **change) == search(tmp_path / "new", 4, **change)


def test_a_damaged_journal_and_a_single_system(tmp_path):
    (tmp_path / "journal").write_text('{"identity"')
    assert search(tmp_path / "journal", 7, systems={"only": TRUTH}).members == ["only"]
