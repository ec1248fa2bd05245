"""Percentile intervals and the paired test of Bisani and Ney (2004), over blocks of related utterances."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np

Unit = Literal["sentence", "speaker", "utterance"]
UNITS = ("sentence", "speaker", "utterance")
REPLICATES = 5000
_SEED = 2004
_DRAWS_AT_ONCE = 1 << 20


class Labelled(Protocol):
    """What groups an utterance with others."""

    @property
    def id(self) -> str: ...
    @property
    def speaker(self) -> str: ...
    @property
    def condition(self) -> str: ...
    @property
    def reference(self) -> tuple[str, ...]: ...


class Sample(Labelled, Protocol):
    """An utterance's part in a figure, which is the sum of the amounts over the sum of the weights."""

    @property
    def weight(self) -> float: ...
    @property
    def amount(self) -> float: ...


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


def resampling_blocks(utterances: Sequence[Sample], unit: Unit) -> list[int]:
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
    """Resampled WERs or measures of systems on the same utterances. All systems see the same draws.

    A WER pools the words. If `averaged`, it is the plain mean of the conditions' WERs, as the challenges define it.
    `observed` is (systems,), and `draws` is (systems, replicates).
    """

    def __init__(self, systems: Sequence[Sequence[Sample]], unit: Unit = "sentence", averaged: bool = False) -> None:
        ordered = [sorted(utterances, key=lambda utterance: utterance.id) for utterances in systems]
        blocks = np.array(resampling_blocks(ordered[0], unit), np.int64)
        _, strata = np.unique([each.condition if averaged else "" for each in ordered[0]], return_inverse=True)
        shape = (int(strata.max(initial=0)) + 1, int(blocks.max(initial=0)) + 1)
        weights: dict[tuple[float, ...], int] = {}  # systems mostly share theirs
        own_weights = [weights.setdefault(tuple(each.weight for each in one), len(weights)) for one in ordered]
        rows = [*weights, *([each.amount for each in one] for one in ordered)]
        counts = np.array([np.bincount(strata * shape[1] + blocks, row, shape[0] * shape[1]) for row in rows])
        counts = counts.reshape(len(rows), *shape)
        drawn = _resampled_totals(counts.reshape(-1, shape[1])).reshape(len(rows), shape[0], -1)
        whole = counts.sum(axis=2, keepdims=True)
        self._amounts = counts[len(weights) :]
        self.draws = _ratios(drawn[len(weights) :], drawn[own_weights])
        self.observed = _ratios(whole[len(weights) :], whole[own_weights])[:, 0]

    @property
    def blocks(self) -> int:
        return self._amounts.shape[2]

    def interval(self, system: int = 0) -> Interval:
        return limits(self.draws[system])

    def least_p(self, systems: Sequence[int], others: Sequence[int]) -> float:
        """However they are resampled, k blocks that differ are no better evidence than k tosses of a coin."""
        first, second = (self._amounts[list(own)].mean(axis=0) for own in (systems, others))
        return 2.0 ** (1 - min(int(np.count_nonzero((first != second).any(axis=0))), 64))

    def compare(self, system: int, other: int) -> Comparison:
        differences = self.draws[system] - self.draws[other]
        tail = min(np.count_nonzero(differences <= 0), np.count_nonzero(differences >= 0))
        p = min(1.0, max(2 * (int(tail) + 1) / (REPLICATES + 1), self.least_p([system], [other])))
        return Comparison(float(self.observed[system] - self.observed[other]), *limits(differences), p)


def _ratios(amounts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Both (systems, conditions, draws) -> (systems, draws). A draw may miss a condition."""
    return (amounts / np.maximum(weights, 1)).sum(axis=1) / np.maximum(np.count_nonzero(weights, axis=1), 1)


def limits(values: np.ndarray) -> Interval:
    """The central 95 % of the replicates."""
    ordered, tail = np.sort(values), len(values) // 40
    return Interval(float(ordered[tail]), float(ordered[-1 - tail]))


def _resampled_totals(counts: np.ndarray) -> np.ndarray:
    """(rows, blocks) -> (rows, replicates). Sums of errors are whole numbers, so threads cannot change them."""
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
