"""Weighted frames, grouped by pdf, and the posteriors of each pdf's Gaussians.

Everything that is summed over Gaussians goes through here. The frames are cut into tasks in the same way for any
number of threads, so no sum depends on that number.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.densities import Gaussians, checked_frames, fill_powers, gaussians_of, share_out
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel, vector_kernel

F32, U64 = np.float32, np.uint64
TILE_FRAMES = 64
"""The powers of so many frames stay in the first-level cache."""
TASK_FRAMES = 1 << 15
MIN_SHARE = 1e-7
"""A Gaussian with less of a frame's weight gets none."""


class Entries(NamedTuple):
    """Weights of (pdf, frame) pairs, sorted by pdf and then by frame. No pair comes twice."""

    pdfs: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


@kernel
def _by_pdf(pdf_of: np.ndarray, ids: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> Entries:
    """A counting sort, which adds up the transition ids of one frame that share a pdf."""
    free, last = np.zeros(pdf_of.max() + 2, np.int64), np.full(pdf_of.max() + 1, -1, np.int32)
    for i in range(len(ids)):
        free[pdf_of[ids[i]] + 1] += last[pdf_of[ids[i]]] != rows[i]
        last[pdf_of[ids[i]]] = rows[i]
    free, last[:] = np.cumsum(free), -1
    out = Entries(np.empty(free[-1], np.int32), np.empty(free[-1], np.int32), np.zeros(free[-1], F32))
    for i in range(len(ids)):
        pdf = pdf_of[ids[i]]
        free[pdf] += last[pdf] != rows[i]
        last[pdf], place = rows[i], free[pdf] - 1
        out.pdfs[place], out.rows[place] = pdf, rows[i]
        out.weights[place] += weights[i]
    return out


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
        if len(ids) and not 0 < ids.min() <= ids.max() < len(transitions.pdf):
            raise ValueError("an alignment has transition ids that the model lacks")
        self.entries = _by_pdf(transitions.pdf, ids, frames, weights)

    @classmethod
    def of_one_mixture(cls, rows: np.ndarray) -> "Occupation":
        """These frames, each with weight one, for a model that has no states."""
        occupation = cls.__new__(cls)
        occupation.entries = Entries(np.zeros(len(rows), np.int32), rows.astype(np.int32), np.ones(len(rows), F32))
        occupation.transition_counts = np.array([len(rows)], np.float64)
        return occupation

    def tasks(self) -> Iterator[Entries]:
        """Runs of entries to hand to threads."""
        for start in range(0, len(self.entries.rows), TASK_FRAMES):
            yield Entries(*(array[start : start + TASK_FRAMES] for array in self.entries))


def with_squares(frames: np.ndarray) -> np.ndarray:
    """(n, D) to (n, 2 D): x, then x^2."""
    return np.concatenate([frames, frames * frames], axis=1)


@kernel
def _load_tile(entries: Entries, start: int, frames: np.ndarray, powers: np.ndarray) -> int:
    """Fill `powers` from the entries that begin at `start` and have one pdf, as far as they fit. Gives their end."""
    pdfs, rows, end = entries.pdfs, entries.rows, start
    while end < min(len(rows), start + len(powers)) and pdfs[end] == pdfs[start]:
        fill_powers(frames, rows[end], powers, end - start)
        end += 1
    return end


@vector_kernel
def sum_powers(
    gaussians: Gaussians, entries: Entries, frames: np.ndarray, other: np.ndarray, sums: np.ndarray
) -> float:
    """Add each Gaussian's weighted powers of the frames to `sums`, which begin at the first pdf of the entries.

    Unless `other` is empty, its powers are summed in their place. Gives the weighted log likelihood.
    """
    rows, offsets, largest = gaussians
    powers, shares = np.zeros((TILE_FRAMES, rows.shape[1]), F32), np.empty((largest, TILE_FRAMES), F32)
    apart = len(other) > 0
    summed = np.zeros((TILE_FRAMES, sums.shape[1]), F32) if apart else powers
    tile_sum, first = np.empty(sums.shape[1], F32), offsets[entries.pdfs[0]]
    start, log_likelihood = 0, 0.0
    while start < len(entries.rows):
        end = _load_tile(entries, start, frames, powers)
        low, high = offsets[entries.pdfs[start]], offsets[entries.pdfs[start] + 1]
        weights = entries.weights[start:end]
        log_likelihood += share_out(rows, low, high, powers, weights, shares)
        if apart:
            _load_tile(entries, start, other, summed)
        for g in range(high - low):
            tile_sum[:] = 0
            for t in range(U64(end - start)):
                share = shares[g, t]
                if abs(share) > F32(MIN_SHARE) * abs(weights[t]):
                    for d in range(U64(len(tile_sum))):
                        tile_sum[d] += share * summed[t, d]
            for d in range(U64(len(tile_sum))):
                sums[U64(low - first + g), d] += tile_sum[d]
        start = end
    return log_likelihood


@kernel
def posteriors_in(gaussians: Gaussians, entries: Entries, frames: np.ndarray) -> np.ndarray:
    """(Gaussians, n): the weights of entries of one pdf, shared among its Gaussians."""
    rows, offsets, _ = gaussians
    low, high = offsets[entries.pdfs[0]], offsets[entries.pdfs[0] + 1]
    powers, shares = np.zeros((len(entries.rows), rows.shape[1]), F32), np.empty((high - low, len(entries.rows)), F32)
    _load_tile(entries, 0, frames, powers)
    share_out(rows, low, high, powers, entries.weights, shares)
    return shares


@vector_kernel
def _sum_rows(gaussians: Gaussians, entries: Entries, frames: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    rows, offsets, largest = gaussians
    powers, shares = np.zeros((TILE_FRAMES, rows.shape[1]), F32), np.empty((largest, TILE_FRAMES), F32)
    start = 0
    while start < len(entries.rows):
        end = _load_tile(entries, start, frames, powers)
        low, high = offsets[entries.pdfs[start]], offsets[entries.pdfs[start] + 1]
        share_out(rows, low, high, powers, entries.weights[start:end], shares)
        for t in range(end - start):
            row = U64(entries.rows[start + t])
            for g in range(U64(high - low)):
                share = shares[g, t]
                for k in range(U64(table.shape[1])):
                    out[row, k] += share * table[U64(low) + g, k]
        start = end


class Expectation:
    """For each frame, the rows of `table` (Gaussians, K) summed with the weights of their Gaussians."""

    def __init__(self, mixtures: Mixtures, table: np.ndarray) -> None:
        self._gaussians, self._dim, self._table = gaussians_of(mixtures), mixtures.dim, np.ascontiguousarray(table, F32)

    def __call__(self, frames: np.ndarray, occupation: Occupation) -> np.ndarray:
        """(frames, K)."""
        out = np.zeros((len(frames), self._table.shape[1]), F32)
        _sum_rows(self._gaussians, occupation.entries, checked_frames(frames, self._dim), self._table, out)
        return out
