"""Weighted frames, grouped by pdf, and the posteriors of each pdf's Gaussians.

Everything that is summed over Gaussians goes through here. A pdf's frames are scored by one matrix product,
and belong to one thread, so no sum depends on the number of threads.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.transitions import Transitions

BLOCK_FRAMES = 1024
TASK_FRAMES = 16384


class Block(NamedTuple):
    """Distinct frames that have weight in one pdf."""

    pdf: int
    rows: np.ndarray
    weights: np.ndarray


class Occupation:
    def __init__(self, transitions: Transitions, posteriors: Posteriors, rows: Mapping[str, slice]) -> None:
        """`rows` places each utterance in a matrix of frames. Utterances that it lacks are passed over."""
        keys = [key for key in rows if key in posteriors]
        for key in keys:
            if posteriors[key].length != rows[key].stop - rows[key].start:
                raise ValueError(f"the alignment and the features of {key} differ in length")

        def join(parts: Iterable[np.ndarray], dtype: type) -> np.ndarray:
            return np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype)

        frames = join((posteriors[key].frames + rows[key].start for key in keys), np.int32)
        ids = join((posteriors[key].ids for key in keys), np.int32)
        weights = join((posteriors[key].weights for key in keys), np.float32)
        self.transition_counts = np.bincount(ids, weights, len(transitions.pdf)).astype(np.float64)
        pdfs = transitions.pdf[ids].astype(np.min_scalar_type(transitions.num_pdfs))
        order = np.argsort(pdfs, kind="stable")
        pdfs, frames = pdfs[order], frames[order]
        # Several transition ids of one frame may share a pdf.
        distinct = np.flatnonzero(np.append(True, (np.diff(frames) != 0) | (pdfs[1:] != pdfs[:-1]))[: len(frames)])
        frames, weights = frames[distinct], np.add.reduceat(weights[order], distinct)
        bounds = np.searchsorted(pdfs[distinct], np.arange(transitions.num_pdfs + 1)).tolist()
        self.blocks = [
            Block(pdf, frames[start:stop][cut : cut + BLOCK_FRAMES], weights[start:stop][cut : cut + BLOCK_FRAMES])
            for pdf, (start, stop) in enumerate(pairwise(bounds))
            for cut in range(0, stop - start, BLOCK_FRAMES)
        ]

    @classmethod
    def of_one_mixture(cls, rows: np.ndarray) -> "Occupation":
        """These frames, each with weight one, for a model that has no states."""
        occupation = cls.__new__(cls)
        pieces = [rows[start : start + BLOCK_FRAMES] for start in range(0, len(rows), BLOCK_FRAMES)]
        occupation.blocks = [Block(0, piece, np.ones(len(piece), np.float32)) for piece in pieces]
        occupation.transition_counts = np.array([len(rows)], np.float64)
        return occupation

    def tasks(self) -> Iterator[list[Block]]:
        """Runs of blocks to hand to threads."""
        task: list[Block] = []
        filled = 0
        for block in self.blocks:
            task.append(block)
            filled += len(block.rows)
            if filled >= TASK_FRAMES:
                yield task
                task, filled = [], 0
        if task:
            yield task


def with_squares(frames: np.ndarray) -> np.ndarray:
    """(n, D) to (n, 2 D): x, then x^2."""
    return np.concatenate([frames, frames * frames], axis=1)


class GaussianScores:
    def __init__(self, mixtures: Mixtures) -> None:
        self._offsets = mixtures.offsets.tolist()
        self._matrix = np.concatenate([mixtures.means_invvars, -0.5 * mixtures.inv_vars], axis=1)
        self._gconsts = mixtures.gconsts[:, None]

    def gaussians(self, pdf: int) -> slice:
        return slice(self._offsets[pdf], self._offsets[pdf + 1])

    def log_densities(self, pdf: int, squares: np.ndarray) -> np.ndarray:
        """(Gaussians, n), for frames that come `with_squares`."""
        own = self.gaussians(pdf)
        scores = self._matrix[own] @ squares.T
        scores += self._gconsts[own]
        return scores

    def by_frame(self, squares: np.ndarray) -> np.ndarray:
        """The log densities (n, Gaussians) of every mixture's Gaussians."""
        scores = squares @ self._matrix.T
        scores += self._gconsts.T
        return scores

    def posteriors(self, block: Block, squares: np.ndarray) -> tuple[np.ndarray, float]:
        """The block's weights shared among its Gaussians (Gaussians, n), and its weighted log likelihood."""
        scores = self.log_densities(block.pdf, squares)
        peak = scores.max(axis=0)
        scores -= peak
        np.exp(np.maximum(scores, -40, out=scores), out=scores)  # the floor keeps slow subnormal numbers out
        total = scores.sum(axis=0)
        scores *= block.weights / total
        return scores, float(block.weights @ (peak + np.log(total)))


def expected_rows(mixtures: Mixtures, frames: np.ndarray, occupation: Occupation, table: np.ndarray) -> np.ndarray:
    """For each frame, the rows of `table` (Gaussians, K) summed with the weights of their Gaussians: (frames, K)."""
    scores, table = GaussianScores(mixtures), table.astype(np.float32, copy=False)
    result = np.zeros((len(frames), table.shape[1]), np.float32)
    for block in occupation.blocks:
        posteriors, _ = scores.posteriors(block, with_squares(frames[block.rows]))
        result[block.rows] += posteriors.T @ table[scores.gaussians(block.pdf)]
    return result
