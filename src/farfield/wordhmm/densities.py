"""Output densities, whose variances may change from frame to frame (Delcroix et al., 2007, Eq. 5)."""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.densities import quick_exp, quick_log
from farfield.engines.embedded.mixture_scorer import MixtureScorer
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import vector_kernel
from farfield.wordhmm.model import WordModels

F32 = np.float32
GROUP = 4  # dimensions that share one division and one logarithm
LANES = 32  # frames are padded to a multiple of this, so that no loop has a scalar remainder
WIDEST = 1e6  # of an added variance over the model's own, so that a group's product stays within float32


class Heard(NamedTuple):
    """An utterance. `uncertainty` is the variance of each feature, before its weight."""

    words: tuple[str, ...]
    frames: np.ndarray  # (T, dim)
    uncertainty: np.ndarray | None = None  # (T, dim)


class Densities:
    """A Gaussian's variance at frame t is its own plus `dynamic` (dim,) times the uncertainty of that frame."""

    def __init__(self, models: WordModels, dynamic: np.ndarray | None = None) -> None:
        self.models, self.dynamic = models, dynamic
        self.size = models.weights.shape[1]
        means, variances = (own.reshape(-1, models.dim) for own in (models.means, models.variances))
        padding = ((0, 0), (0, -models.dim % GROUP))
        self._means, self._precisions = (np.pad(own, padding).astype(F32) for own in (means, 1 / variances))
        self._peaks = models.log_peaks.ravel().astype(F32)
        self._offsets = np.arange(0, len(means) + 1, self.size)
        self._plain = MixtureScorer(Mixtures.of_moments(self._offsets, models.weights.ravel(), means, variances))

    def of_states(self, heard: Heard) -> np.ndarray:
        """(T, states) log likelihoods."""
        if self.dynamic is None:
            return self._plain.loglikes("", heard.frames)
        return self.in_detail(heard, np.arange(len(self.models.weights)))[0]

    def in_detail(self, heard: Heard, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log likelihoods (T, states) of some states, and those of their Gaussians (Gaussians, T or more)."""
        count, dim = heard.frames.shape
        frames, added = np.zeros((2, self._means.shape[1], count + -count % LANES), F32)
        frames[:dim, :count] = heard.frames.T
        if self.dynamic is not None:
            assert heard.uncertainty is not None
            added[:dim, :count] = heard.uncertainty.T
            added[:dim] *= self.dynamic.astype(F32)[:, None]
        gaussians = (self.size * states[:, None] + np.arange(self.size)).ravel()
        each = _log_densities(frames, added, gaussians, self._means, self._precisions, self._peaks)
        summed = np.empty((count, len(states)), F32)
        _sum_mixtures(each, self.size, summed)
        return summed, each


@vector_kernel
def _sum_mixtures(densities: np.ndarray, size: int, out: np.ndarray) -> None:
    """Fill `out` (frames, states) from the log densities (states * size, frames or more) of their Gaussians."""
    width = densities.shape[1]
    peak, total = np.empty(width, F32), np.empty(width, F32)
    for state in range(out.shape[1]):
        low, high = np.uint64(state * size), np.uint64((state + 1) * size)
        for t in range(width):
            peak[t], total[t] = densities[low, t], 0
        if size > 1:
            for g in range(low, high):
                for t in range(width):
                    peak[t] = densities[g, t] if densities[g, t] > peak[t] else peak[t]
            for g in range(low, high):
                for t in range(width):
                    total[t] += quick_exp(densities[g, t] - peak[t])
            for t in range(width):
                peak[t] += quick_log(total[t])
        for t in range(len(out)):
            out[t, np.uint64(state)] = peak[t]


@vector_kernel
def _term(x: F32, added: F32, mean: F32, precision: F32) -> tuple[F32, F32]:
    """One dimension's squared distance, as a fraction whose denominator is the widening of the variance."""
    widening = added * precision
    return (x - mean) * (x - mean) * precision, F32(1) + (widening if widening < F32(WIDEST) else F32(WIDEST))


@vector_kernel
def _log_densities(
    x: np.ndarray,
    added: np.ndarray,
    gaussians: np.ndarray,
    means: np.ndarray,
    precisions: np.ndarray,
    peaks: np.ndarray,
) -> np.ndarray:
    out = np.empty((len(gaussians), x.shape[1]), F32)
    for row in range(len(gaussians)):
        g = gaussians[row]
        for t in range(x.shape[1]):
            out[row, t] = peaks[g]
        for group in range(len(x) // GROUP):
            d = GROUP * group
            m0, m1, m2, m3 = means[g, d], means[g, d + 1], means[g, d + 2], means[g, d + 3]
            p0, p1, p2, p3 = precisions[g, d], precisions[g, d + 1], precisions[g, d + 2], precisions[g, d + 3]
            for t in range(x.shape[1]):
                a0, b0 = _term(x[d, t], added[d, t], m0, p0)
                a1, b1 = _term(x[d + 1, t], added[d + 1, t], m1, p1)
                a2, b2 = _term(x[d + 2, t], added[d + 2, t], m2, p2)
                a3, b3 = _term(x[d + 3, t], added[d + 3, t], m3, p3)
                left, right = b0 * b1, b2 * b3
                distance = ((a0 * b1 + a1 * b0) * right + (a2 * b3 + a3 * b2) * left) / (left * right)
                out[row, t] -= F32(0.5) * (distance + quick_log(left * right))
    return out
