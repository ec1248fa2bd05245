"""Discriminative updates of diagonal mixtures (Povey, 2003), and their derivatives for fMPE (Povey et al., 2005)."""

import numpy as np

from farfield.engines.embedded.estimation import MIN_VARIANCE, MIN_WEIGHT
from farfield.engines.options import BaumWelch
from farfield.formats.kaldi.gmm import GmmStats, Mixtures

MIN_OCCUPANCY = 10.0
WEIGHT_ITERATIONS = 50


def _centred(mixtures: Mixtures, positive: GmmStats, negative: GmmStats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signed count (G, 1), and the signed sums of x - mean and of its square."""
    count, means = (positive.occupancy - negative.occupancy)[:, None], mixtures.means
    first, second = positive.first - negative.first, positive.second - negative.second
    return count, first - count * means, second - 2 * means * first + count * means**2


def _weights(mixtures: Mixtures, positive: np.ndarray, negative: np.ndarray, tau: float) -> np.ndarray:
    owners, starts, old = mixtures.owners, mixtures.offsets[:-1], mixtures.weights.astype(np.float64)
    positive, ratios, weights = positive + tau * old, negative / old, old
    slack = np.maximum.reduceat(ratios, starts)[owners] - ratios
    for _ in range(WEIGHT_ITERATIONS):
        weights = positive + slack * weights
        weights /= np.maximum(np.add.reduceat(weights, starts), 1e-30)[owners]
    seen = (np.add.reduceat(positive, starts) >= (0 if tau else MIN_OCCUPANCY))[owners]
    weights = np.where(seen, np.maximum(weights, MIN_WEIGHT), old)
    return weights / np.add.reduceat(weights, starts)[owners]


def extended_baum_welch(mixtures: Mixtures, positive: GmmStats, negative: GmmStats, options: BaumWelch) -> Mixtures:
    """D is tau + E times the negative count, or twice what keeps the variances positive if that is more."""
    (count, first, second), variances = _centred(mixtures, positive, negative), mixtures.variances
    # A variance is positive beyond the larger root of (second + D variance)(count + D) = first^2.
    middle = (second / variances + count) / 2
    roots = -middle + np.sqrt(np.maximum(middle**2 - (second * count - first**2) / variances, 0))
    smoothing = np.maximum(options.tau + options.e * negative.occupancy, 2 * roots.max(axis=1))[:, None] + 1e-10
    shift = first / (count + smoothing)
    variances = np.maximum((second + smoothing * variances) / (count + smoothing) - shift**2, MIN_VARIANCE)
    weights = _weights(mixtures, positive.occupancy, negative.occupancy, options.weight_tau)
    return Mixtures.of_moments(mixtures.offsets, weights, mixtures.means + shift, variances)


def _moments(stats: GmmStats) -> tuple[np.ndarray, np.ndarray]:
    count = np.maximum(stats.occupancy, 1e-10)[:, None]
    means = stats.first / count
    return means, np.maximum(stats.second / count - means**2, 1e-10)


def follow(mixtures: Mixtures, before: GmmStats, after: GmmStats) -> Mixtures:
    """Shift each mean and scale each variance as its ML estimate has changed."""
    (old_means, old_variances), (new_means, new_variances) = _moments(before), _moments(after)
    seen = (np.minimum(before.occupancy, after.occupancy) > MIN_OCCUPANCY)[:, None]
    means = mixtures.means + seen * (new_means - old_means)
    variances = np.maximum(mixtures.variances * np.where(seen, new_variances / old_variances, 1), MIN_VARIANCE)
    return Mixtures.of_moments(mixtures.offsets, mixtures.weights, means, variances)


def indirect_terms(mixtures: Mixtures, positive: GmmStats, negative: GmmStats, aligned: GmmStats) -> np.ndarray:
    """(G, 2 D): through `follow`, a frame x in a Gaussian's ML statistics changes the objective at the rate a - b x."""
    (count, first, second), variances = _centred(mixtures, positive, negative), mixtures.variances
    ml_means, ml_variances = _moments(aligned)
    by_mean = first / variances
    by_variance = (variances > 1.01 * MIN_VARIANCE) * (second / variances - count) / (2 * ml_variances)
    scale = (aligned.occupancy > MIN_OCCUPANCY) / np.maximum(aligned.occupancy, 1e-10)
    return scale[:, None] * np.concatenate([by_mean - 2 * by_variance * ml_means, -2 * by_variance], axis=1)
