"""A universal background model, begun by clustering the Gaussians of an acoustic model."""

import numpy as np

from farfield.engines.embedded.clustering import VARIANCE_FLOOR, moments, sum_by
from farfield.formats.kaldi.gmm import Mixtures

ROUNDS = 10


def cluster_gaussians(mixtures: Mixtures, occupancy: np.ndarray, count: int) -> Mixtures:
    """One mixture of at most `count` Gaussians: k-means in which each Gaussian joins the cluster that fits it best."""
    weights = (occupancy + 1e-3) / (occupancy + 1e-3).sum()
    expected = np.concatenate([mixtures.means, mixtures.variances + mixtures.means**2], axis=1)
    stats = weights[:, None] * np.column_stack([np.ones(len(weights)), expected])
    clusters = stats[np.random.default_rng(0).choice(len(stats), min(count, len(stats)), replace=False, p=weights)]
    for _ in range(ROUNDS):
        means, variances = moments(clusters)
        fits = expected @ np.concatenate([means / variances, -0.5 / variances], axis=1).T
        fits -= 0.5 * (np.log(variances) + means**2 / variances).sum(axis=1)
        clusters = sum_by(fits.argmax(axis=1), stats, len(clusters))
        clusters = clusters[clusters[:, 0] > 0]
    means, variances = moments(clusters)
    offsets = np.array([0, len(clusters)])
    return Mixtures.of_moments(offsets, clusters[:, 0], means, np.maximum(variances, VARIANCE_FLOOR))
