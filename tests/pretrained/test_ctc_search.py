"""The search against an enumeration of all sentences, on random posteriors."""

import itertools
import math

import kaldilm
import numpy as np
import pytest

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.embedded.lattice.paths import nbest
from farfield.engines.options import Weights
from farfield.formats.arpa import write_arpa
from farfield.pretrained import ctc_search
from farfield.pretrained.ctc_lattices import Vocabulary, load_lattices, save_lattices
from farfield.pretrained.ctc_search import LexiconSearch
from farfield.pretrained.ctc_units import Units, greedy_words
from farfield.pretrained.settings import CtcSearch, LatticeWeights
from farfield.stages.corpus.ngram import estimate_ngrams

VOCABULARY = ["a", "ab", "abb", "ba", "c", "x"]
WORDS = dict(enumerate(["<eps>", *VOCABULARY, "#0", "<s>", "</s>"]))
LETTERS = Units(["", " ", "A", "B", "C"], 0, 0.02)
PIECES = Units([" a", " b", "a", "b", " c", " ab", ""], 6, 0.08)
WIDE = CtcSearch(beam=80, lattice_beam=80, max_active=100_000)
PLAIN = LatticeWeights(1, 0, 0)


@pytest.fixture(scope="module")
def lm(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("lm"), np.random.default_rng(0)
    sentences = [list(map(str, rng.choice(VOCABULARY, rng.integers(1, 4)))) for _ in range(12)]
    write_arpa(folder / "lm.arpa", arpa := estimate_ngrams(sentences, set(VOCABULARY), 3))
    (folder / "words.txt").write_text("".join(f"{word} {number}\n" for number, word in WORDS.items()))
    paths = {name: str(folder / name) for name in ("lm.arpa", "G.fst", "words.txt")}
    kaldilm.arpa2fst(paths["lm.arpa"], paths["G.fst"], disambig_symbol="#0", read_symbol_table=paths["words.txt"])
    return arpa, read_backoff_grammar(folder / "G.fst")


def lm_cost(arpa, words):
    whole = ("<s>", *words, "</s>")
    return -math.log(10) * sum(arpa.log10_probability(whole[:n], whole[n]) for n in range(1, len(whole)))


def sentence_costs(frames, units, arpa):
    """The cost of the cheapest path of each sentence, from every sequence of units."""
    costs = {}
    for path in itertools.product(range(frames.shape[1]), repeat=len(frames)):
        text = "".join(units.texts[unit] for unit, _ in itertools.groupby(path))
        words = tuple(text.lower().split())
        if set(words) <= set(VOCABULARY) and (units.delimiter >= 0 or text[:1] in " "):
            costs[words] = min(costs.get(words, np.inf), -frames[range(len(frames)), path].sum())
    return {words: cost + lm_cost(arpa, words) for words, cost in costs.items()}


def peaks(text, units=LETTERS, sure=0.999):
    """A frame for each character, where _ is the blank."""
    frames = np.full((len(text), len(units.texts)), (1 - sure) / (len(units.texts) - 1), np.float32)
    frames[range(len(text)), [units.numbers.get(own, units.blank) for own in text]] = sure
    return np.log(frames)


@pytest.mark.parametrize(("units", "length"), [(LETTERS, 6), (PIECES, 5)], ids=["letters", "pieces"])
@pytest.mark.parametrize("seed", range(4))
def test_the_lattice_has_the_cheapest_sentence_and_never_flatters_another(lm, units, length, seed):
    frames = np.log(np.random.default_rng(seed).dirichlet(np.full(len(units.texts), 0.5), length)).astype(np.float32)
    search = LexiconSearch(units, WORDS, lm[1], WIDE)
    lattice, expected = search.lattice(frames), sentence_costs(frames, units, lm[0])
    found = [(tuple(WORDS[word] for word in words), cost) for words, cost in nbest(lattice, Weights(1.0), 200)]
    assert found[0][0] == min(expected, key=expected.get)
    assert found[0][1] == pytest.approx(min(expected.values()), abs=1e-3)
    assert all(cost > expected[words] - 1e-3 for words, cost in found)
    assert set(sorted(expected, key=expected.get)[:3]) <= {words for words, _ in found}
    assert lattice.num_frames == length and search.unspelled == ["x"]


def test_words_keep_their_times_through_a_file_and_a_search_that_has_to_grow(lm, tmp_path, monkeypatch):
    monkeypatch.setattr(ctc_search, "_INITIAL_ROOM", 16)
    frames = peaks("___AAB_B__ ____C_ _BA" * 20)
    search = LexiconSearch(LETTERS, WORDS, lm[1], CtcSearch())
    frames[np.arange(1, 20) * 21] = peaks(" ")
    save_lattices(tmp_path, iter([("u", search.lattice(frames))]), Vocabulary(search.words, search.first_unknown, 0.02))
    [(_, lattice, vocabulary)] = load_lattices(tmp_path)
    timed, greedy = vocabulary.timed_words(lattice, PLAIN, mbr=True), greedy_words(frames, LETTERS)
    assert [word.word for word in greedy] == ["ABB", "C", "BA"] * 20 == [word.word.upper() for word in timed]
    np.testing.assert_allclose([word[:2] for word in greedy[:3]], [(0.06, 0.1), (0.3, 0.02), (0.38, 0.04)])
    np.testing.assert_allclose([word[:2] for word in timed], [word[:2] for word in greedy], atol=0.01)
    assert all(0.5 < word.confidence <= 1.001 for word in timed + greedy)


def test_a_word_outside_the_lm_stands_unless_its_penalty_is_high(lm):
    frames, search = peaks("_A _CAB _C"), LexiconSearch(LETTERS, WORDS, lm[1], CtcSearch(unknown_cost=8))
    search.add_unknown_words([frames])
    lattice, vocabulary = search.lattice(frames), Vocabulary(search.words, search.first_unknown, 0.02)
    assert vocabulary.best_words(lattice, LatticeWeights(0.25, 0, 0)) == ("a", "CAB", "c")
    assert vocabulary.best_words(lattice, LatticeWeights(1, 0, 100)) == ("a", "ab", "c")


def test_speech_that_ends_within_a_word_still_gets_a_lattice(lm):
    search = LexiconSearch(LETTERS, WORDS, lm[1], CtcSearch(beam=4))
    assert search.lattice(peaks("_C _B", sure=0.99999)).num_arcs


def test_a_doubtful_letter_or_pause_lowers_a_greedy_words_confidence():
    for doubtful in range(3):
        frames = peaks("A_B C")
        frames[doubtful] = peaks("A_B"[doubtful], sure=0.6)
        assert [word.confidence for word in greedy_words(frames, LETTERS)] == pytest.approx([0.6, 0.999])
