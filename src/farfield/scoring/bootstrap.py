"""Percentile intervals and the paired test of Bisani and Ney (2004), over blocks of related utterances."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from farfield.scoring.scored import ScoredUtterance

Unit = Literal["sentence", "speaker", "utterance"]
UNITS = ("sentence", "speaker", "utterance")
REPLICATES = 5000
_SEED = 2004
_DRAWS_AT_ONCE = 1 << 20


class Interval(NamedTuple):
    """95 % limits, in points of WER."""

    low: float
    high: float


class Comparison(NamedTuple):
    """One WER minus another, with 95 % limits and the two-sided p-value of no difference."""

    difference: float
    low: float
    high: float
    p: float


def resampling_blocks(utterances: Sequence[ScoredUtterance], unit: Unit) -> list[int]:
    """The block of each utterance.

    A sentence is one reading of a transcript, heard under every condition. The n-th utterance with that
    transcript in each condition is taken as the same reading, which needs no speaker labels.
    """
    blocks: dict[Hashable, int] = {}
    readings: Counter[Hashable] = Counter()
    numbers = []
    for utterance in utterances:
        key: Hashable = utterance.id
        if unit == "sentence":
            readings[utterance.condition, utterance.reference] += 1
            key = (utterance.reference, readings[utterance.condition, utterance.reference])
        elif unit == "speaker" and utterance.speaker:
            key = (utterance.speaker,)
        numbers.append(blocks.setdefault(key, len(blocks)))
    return numbers


class Bootstrap:
    """Resampled WERs of systems scored on the same utterances. All systems see the same draws.

    A WER pools the words. If `averaged`, it is the plain mean of the conditions' WERs, as the challenges define it.
    """

    def __init__(
        self, systems: Sequence[Sequence[ScoredUtterance]], unit: Unit = "sentence", averaged: bool = False
    ) -> None:
        ordered = [sorted(utterances, key=lambda utterance: utterance.id) for utterances in systems]
        blocks = np.array(resampling_blocks(ordered[0], unit), np.int64)
        _, strata = np.unique([each.condition if averaged else "" for each in ordered[0]], return_inverse=True)
        shape = (int(strata.max(initial=0)) + 1, int(blocks.max(initial=0)) + 1)
        rows = [[each.counts.words for each in ordered[0]], *([each.counts.errors for each in one] for one in ordered)]
        counts = np.array([np.bincount(strata * shape[1] + blocks, row, shape[0] * shape[1]) for row in rows])
        self._counts = counts.reshape(len(rows), *shape)
        self._rates = _rates(_resampled_totals(counts.reshape(-1, shape[1])).reshape(len(rows), shape[0], -1))
        self._observed = _rates(self._counts.sum(axis=2, keepdims=True))[:, 0]

    @property
    def blocks(self) -> int:
        return self._counts.shape[2]

    def interval(self, system: int = 0) -> Interval:
        return _limits(self._rates[system])

    def compare(self, system: int, other: int) -> Comparison:
        by_block = (self._counts[1 + system] != self._counts[1 + other]).any(axis=0)
        differences = self._rates[system] - self._rates[other]
        tail = min(np.count_nonzero(differences <= 0), np.count_nonzero(differences >= 0))
        # However they are resampled, k blocks that differ are no better evidence than k tosses of a coin.
        floor = 2.0 ** (1 - min(int(np.count_nonzero(by_block)), 64))
        p = min(1.0, max(2 * (int(tail) + 1) / (REPLICATES + 1), floor))
        return Comparison(float(self._observed[system] - self._observed[other]), *_limits(differences), p)


def _rates(totals: np.ndarray) -> np.ndarray:
    """(words and then each system's errors, conditions, draws) -> (systems, draws). A draw may miss a condition."""
    words = totals[0]
    return (100 * totals[1:] / np.maximum(words, 1)).sum(axis=1) / np.maximum(np.count_nonzero(words, axis=0), 1)


def _limits(values: np.ndarray) -> Interval:
    ordered, tail = np.sort(values), len(values) // 40
    return Interval(float(ordered[tail]), float(ordered[-1 - tail]))


def _resampled_totals(counts: np.ndarray) -> np.ndarray:
    """(rows, blocks) -> (rows, replicates). The sums are whole numbers, so threads cannot change them."""
    blocks = counts.shape[1]
    random = np.random.default_rng(_SEED)
    step = max(1, _DRAWS_AT_ONCE // blocks)
    totals = []
    for done in range(0, REPLICATES, step):
        size = min(step, REPLICATES - done)
        draws = random.integers(blocks, size=(size, blocks)) + blocks * np.arange(size)[:, None]
        times_drawn = np.bincount(draws.ravel(), minlength=size * blocks).reshape(size, blocks)
        totals.append(counts @ times_drawn.T.astype(np.float64))
    return np.hstack(totals)
