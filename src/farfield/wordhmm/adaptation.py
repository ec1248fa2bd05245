"""EM for the static and dynamic weights of the variances (Delcroix et al., 2007, section 3), and MLLR of the means."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from farfield.parallel import kernel, vector_kernel
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.occupancy import Occupancy, occupancy_of
from farfield.wordhmm.settings import Estimation, Phase, Update

F32 = np.float32
LEAST_WEIGHT = 1e-4
BLOCK = 1024  # occupancies whose terms stay in the cache, and whose sum float32 holds well


@dataclass(frozen=True, eq=False)
class Adapted:
    """A variance is `static` (lambda) times the model's, plus `dynamic` (alpha) times the frame's uncertainty."""

    models: WordModels
    static: np.ndarray  # (dim,)
    dynamic: np.ndarray

    @classmethod
    def unadapted(cls, models: WordModels, dynamic: float = 0.0) -> Self:
        return cls(models, np.ones(models.dim), np.full(models.dim, dynamic))

    @cached_property
    def densities(self) -> Densities:
        scaled = replace(self.models, variances=self.static * self.models.variances)
        return Densities(scaled, self.dynamic if self.dynamic.any() else None)


class Adapter:
    """Supervised adaptation to some utterances. Methods that begin with the same phases share them."""

    def __init__(self, models: WordModels, speech: Sequence[Heard], settings: Estimation, threads: int = 1) -> None:
        self.speech, self.settings, self.threads = speech, settings, threads
        self.frames = np.concatenate([heard.frames for heard in speech])
        self.uncertainty = np.concatenate([np.asarray(heard.uncertainty, F32) for heard in speech])
        self._after: dict[tuple[Phase, ...], Adapted] = {(): Adapted.unadapted(models)}

    def after(self, phases: tuple[Phase, ...]) -> Adapted:
        if phases not in self._after:
            *_, self._after[phases] = self.iterate(self.after(phases[:-1]), phases[-1])
        return self._after[phases]

    def occupancy(self, adapted: Adapted) -> Occupancy:
        return occupancy_of(adapted.densities, self.speech, self.threads)

    def iterate(self, adapted: Adapted, phase: Phase) -> Iterator[Adapted]:
        """The start of a phase, and each iteration's result. EM cannot leave an alpha of zero, so that starts at 1."""
        if {"dynamic", "joint"} & set(phase) and not adapted.dynamic.any():
            adapted = replace(adapted, dynamic=np.ones(adapted.models.dim))
        yield adapted
        for _ in range(self.settings.iterations):
            occupancy = self.occupancy(adapted)
            for own in phase:
                adapted = self._means(adapted, occupancy) if own == "means" else self._weights(adapted, occupancy, own)
            yield adapted

    def _weights(self, adapted: Adapted, occupancy: Occupancy, update: Update) -> Adapted:
        """Eqs. 10 and 15. Further steps with the same occupancies raise the same bound on the likelihood."""
        models, static, dynamic = adapted.models, adapted.static, adapted.dynamic
        means, variances = (own.reshape(-1, models.dim).astype(F32) for own in (models.means, models.variances))
        distances, added = _in_own_variances(*occupancy[:2], self.frames, self.uncertainty, means, variances)
        count = occupancy.weights.sum(dtype=float)
        for _ in range(self.settings.steps if dynamic.any() else 1):  # without alpha, one step is exact
            gains = 1 + _pulls(distances, added, occupancy.weights, static.astype(F32), dynamic.astype(F32)) / count
            if update != "dynamic":
                static = np.maximum(static * gains[0], LEAST_WEIGHT)
            if update != "static":
                dynamic = dynamic * gains[1]
        return Adapted(models, static, dynamic)

    def _means(self, adapted: Adapted, occupancy: Occupancy) -> Adapted:
        """MLLR (Gales and Woodland, 1996), with one affine transform for the words and one for the silence."""
        models = adapted.densities.models
        means, variances = (own.reshape(-1, models.dim).copy() for own in (models.means, models.variances))
        weights, misses = _weighted_misses(
            *occupancy[:3], self.frames, self.uncertainty, adapted.dynamic, means, variances
        )
        weights += self.settings.mllr_prior / variances
        silent = models.topology.silence_states * models.weights.shape[1]
        for members in (slice(silent), slice(silent, None)):
            basis = _span(np.hstack([means[members], np.ones((len(means[members]), 1))]))
            systems = (basis.T * weights[members].T[:, None]) @ basis
            means[members] += basis @ np.linalg.solve(systems, (misses[members].T @ basis)[..., None])[..., 0].T
        return replace(adapted, models=replace(adapted.models, means=means.reshape(models.means.shape)))


def _span(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what a transform can reach. A class may have fewer Gaussians than dimensions."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > 1e-9 * sizes[0]]


@kernel
def _in_own_variances(
    times: np.ndarray,
    gaussians: np.ndarray,
    frames: np.ndarray,
    uncertainty: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(dim, occupancies) each: the squared distance and the uncertainty, over the unweighted variance."""
    distances, added = np.empty((frames.shape[1], len(times)), F32), np.empty((frames.shape[1], len(times)), F32)
    for i in range(len(times)):
        t, g = times[i], gaussians[i]
        for d in range(frames.shape[1]):
            precision = F32(1) / variances[g, d]
            distances[d, i], added[d, i] = (frames[t, d] - means[g, d]) ** 2 * precision, uncertainty[t, d] * precision
    return distances, added


@vector_kernel
def _pulls(
    distances: np.ndarray, added: np.ndarray, weights: np.ndarray, static: np.ndarray, dynamic: np.ndarray
) -> np.ndarray:
    """(2, dim): for lambda and alpha, the sum of occupancy * its share of the variance * (distance / variance - 1).

    A weight's update is itself times 1 plus the mean of that. Unlike Eqs. 12 and 15, no uncertainty is a divisor.
    """
    sums = np.zeros((2, len(static)))
    for d in range(len(static)):
        for start in range(0, len(weights), BLOCK):
            own, extra, weight = distances[d, start:], added[d, start:], weights[start : start + BLOCK]
            by_static = by_dynamic = F32(0)
            for i in range(len(weight)):
                precision = F32(1) / (static[d] + dynamic[d] * extra[i])
                pull = weight[i] * precision * (own[i] * precision - F32(1))
                by_static += pull
                by_dynamic += pull * extra[i]
            sums[0, d] += by_static * static[d]
            sums[1, d] += by_dynamic * dynamic[d]
    return sums


@vector_kernel
def _weighted_misses(
    times: np.ndarray,
    gaussians: np.ndarray,
    occupancies: np.ndarray,
    frames: np.ndarray,
    uncertainty: np.ndarray,
    dynamic: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(Gaussians, dim) each: the sums of occupancy / variance, and of that times the frame less the mean."""
    weights, misses = np.zeros(means.shape), np.zeros(means.shape)
    for i in range(len(times)):
        t, g = times[i], gaussians[i]
        for d in range(frames.shape[1]):
            weight = occupancies[i] / (variances[g, d] + dynamic[d] * uncertainty[t, d])
            weights[g, d] += weight
            misses[g, d] += weight * (frames[t, d] - means[g, d])
    return weights, misses
