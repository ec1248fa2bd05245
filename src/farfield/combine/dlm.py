"""A discriminative LM: the averaged perceptron on n-gram counts of Tachioka et al. (2017), Eqs. 11 and 12."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.combine.settings import Perceptron
from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json

_FORMAT, _VERSION = "farfield-dlm", 1

Ngram = tuple[str, ...]


class Hypothesis(NamedTuple):
    """An entry of an N-best list. Its score is a log probability: higher is better."""

    words: tuple[str, ...]
    score: float


def ngrams(words: Sequence[str], order: int) -> Iterator[Ngram]:
    """Each n-gram up to `order`, as often as it occurs. Those of two or more words see the sentence's ends."""
    yield from zip(words)
    padded = ("<s>", *words, "</s>")
    for length in range(2, order + 1):
        yield from zip(*(padded[offset:] for offset in range(length)), strict=False)


class ScoredList(NamedTuple):
    """An N-best list with the recogniser's scores and the perceptron's."""

    words: list[tuple[str, ...]]
    base: np.ndarray
    learned: np.ndarray

    def best_index(self, base_weight: float) -> int:
        return int(np.argmax(base_weight * self.base + self.learned))

    def best(self, base_weight: float) -> tuple[str, ...]:
        return self.words[self.best_index(base_weight)]


@dataclass(frozen=True)
class DiscriminativeLm:
    order: int
    weights: dict[Ngram, float]

    def score(self, words: Sequence[str]) -> float:
        """The weights times the n-gram counts."""
        weight = self.weights.get
        return math.fsum([weight(ngram, 0.0) for ngram in ngrams(words, self.order)])

    def rerank(self, hypotheses: Sequence[Hypothesis], base_weight: float) -> int:
        """The index of the highest base_weight * score + weights . counts; the first of equals."""
        return self.rerank_each(hypotheses, [base_weight])[0]

    def rerank_each(self, hypotheses: Sequence[Hypothesis], base_weights: Iterable[float]) -> list[int]:
        """`rerank` for several weights, at the cost of one."""
        return list(map(self.scored(hypotheses).best_index, base_weights))

    def scored(self, hypotheses: Sequence[Hypothesis]) -> ScoredList:
        words = [hypothesis.words for hypothesis in hypotheses]
        return ScoredList(words, np.array([own.score for own in hypotheses]), np.array(list(map(self.score, words))))

    def save(self, path: Path) -> None:
        weights = {" ".join(ngram): weight for ngram, weight in sorted(self.weights.items())}
        write_json(path, {"format": _FORMAT, "version": _VERSION, "order": self.order, "weights": weights})

    @classmethod
    def load(cls, path: Path) -> "DiscriminativeLm":
        try:
            record = read_json(path)
            if record["format"] != _FORMAT:
                raise ValueError(f"its format is {record['format']}")
            if record["version"] != _VERSION:
                raise InputError(f"{path} has format version {record['version']}, not {_VERSION}. Upgrade farfield.")
            weights = {tuple(ngram.split(" ")): float(weight) for ngram, weight in record["weights"].items()}
            return cls(int(record["order"]), weights)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged or is no discriminative LM ({error}). Train it again.") from None


class _TrainingList(NamedTuple):
    """An N-best list without the n-grams that all its entries share, which cannot change their order."""

    features: np.ndarray  # (features,): indices into the weights
    counts: np.ndarray  # (entries, features)
    scores: np.ndarray  # (entries,)
    target: int


def train_dlm(lists: Iterable[tuple[Sequence[Hypothesis], Sequence[int]]], settings: Perceptron) -> DiscriminativeLm:
    """Train on N-best lists, each with the error counts of its entries, in the order given.

    The target of a list is its entry with the fewest errors, and among those the one with the best score.
    """
    numbers: dict[Ngram, int] = {}
    training = [
        _training_list(hypotheses[: settings.nbest], errors[: settings.nbest], settings.order, numbers)
        for hypotheses, errors in lists
        if hypotheses
    ]
    weights, delayed = np.zeros(len(numbers)), np.zeros(len(numbers))
    steps = training * settings.epochs
    for step, (features, counts, scores, target) in enumerate(steps):
        best = np.argmax(settings.train_base_weight * scores + counts @ weights[features])
        update = counts[target].astype(np.float64) - counts[best]
        weights[features] += update
        delayed[features] += step * update
    # An update at step t is part of T - t of the T weight vectors that are averaged.
    averaged = (weights - delayed / max(len(steps), 1)).tolist()
    return DiscriminativeLm(settings.order, {ngram: w for ngram, w in zip(numbers, averaged, strict=True) if w})


def _training_list(
    hypotheses: Sequence[Hypothesis], errors: Sequence[int], order: int, numbers: dict[Ngram, int]
) -> _TrainingList:
    """Adds the list's new n-grams to `numbers`."""
    columns: dict[Ngram, int] = {}
    rows = [
        array("q", [columns.setdefault(ngram, len(columns)) for ngram in ngrams(hypothesis.words, order)])
        for hypothesis in hypotheses
    ]
    counts = np.array([np.bincount(row, minlength=len(columns)) for row in rows])
    counts -= counts.min(axis=0)
    varies = counts.max(axis=0) > 0
    features = [numbers.setdefault(ngram, len(numbers)) for ngram, kept in zip(columns, varies, strict=True) if kept]
    scores = np.array([hypothesis.score for hypothesis in hypotheses])
    target = int(np.lexsort((-scores, np.asarray(errors)))[0])
    compact = counts[:, varies].astype(np.min_scalar_type(counts.max(initial=0)))
    return _TrainingList(np.array(features, np.int64), compact, scores, target)
