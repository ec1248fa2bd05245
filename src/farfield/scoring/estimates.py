"""Figures and comparisons that allow both for the sampling of the test set and for the seed of the training."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from farfield.scoring.bootstrap import Bootstrap, Comparison, Interval, limits

Seeds = Mapping[int, int]
"""For each seed of a system, its index in a `Bootstrap`."""


class Estimate(NamedTuple):
    """The mean over `seeds` trainings, and their standard deviation if there are several."""

    value: float
    interval: Interval
    spread: float | None = None
    seeds: int = 1


def _student(mean: float, draws: np.ndarray, runs: list[np.ndarray]) -> tuple[Interval, float]:
    """The 95 % interval of `mean`, and the p-value of zero.

    The variance of the bootstrap's `draws` and that of the mean of each of `runs` add up. Few seeds give a rough
    variance, which Student's t allows for, with the degrees of freedom of Satterthwaite (1946).
    """
    from scipy.special import stdtr, stdtrit

    parts = [(float(own.var(ddof=1)) / len(own), len(own) - 1) for own in runs if len(own) > 1]
    variance = float(draws.var()) + sum(part for part, _ in parts)
    if variance < 1e-24:
        return Interval(mean, mean), float(abs(mean) < 1e-12)
    roughness = sum((part / variance) ** 2 / freedom for part, freedom in parts)
    freedom, error = 1 / max(roughness, 1e-9), math.sqrt(variance)
    margin = float(stdtrit(freedom, 0.975)) * error
    return Interval(mean - margin, mean + margin), 2 * float(stdtr(freedom, -abs(mean) / error))


def estimate(bootstrap: Bootstrap, seeds: Seeds) -> Estimate:
    rows = list(seeds.values())
    values = bootstrap.observed[rows]
    if len(rows) == 1:
        return Estimate(float(values[0]), bootstrap.interval(rows[0]))
    mean, draws = float(values.mean()), bootstrap.draws[rows].mean(axis=0)
    low, high = _student(mean, draws, [values])[0]
    lowest = 0.0 if draws.min() >= 0 else -math.inf
    return Estimate(mean, Interval(max(low, lowest), high), float(values.std(ddof=1)), len(rows))


def compare(bootstrap: Bootstrap, seeds: Seeds, others: Seeds) -> Comparison:
    """The first mean minus the second. Equal seeds are taken in pairs, since they may share a trained model."""
    first, second = ([own[seed] for seed in sorted(own)] for own in (seeds, others))
    if len(first) == len(second) == 1:
        return bootstrap.compare(first[0], second[0])
    runs = [bootstrap.observed[first], bootstrap.observed[second]]
    difference = float(runs[0].mean() - runs[1].mean())
    draws = bootstrap.draws[first].mean(axis=0) - bootstrap.draws[second].mean(axis=0)
    interval, p = _student(difference, draws, [runs[0] - runs[1]] if seeds.keys() == others.keys() else runs)
    return Comparison(difference, *interval, min(1.0, max(p, bootstrap.least_p(first, second))))


def error_reduction(sets: Sequence[Bootstrap], seeds: Seeds, base: Seeds) -> Estimate | None:
    """By how many percent the mean WER over the sets is below the base's. None if the base makes no errors."""
    observed = np.mean([own.observed for own in sets], axis=0)
    # All bootstraps begin with the same random numbers. The shift makes the sets' draws independent.
    draws = np.mean([np.roll(own.draws, shift, axis=1) for shift, own in enumerate(sets)], axis=0)
    first, second = ([own[seed] for seed in sorted(own)] for own in (seeds, base))
    if not (before := float(observed[second].mean())):
        return None
    value, drawn = 100 * (1 - float(observed[first].mean()) / before), draws[second].mean(axis=0)
    reductions = 100 * (drawn - draws[first].mean(axis=0)) / np.where(drawn > 0, drawn, before)
    if len(first) == len(second) == 1:
        return Estimate(value, limits(reductions))
    runs = [100 * observed[first] / before, (100 - value) * observed[second] / before]
    interval = _student(value, reductions, [runs[0] - runs[1]] if seeds.keys() == base.keys() else runs)[0]
    return Estimate(value, interval, seeds=len(first))
