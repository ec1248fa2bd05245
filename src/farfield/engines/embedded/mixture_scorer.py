"""Log likelihoods of diagonal Gaussian mixtures: a matrix product, then a log-sum-exp along the frames."""

import numpy as np

from farfield.engines.embedded.densities import (
    Gaussians,
    checked_frames,
    fill_powers,
    gaussians_of,
    log_mixture,
    quick_exp,
    quick_log,
)
from farfield.engines.embedded.on_demand import MixtureFrames
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import kernel, vector_kernel

# A tile of Gaussians by frames stays in the second-level cache between the product and the sum.
TILE_FRAMES = 256
TILE_GAUSSIANS = 512
LANES = 16
F32 = np.float32


class MixtureScorer:
    context = 0

    def __init__(self, mixtures: Mixtures) -> None:
        self._gaussians, self._dim = gaussians_of(mixtures), mixtures.dim

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        frames = checked_frames(frames, self._dim)
        rows, offsets = self._gaussians.rows[:, : 2 * self._dim + 1], self._gaussians.offsets
        if pdfs is not None:
            chosen, offsets = _members_of(offsets, np.ascontiguousarray(pdfs, np.int32))
            rows = rows[chosen]
        out = np.empty((len(frames), len(offsets) - 1), F32)
        tiles = _tiles(offsets).tolist()
        buffer = np.empty((TILE_GAUSSIANS + self._gaussians.largest) * TILE_FRAMES, F32)
        for time in range(0, len(frames), TILE_FRAMES):
            powers = _powers(frames[time : time + TILE_FRAMES])
            for first, last, low, high in tiles:
                densities = buffer[: (high - low) * powers.shape[1]].reshape(high - low, -1)
                np.matmul(rows[low:high], powers, out=densities)
                _sum_mixtures(densities, offsets, first, last, out[time : time + TILE_FRAMES])
        return out

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        times, pdfs = np.ascontiguousarray(frame_index, np.int32), np.ascontiguousarray(pdf_index, np.int32)
        return _score_pairs(self._gaussians, checked_frames(frames, self._dim), times, pdfs)

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> MixtureFrames:
        rows, offsets, largest = self._gaussians
        if pdfs.max(initial=0) >= len(offsets) - 1:
            raise IndexError("the model has no such pdf")
        spaces = np.zeros((1, rows.shape[1]), F32), np.empty(largest, F32)
        return MixtureFrames(checked_frames(frames, self._dim), pdfs.astype(np.int32), rows, offsets, *spaces)


@kernel
def _members_of(offsets: np.ndarray, pdfs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussians of these mixtures, and where each mixture begins among them."""
    starts = np.empty(len(pdfs) + 1, np.int64)
    starts[0] = 0
    for i in range(len(pdfs)):
        if not 0 <= pdfs[i] < len(offsets) - 1:
            raise IndexError("the model has no such pdf")
        starts[i + 1] = starts[i] + offsets[pdfs[i] + 1] - offsets[pdfs[i]]
    chosen = np.empty(starts[len(pdfs)], np.int64)
    for i in range(len(pdfs)):
        for j in range(starts[i + 1] - starts[i]):
            chosen[starts[i] + j] = offsets[pdfs[i]] + j
    return chosen, starts


@kernel
def _tiles(offsets: np.ndarray) -> np.ndarray:
    """Runs of whole mixtures, as rows (first pdf, end pdf, first Gaussian, end Gaussian)."""
    tiles = np.empty((len(offsets), 4), np.int64)
    count = first = 0
    for pdf in range(1, len(offsets)):
        if offsets[pdf] - offsets[first] >= TILE_GAUSSIANS or pdf == len(offsets) - 1:
            tiles[count, 0], tiles[count, 1] = first, pdf
            tiles[count, 2], tiles[count, 3] = offsets[first], offsets[pdf]
            count, first = count + 1, pdf
    return tiles[:count]


@kernel
def _powers(frames: np.ndarray) -> np.ndarray:
    """(T, D) to the columns (x, x^2, 1), with the last one repeated to fill whole vector registers."""
    count, dim = frames.shape
    powers = np.empty((2 * dim + 1, (count + LANES - 1) // LANES * LANES), F32)
    for d in range(dim):
        for t in range(powers.shape[1]):
            x = frames[min(t, count - 1), d]
            powers[d, t], powers[dim + d, t] = x, x * x
    for t in range(powers.shape[1]):
        powers[2 * dim, t] = 1
    return powers


@vector_kernel
def _sum_mixtures(densities: np.ndarray, offsets: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    """Fill `out[:, first:last]` from the log densities (Gaussians, frames) of those mixtures."""
    width = densities.shape[1]
    peak, total = np.empty(width, F32), np.empty(width, F32)
    for pdf in range(first, last):
        low, high = np.uint64(offsets[pdf] - offsets[first]), np.uint64(offsets[pdf + 1] - offsets[first])
        for t in range(width):
            peak[t], total[t] = densities[low, t], 0
        if high - low > 1:
            for g in range(low, high):
                for t in range(width):
                    peak[t] = densities[g, t] if densities[g, t] > peak[t] else peak[t]
            for g in range(low, high):
                for t in range(width):
                    total[t] += quick_exp(densities[g, t] - peak[t])
            for t in range(width):
                peak[t] += quick_log(total[t])
        for t in range(len(out)):
            out[t, np.uint64(pdf)] = peak[t]


@kernel
def _score_pairs(gaussians: Gaussians, frames: np.ndarray, times: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    rows, offsets, largest = gaussians
    out, powers, work = np.empty(len(times), F32), np.zeros((1, rows.shape[1]), F32), np.empty(largest, F32)
    for i in range(len(times)):
        if not (0 <= times[i] < len(frames) and 0 <= pdfs[i] < len(offsets) - 1):
            raise IndexError("there is no such frame or pdf")
        if i == 0 or times[i] != times[i - 1]:
            fill_powers(frames, times[i], powers, 0)
        out[i] = log_mixture(rows, offsets[pdfs[i]], offsets[pdfs[i] + 1], powers, 0, work)
    return out
