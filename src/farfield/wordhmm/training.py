"""Baum-Welch training from a flat start, mixture splitting, and single-pass retraining (Woodland et al., 1996)."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from farfield.engines.embedded.estimation import MIN_TRANSITION, MIN_WEIGHT
from farfield.parallel import kernel
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.model import BACK, Topology, WordModels
from farfield.wordhmm.occupancy import Occupancy, occupancy_of
from farfield.wordhmm.settings import Training

SPLIT_DEVIATIONS = 0.2
MIN_OCCUPANCY = 0.5
QUIET_SHARE = 0.1
LEAST_FLOOR = 1e-8  # of retrained variances, whose real floor is chosen on dev


def train(
    speech: Sequence[Heard],
    settings: Training,
    gaussians: int = 1,
    threads: int = 1,
    report: Callable[[int, float], None] = lambda gaussians, log_likelihood: None,
) -> WordModels:
    """A model for each word of the transcripts. `report` hears of the log likelihood before each update."""
    frames = np.concatenate([heard.frames for heard in speech])
    words = tuple(sorted({word for heard in speech for word in heard.words}))
    models = flat_start(Topology(words, settings.word_states, settings.silence_states), frames)
    models = models.floored(settings.variance_floor)
    for size in range(1, gaussians + 1):
        models = split(models) if size > 1 else models
        for _ in range(settings.split_iterations if size > 1 else settings.iterations):
            occupancy = occupancy_of(Densities(models), speech, threads)
            report(size, occupancy.log_likelihood)
            models = reestimate(models, occupancy, frames).floored(settings.variance_floor)
    return models


def retrain(models: WordModels, speech: Sequence[Heard], others: Sequence[np.ndarray], threads: int = 1) -> WordModels:
    """Models of other features of the same frames, from the occupancies of the first."""
    frames = np.concatenate(others)
    mean, variance = _moments(frames)
    means, variances = (np.tile(own, (*models.weights.shape, 1)) for own in (mean, variance))
    blank = replace(models, means=means, variances=variances, overall_variance=variance)
    return reestimate(blank, occupancy_of(Densities(models), speech, threads), frames).floored(LEAST_FLOOR)


def flat_start(topology: Topology, frames: np.ndarray) -> WordModels:
    """Every state of a word is like all the frames. Silence is like those lowest in the first feature, which is C0."""
    mean, variance = _moments(frames)
    means, variances = (np.tile(own, (topology.states, 1, 1)) for own in (mean, variance))
    silence = slice(topology.silence_states)
    means[silence], variances[silence] = _moments(frames[frames[:, 0] <= np.quantile(frames[:, 0], QUIET_SHARE)])
    transitions = np.tile([0.6, 0.4, 0.0], (topology.states, 1))
    transitions[topology.silence_states - 1] = 0.6, 0.2, 0.2
    return WordModels(topology, transitions, np.ones((topology.states, 1)), means, variances, variance)


def reestimate(models: WordModels, occupancy: Occupancy, frames: np.ndarray) -> WordModels:
    """A Gaussian that saw next to nothing stays as it was. The variances still need their floor."""
    counts, first, second = _sums(occupancy.frames, occupancy.gaussians, occupancy.weights, frames, models.weights.size)
    counts, shape = counts.reshape(*models.weights.shape, 1), models.means.shape
    seen, divisor = counts > MIN_OCCUPANCY, np.maximum(counts, MIN_OCCUPANCY)
    means = np.where(seen, first.reshape(shape) / divisor, models.means)
    variances = np.where(seen, second.reshape(shape) / divisor - means**2, models.variances)
    transitions = _shares(occupancy.transitions, MIN_TRANSITION)
    transitions[np.arange(len(transitions)) != models.topology.silence_states - 1, BACK] = 0
    transitions /= transitions.sum(axis=1, keepdims=True)
    weights = _shares(counts[..., 0], MIN_WEIGHT)
    return replace(models, transitions=transitions, weights=weights, means=means, variances=variances)


def split(models: WordModels) -> WordModels:
    """One more Gaussian in each state: the heaviest is halved, and the halves move apart."""
    heaviest = np.arange(len(models.weights)), models.weights.argmax(axis=1)
    weights, means, variances = (
        np.concatenate([own, own[heaviest][:, None]], axis=1)
        for own in (models.weights, models.means, models.variances)
    )
    step = SPLIT_DEVIATIONS * np.sqrt(models.variances[heaviest])
    weights[heaviest] = weights[:, -1] = models.weights[heaviest] / 2
    means[heaviest] -= step
    means[:, -1] += step
    return replace(models, weights=weights, means=means, variances=variances)


def _moments(frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return frames.mean(axis=0, dtype=float), np.maximum(frames.var(axis=0).astype(float), 1e-10)


def _shares(counts: np.ndarray, least: float) -> np.ndarray:
    shares = np.maximum(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-10), least)
    return shares / shares.sum(axis=1, keepdims=True)


@kernel
def _sums(
    times: np.ndarray, gaussians: np.ndarray, weights: np.ndarray, frames: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    counts, first, second = np.zeros(size), np.zeros((size, frames.shape[1])), np.zeros((size, frames.shape[1]))
    for i in range(len(times)):
        t, g, weight = times[i], gaussians[i], np.float64(weights[i])
        counts[g] += weight
        for d in range(frames.shape[1]):
            first[g, d] += weight * frames[t, d]
            second[g, d] += weight * frames[t, d] * frames[t, d]
    return counts, first, second
