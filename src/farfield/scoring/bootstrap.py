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
    """Resampled WERs of systems scored on the same utterances. All systems see the same draws."""

    def __init__(self, systems: Sequence[Sequence[ScoredUtterance]], unit: Unit = "sentence") -> None:
        ordered = [sorted(utterances, key=lambda utterance: utterance.id) for utterances in systems]
        blocks = np.array(resampling_blocks(ordered[0], unit), np.int64)
        self._words = np.bincount(blocks, [each.counts.words for each in ordered[0]], 1)
        self._errors = np.array([np.bincount(blocks, [each.counts.errors for each in one], 1) for one in ordered])
        totals = _resampled_totals(np.vstack([self._words, self._errors]))
        self._rates = 100 * totals[1:] / np.maximum(totals[0], 1)

    @property
    def blocks(self) -> int:
        return len(self._words)

    def interval(self, system: int = 0) -> Interval:
        return _limits(self._rates[system])

    def compare(self, system: int, other: int) -> Comparison:
        by_block = self._errors[system] - self._errors[other]
        differences = self._rates[system] - self._rates[other]
        tail = min(np.count_nonzero(differences <= 0), np.count_nonzero(differences >= 0))
        # However they are resampled, k blocks that differ are no better evidence than k tosses of a coin.
        floor = 2.0 ** (1 - min(int(np.count_nonzero(by_block)), 64))
        p = min(1.0, max(2 * (int(tail) + 1) / (REPLICATES + 1), floor))
        return Comparison(float(100 * by_block.sum() / max(self._words.sum(), 1)), *_limits(differences), p)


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
