import random

import pytest

from farfield.formats.arpa import read_arpa, write_arpa
from farfield.stages.corpus.ngram import estimate_ngrams

VOCABULARY = ["a", "b", "c", "unseen"]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("sentences", [0, 1, 3, 60])
def test_every_history_sums_to_one(tmp_path, order, sentences):
    rng = random.Random(sentences)
    text = [rng.choices(["a", "a", "b", "c", "outside", "<s>"], k=rng.randrange(6)) for _ in range(sentences)]
    write_arpa(tmp_path / "lm", estimate_ngrams(iter(text), [*VOCABULARY, "<eps>"], order))
    arpa = read_arpa(tmp_path / "lm", VOCABULARY)
    assert (arpa.dropped_ngrams, arpa.words) == (0, VOCABULARY)
    for history in [(), ("unseen", "a"), *(ngram for ngrams in arpa.ngrams for ngram in ngrams)]:
        probabilities = [10 ** arpa.log10_probability(history, word) for word in [*VOCABULARY, "</s>"]]
        assert sum(probabilities) == pytest.approx(1, abs=1e-5)
        assert min(probabilities) > 1e-8


def test_a_model_worked_by_hand():
    arpa = estimate_ngrams([["a", "b"], ["b"]], ["a", "b"], 2)
    # Continuation counts are a 1, b 2 and </s> 1, so D = 3/7. Three bigrams occur once and one twice, so D = 1/2.
    unigram = (2 - 3 / 7) / 4 + (3 / 7 * 3 / 4) / 3
    assert 10 ** arpa.log10_probability((), "b") == pytest.approx(unigram)
    assert 10 ** arpa.log10_probability(("a",), "b") == pytest.approx(0.5 + 0.5 * unigram)
    assert 10 ** arpa.log10_probability(("b",), "b") == pytest.approx(0.25 * unigram)
