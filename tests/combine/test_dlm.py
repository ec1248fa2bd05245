import random
from collections import Counter

import pytest

from farfield.combine.dlm import DiscriminativeLm, Hypothesis, train_dlm
from farfield.combine.settings import Perceptron
from farfield.errors import InputError
from farfield.scoring.wer import count_errors


def nbest_lists(count, seed):
    """A recogniser that likes to hear 'uh' for 'a'."""
    draw, lists = random.Random(seed), []
    for _ in range(count):
        said = draw.choices("abcdef", k=draw.randint(0, 7))
        heard = [
            tuple("uh" if w == "a" and draw.random() < 0.5 else w for w in said if draw.random() < 0.9)
            for _ in range(8)
        ]
        entries = sorted(
            (Hypothesis(w, draw.gauss(-50, 0.05) + 0.1 * w.count("uh")) for w in heard), key=lambda h: -h.score
        )
        lists.append((entries, [count_errors(said, entry.words).errors for entry in entries]))
    return lists


def features(words, order):
    padded = ("<s>", *words, "</s>")
    longer = [padded[k : k + n] for n in range(2, order + 1) for k in range(len(padded) - n + 1)]
    return Counter([(word,) for word in words] + longer)


def obvious_perceptron(lists, settings):
    weights, total = Counter(), Counter()
    for entries, errors in lists * settings.epochs:
        counts = [features(entry.words, settings.order) for entry in entries[: settings.nbest]]
        scores = [
            settings.train_base_weight * entry.score + sum(weights[ngram] * n for ngram, n in each.items())
            for entry, each in zip(entries, counts, strict=False)
        ]
        weights.update(counts[errors.index(min(errors[: settings.nbest]))])
        weights.subtract(counts[scores.index(max(scores))])
        total.update(weights)
    return {ngram: summed / (len(lists) * settings.epochs) for ngram, summed in total.items() if summed}


@pytest.mark.parametrize("settings", [Perceptron(), Perceptron(order=1, nbest=4, epochs=2, train_base_weight=1)])
def test_weights_are_those_of_the_obvious_perceptron(settings):
    lists = nbest_lists(60, seed=0)
    assert train_dlm(iter(lists), settings).weights == pytest.approx(obvious_perceptron(lists, settings))


def test_errors_fall_on_the_training_lists_and_on_new_ones():
    model = train_dlm(nbest_lists(200, seed=0), Perceptron())
    for lists in (nbest_lists(200, seed=0), nbest_lists(200, seed=1)):
        reranked = sum(errors[model.rerank(entries, 13)] for entries, errors in lists)
        assert reranked < 0.6 * sum(errors[0] for _, errors in lists)


def test_the_base_weight_trades_the_two_scores():
    model = DiscriminativeLm(2, {("<s>", "b"): 3.0})
    assert model.rerank_each([Hypothesis(("a",), -1), Hypothesis(("b",), -2)], [2, 3, 4]) == [1, 0, 0]


def test_nothing_to_learn():
    for lists in ([], [([], [])], [([Hypothesis((), 0)], [2])]):
        assert train_dlm(lists, Perceptron(order=1)).weights == {}


def test_saved_models(tmp_path):
    model, path = train_dlm(nbest_lists(20, seed=0), Perceptron()), tmp_path / "dlm.json"
    model.save(path)
    assert DiscriminativeLm.load(path) == model
    for damaged in (path.read_text().replace('"version": 1', '"version": 2'), "{}", "\\data\\"):
        path.write_text(damaged)
        with pytest.raises(InputError, match=r"dlm\.json"):
            DiscriminativeLm.load(path)
