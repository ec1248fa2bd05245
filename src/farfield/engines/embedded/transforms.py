"""LDA (Haeb-Umbach and Ney, 1992) and MLLT (Gales, 1999)."""

from itertools import pairwise

import numpy as np

from farfield.engines.embedded.clustering import sum_by
from farfield.engines.embedded.densities import checked_frames, gaussians_of
from farfield.engines.embedded.occupation import Entries, Occupation, posteriors_in
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.protocol import Posteriors, TransformFacet
from farfield.formats.kaldi.gmm import GmmModel, Mixtures
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel, vector_kernel

LDA_BATCH_FRAMES = 1 << 14
MLLT_SWEEPS = 200
MIN_POSTERIOR = 1e-3


def discriminant_projection(counts: np.ndarray, sums: np.ndarray, scatter: np.ndarray, dim: int) -> np.ndarray:
    """From each class's count and sum, and the sum of x x' over all classes."""
    seen, total = counts > 0, counts.sum()
    of_means = (sums[seen].T / counts[seen]) @ sums[seen] / total
    mean = sums.sum(axis=0) / total
    within, between = scatter / total - of_means, of_means - np.outer(mean, mean)
    spread, axes = np.linalg.eigh(within)
    whitening = axes.T / np.sqrt(np.maximum(spread, 1e-8 * spread.max()))[:, None]
    _, directions = np.linalg.eigh(whitening @ between @ whitening.T)
    projection = directions.T[::-1][:dim] @ whitening
    return projection * np.sign(np.take_along_axis(projection, np.abs(projection).argmax(axis=1)[:, None], axis=1))


@vector_kernel
def _sweep_rows(inverses: np.ndarray, count: float, transform: np.ndarray, cofactors: np.ndarray) -> None:
    """Give each row its optimum. `cofactors` is the transposed inverse of `transform`, and follows it."""
    dim = len(transform)
    for i in range(dim):
        cofactor, row = cofactors[i].copy(), np.zeros(dim)
        for j in range(dim):
            for k in range(dim):
                row[j] += inverses[i, j, k] * cofactor[k]
        row *= np.sqrt(count / (row * cofactor).sum())
        change = (row - transform[i]) / (row * cofactor).sum()
        for j in range(dim):  # Sherman-Morrison
            factor = 0.0
            for k in range(dim):
                factor += cofactors[j, k] * change[k]
            for k in range(dim):
                cofactors[j, k] -= factor * cofactor[k]
        transform[i] = row


def semi_tied_transform(scatters: np.ndarray, count: float) -> np.ndarray:
    """Maximise count * log |A| - sum of a_i G_i a_i' / 2, one row at a time."""
    inverses, transform = np.linalg.inv(scatters), np.eye(len(scatters))
    for _ in range(MLLT_SWEEPS):
        _sweep_rows(inverses, float(count), transform, np.linalg.inv(transform).T.copy())
    return transform


@kernel
def _weighted_residuals(
    frames: np.ndarray, entries: Entries, shares: np.ndarray, means: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows sqrt(share) (x - mean) of one Gaussian after the other, and where those of each begin."""
    near = shares > MIN_POSTERIOR * entries.weights
    out, starts, row = np.empty((near.sum(), frames.shape[1]), np.float32), np.zeros(len(shares) + 1, np.int64), 0
    for g in range(len(shares)):
        for t in range(shares.shape[1]):
            if near[g, t]:
                factor, source = np.sqrt(shares[g, t]), np.uint64(entries.rows[t])
                for d in range(frames.shape[1]):
                    out[np.uint64(row), d] = factor * (frames[source, d] - means[g, d])
                row += 1
        starts[g + 1] = row
    return out, starts


class Facet(TransformFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def lda(self, transitions: Transitions, features: Features, posteriors: Posteriors, dim: int) -> np.ndarray:
        speech = self.workspace.speech(features)

        def one(keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
            frames = np.concatenate([speech[key][posteriors[key].frames] for key in keys])
            weights = np.concatenate([posteriors[key].weights for key in keys], dtype=np.float32)
            pdfs = transitions.pdf[np.concatenate([posteriors[key].ids for key in keys])]
            frames -= centre
            weighted = (
                frames if (weights == 1).all() else weights[:, None] * frames
            )  # the same array halves the product
            counts = np.bincount(pdfs, weights, transitions.num_pdfs)
            return np.column_stack([counts, sum_by(pdfs, weighted, transitions.num_pdfs)]), weighted.T @ frames

        # LDA ignores a shift, and features far from zero would lose their digits in float32.
        centre = speech[max(speech.keys, key=speech.length)].mean(axis=0)
        by_pdf, scatter = np.zeros((transitions.num_pdfs, speech.dim + 1)), np.zeros((speech.dim, speech.dim))
        for sums, products in self.workspace.each(one, speech.batches(posteriors, LDA_BATCH_FRAMES)):
            by_pdf += sums
            scatter += products
        return discriminant_projection(by_pdf[:, 0], by_pdf[:, 1:], scatter, dim).astype(np.float32)

    def mllt(self, model: GmmModel, features: Features, posteriors: Posteriors) -> tuple[np.ndarray, GmmModel]:
        speech, mixtures = self.workspace.speech(features), model.mixtures
        frames, gaussians = checked_frames(speech.frames, mixtures.dim), gaussians_of(mixtures)
        means = mixtures.means.astype(np.float32)

        def one(task: Entries) -> np.ndarray:
            """G_i = sum over Gaussians of their scatter about their mean, divided by their variance i."""
            low, high = mixtures.offsets[[task.pdfs[0], task.pdfs[-1] + 1]]
            scatters = np.zeros((high - low, mixtures.dim, mixtures.dim), np.float32)
            for start, end in pairwise([0, *np.flatnonzero(np.diff(task.pdfs)) + 1, len(task.pdfs)]):
                own = Entries(*(array[start:end] for array in task))
                shares, first = posteriors_in(gaussians, own, frames), mixtures.offsets[own.pdfs[0]]
                spread, ends = _weighted_residuals(frames, own, shares, means[first : first + len(shares)])
                for gaussian, (begin, stop) in enumerate(pairwise(ends.tolist()), first - low):
                    np.dot(spread[begin:stop].T, spread[begin:stop], out=scatters[gaussian])
            return (mixtures.inv_vars[low:high].T @ scatters.reshape(high - low, -1)).astype(np.float64)

        occupation = Occupation(model.transitions, posteriors, speech.rows)
        total = sum(self.workspace.each(one, occupation.tasks()), np.zeros((mixtures.dim, mixtures.dim**2)))
        transform = semi_tied_transform(total.reshape((mixtures.dim,) * 3), occupation.transition_counts.sum())
        moved = Mixtures.of_moments(
            mixtures.offsets, mixtures.weights, mixtures.means @ transform.T, mixtures.variances
        )
        return transform.astype(np.float32), GmmModel(model.transitions, moved)
