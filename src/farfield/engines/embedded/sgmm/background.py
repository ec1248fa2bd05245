"""The full-covariance UBM: clustered from an acoustic model's Gaussians, and refined by EM."""

import numpy as np

from farfield.engines.embedded.sgmm.selection import monomials
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel

LLOYD_ITERATIONS = 20
MIN_FRAMES = 100.0
MIN_VARIANCE = 0.001
MAX_CONDITION = 1e4
FRAMES_AT_ONCE = 256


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


def moment_sums(rows: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """(I, monomials): the frames' monomials, weighted by each Gaussian's posterior. `rows` are `density_rows`."""
    sums = np.zeros(rows.shape)
    for start in range(0, len(frames), FRAMES_AT_ONCE):
        terms = monomials(frames[start : start + FRAMES_AT_ONCE])
        scores = rows @ terms
        posteriors = np.exp(np.maximum(scores - scores.max(axis=0), -40))  # denormal numbers are slow
        sums += (posteriors / posteriors.sum(axis=0)) @ terms.T
    return sums


def estimate_ubm(sums: np.ndarray, dim: int) -> FullGmm:
    sums = sums[sums[:, 0] >= min(MIN_FRAMES, sums[:, 0].max())]
    averages, (rows, columns) = sums / sums[:, :1], np.tril_indices(dim)
    means, squares = averages[:, 1 : 1 + dim], np.empty((len(sums), dim, dim))
    squares[:, rows, columns] = squares[:, columns, rows] = averages[:, 1 + dim :]
    values, axes = np.linalg.eigh(squares - means[:, :, None] * means[:, None, :])
    values = np.maximum(values, np.maximum(MIN_VARIANCE, values[:, -1:] / MAX_CONDITION))
    return FullGmm.of_moments(sums[:, 0] / sums[:, 0].sum(), means, (axes * values[:, None, :]) @ axes.mT)
