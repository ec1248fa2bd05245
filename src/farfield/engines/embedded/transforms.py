"""LDA (Haeb-Umbach and Ney, 1992) and MLLT (Gales, 1999)."""

import numpy as np

from farfield.engines.embedded.clustering import sum_by
from farfield.engines.embedded.occupation import Block, GaussianScores, Occupation, with_squares
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.gmm import GmmModel, Mixtures
from farfield.formats.kaldi.transitions import Transitions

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


def semi_tied_transform(scatters: np.ndarray, count: float) -> np.ndarray:
    """Maximise count * log |A| - sum of a_i G_i a_i' / 2, one row at a time."""
    inverses, transform = np.linalg.inv(scatters), np.eye(len(scatters))
    for _ in range(MLLT_SWEEPS):
        cofactors = np.linalg.inv(transform).T.copy()
        for i, inverse in enumerate(inverses):
            cofactor = cofactors[i].copy()
            direction = inverse @ cofactor
            row = direction * np.sqrt(count / (direction @ cofactor))
            cofactors -= np.outer(cofactors @ (row - transform[i]), cofactor / (row @ cofactor))  # Sherman-Morrison
            transform[i] = row
    return transform


class Facet:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def lda(self, transitions: Transitions, features: Features, posteriors: Posteriors, dim: int) -> np.ndarray:
        speech = self.workspace.speech(features)

        def one(keys: list[str]) -> tuple[np.ndarray, np.ndarray]:
            frames = np.concatenate([speech[key][posteriors[key].frames] for key in keys], dtype=np.float64)
            weights = np.concatenate([posteriors[key].weights for key in keys])[:, None]
            pdfs = transitions.pdf[np.concatenate([posteriors[key].ids for key in keys])]
            weighted = weights * frames
            return sum_by(pdfs, np.column_stack([weights, weighted]), transitions.num_pdfs), weighted.T @ frames

        by_pdf, scatter = np.zeros((transitions.num_pdfs, speech.dim + 1)), np.zeros((speech.dim, speech.dim))
        for sums, products in self.workspace.each(one, speech.batches(posteriors)):
            by_pdf += sums
            scatter += products
        return discriminant_projection(by_pdf[:, 0], by_pdf[:, 1:], scatter, dim).astype(np.float32)

    def mllt(self, model: GmmModel, features: Features, posteriors: Posteriors) -> tuple[np.ndarray, GmmModel]:
        speech, mixtures = self.workspace.speech(features), model.mixtures
        frames, scores, means = speech.frames, GaussianScores(mixtures), mixtures.means.astype(np.float32)

        def one(task: list[Block]) -> np.ndarray:
            """G_i = sum over Gaussians of their scatter about their mean, divided by their variance i."""
            gaussians, scatters = [], []
            for block in task:
                own = frames.take(block.rows, axis=0)
                shares, _ = scores.posteriors(block, with_squares(own))
                for gaussian, share in enumerate(shares, scores.gaussians(block.pdf).start):
                    near = np.flatnonzero(share > MIN_POSTERIOR * block.weights)
                    centred = own[near] - means[gaussian]
                    gaussians.append(gaussian)
                    scatters.append(((centred.T * share[near]) @ centred).ravel())
            return mixtures.inv_vars[gaussians].T @ np.array(scatters, np.float64)

        occupation = Occupation(model.transitions, posteriors, speech.rows)
        total = sum(self.workspace.each(one, occupation.tasks()), np.zeros((mixtures.dim, mixtures.dim**2)))
        transform = semi_tied_transform(total.reshape((mixtures.dim,) * 3), occupation.transition_counts.sum())
        moved = Mixtures.of_moments(
            mixtures.offsets, mixtures.weights, mixtures.means @ transform.T, mixtures.variances
        )
        return transform.astype(np.float32), GmmModel(model.transitions, moved)
