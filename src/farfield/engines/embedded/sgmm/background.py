"""The full-covariance UBM: clustered from an acoustic model's Gaussians, and refined by EM."""

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.sgmm.products import aligned
from farfield.engines.embedded.sgmm.selection import Selector
from farfield.engines.embedded.sgmm.sums import MIN_POSTERIOR, Shares, Sums, sum_by_gaussian
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel

LLOYD_ITERATIONS = 20
MIN_FRAMES = 100.0
MIN_VARIANCE = 0.001
MAX_CONDITION = 1e4
FRAMES_AT_ONCE = 2048
__getattr__ = former_names(__name__)


def cluster_gaussians(model: GmmModel, occupancies: np.ndarray, count: int) -> FullGmm:
    """Lloyd's algorithm, in which each Gaussian joins the diagonal cluster that is nearest by KL divergence."""
    mixtures = model.mixtures
    mass = (occupancies[mixtures.owners] + 1e-3) * mixtures.weights
    moments = np.hstack([mixtures.means, mixtures.variances + mixtures.means**2])
    chances = np.sqrt(mass) / np.sqrt(mass).sum()
    centres = moments[np.random.default_rng(0).choice(len(mass), min(count, len(mass)), replace=False, p=chances)]
    for _ in range(LLOYD_ITERATIONS):
        means, squares = np.split(centres, 2, axis=1)
        variances = np.maximum(squares - means**2, MIN_VARIANCE)
        costs = moments @ np.hstack([-2 * means / variances, 1 / variances]).T
        homes = (costs + (np.log(variances) + means**2 / variances).sum(axis=1)).argmin(axis=1)
        members = (homes == np.unique(homes)[:, None]) * mass
        shares = members / members.sum(axis=1, keepdims=True)
        centres = shares @ moments
    means = shares @ mixtures.means
    scatters = [
        ((mixtures.means - mean).T * own) @ (mixtures.means - mean) for mean, own in zip(means, shares, strict=True)
    ]
    covariances = np.array(scatters) + (shares @ mixtures.variances)[:, :, None] * np.eye(mixtures.dim)
    return FullGmm.of_moments(members.sum(axis=1) / mass.sum(), means, covariances)


def gather_moments(select: Selector, frames: np.ndarray) -> np.ndarray:
    """For each Gaussian, the sums by its posterior of 1, of x, and of the lower triangle of x x'."""
    (_, gaussians, width), dim = select.means.shape, frames.shape[1]
    sums, owners = Sums.of_zeros(gaussians, dim, speakers=1), np.zeros(FRAMES_AT_ONCE, np.int64)
    for start in range(0, len(frames), FRAMES_AT_ONCE):
        terms = select.preselected(frames[start : start + FRAMES_AT_ONCE])
        scores = select.peaks.take(terms.selected) + terms.q.take(terms.rows)
        posteriors = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -40))  # denormal numbers are slow
        posteriors /= posteriors.sum(axis=1, keepdims=True)
        kept, slots = ~(posteriors <= MIN_POSTERIOR), np.full(len(terms.q), -1, np.int32)  # NaN stays, and is reported
        times = np.nonzero(kept)[0].astype(np.int32)
        slots[terms.rows[kept]] = np.arange(len(times))
        shares = Shares(slots, times, posteriors[kept], aligned(len(times), 0))
        sum_by_gaussian(terms, select.means, owners, shares, aligned(len(times), 2 * width), sums)
    # Those sums are about each Gaussian's mean.
    means, shifts, (d, e) = select.means[0, :, :dim].astype(np.float64), sums.frames[:, 0, :dim], np.tril_indices(dim)
    firsts = shifts + sums.counts * means
    return np.hstack(
        [sums.counts, firsts, sums.scatter[:, d, e] + means[:, d] * firsts[:, e] + shifts[:, d] * means[:, e]]
    )


def estimate_ubm(sums: np.ndarray, dim: int) -> FullGmm:
    sums = sums[sums[:, 0] >= min(MIN_FRAMES, sums[:, 0].max())]
    averages, (rows, columns) = sums / sums[:, :1], np.tril_indices(dim)
    means, squares = averages[:, 1 : 1 + dim], np.empty((len(sums), dim, dim))
    squares[:, rows, columns] = squares[:, columns, rows] = averages[:, 1 + dim :]
    values, axes = np.linalg.eigh(squares - means[:, :, None] * means[:, None, :])
    values = np.maximum(values, np.maximum(MIN_VARIANCE, values[:, -1:] / MAX_CONDITION))
    return FullGmm.of_moments(sums[:, 0] / sums[:, 0].sum(), means, (axes * values[:, None, :]) @ axes.mT)
