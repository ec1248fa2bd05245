"""Log likelihoods of diagonal Gaussian mixtures: of every frame for a search, or of those that are asked for."""

import numpy as np

from farfield.engines.embedded.densities import (
    Windows,
    checked_frames,
    columns_of,
    gaussians_of,
    window_score,
    windows_of,
)
from farfield.engines.embedded.lanes import LANES, exp, load, log, maximum, padded, splat, store, transpose
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import kernel

# A tile of Gaussians by frames stays in the second-level cache between the product and the sum.
TILE_FRAMES = 256
TILE_GAUSSIANS = 192
F32 = np.float32


class MixtureScorer:
    context = 0

    def __init__(self, mixtures: Mixtures) -> None:
        self._gaussians, self._dim = gaussians_of(mixtures), mixtures.dim
        self._all = np.arange(len(mixtures.offsets) - 1, dtype=np.int32)

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        frames, (rows, offsets, _) = checked_frames(frames, self._dim), self._gaussians
        if pdfs is not None:
            chosen, offsets = _members_of(offsets, np.ascontiguousarray(pdfs, np.int32))
            rows = rows[chosen]
        count, width = len(offsets) - 1, max(len(offsets) - 1, LANES)
        out, tiles = np.empty((padded(len(frames)), width), F32), _tiles(offsets).tolist()
        buffer = np.empty(max((high - low for *_, low, high in tiles), default=0) * TILE_FRAMES, F32)
        for time in range(0, len(frames), TILE_FRAMES):
            powers = _powers(frames[time : time + TILE_FRAMES])
            for first, last, low, high in tiles:
                densities = buffer[: (high - low) * powers.shape[1]].reshape(high - low, -1)
                np.matmul(rows[low:high, : len(powers)], powers, out=densities)
                _sum_mixtures(densities, offsets, first, last, out[time : time + TILE_FRAMES])
        return np.ascontiguousarray(out[: len(frames), :count])

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        times, pdfs = np.ascontiguousarray(frame_index, np.int32), np.ascontiguousarray(pdf_index, np.int32)
        return _score_pairs(self.on_demand(key, frames, self._all), len(frames), times, pdfs)

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> Windows:
        if pdfs.max(initial=0) >= len(self._all):
            raise IndexError("the model has no such pdf")
        return windows_of(self._gaussians, checked_frames(frames, self._dim), pdfs.astype(np.int32))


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
    """Runs of 16 mixtures or a multiple, as rows (first pdf, end pdf, first Gaussian, end Gaussian).

    The last one may begin within the one before it, and is shorter only if there are not so many mixtures.
    """
    pdfs = len(offsets) - 1
    tiles = np.empty((pdfs // LANES + 2, 4), np.int64)
    count = first = last = 0
    while last < pdfs:
        last = min(last + LANES, pdfs)
        if offsets[last] - offsets[first] >= TILE_GAUSSIANS or last == pdfs:
            first = max(0, min(first, last - LANES))
            tiles[count, 0], tiles[count, 1] = first, last
            tiles[count, 2], tiles[count, 3] = offsets[first], offsets[last]
            count, first = count + 1, last
    return tiles[:count]


def _powers(frames: np.ndarray) -> np.ndarray:
    """(T, D) to the columns (x, x^2, 1), padded to whole vectors."""
    columns = columns_of(frames)[:, : padded(len(frames))]
    return np.vstack([columns, columns * columns, np.ones(columns.shape[1], F32)])


@kernel
def _sum_mixtures(densities: np.ndarray, offsets: np.ndarray, first: int, last: int, out: np.ndarray) -> None:
    """Fill `out[:, first:last]` from the log densities (Gaussians, frames) of those mixtures, 16 by 16 at a time."""
    stride, width = densities.shape[1], out.shape[1]
    scores = np.zeros((LANES, stride), F32)
    for block in range(first, last, LANES):
        start = max(first, min(block, last - LANES))
        for pdf in range(start, min(start + LANES, last)):
            low = (offsets[pdf] - offsets[first]) * stride
            for t in range(0, stride, LANES):
                peak, total = load(densities, low + t), splat(0)
                for g in range(offsets[pdf + 1] - offsets[pdf]):
                    peak = maximum(peak, load(densities, low + g * stride + t))
                for g in range(offsets[pdf + 1] - offsets[pdf]):
                    total += exp(load(densities, low + g * stride + t) - peak)
                store(scores, (pdf - start) * stride + t, peak + log(total))
        for t in range(0, stride, LANES):
            transpose(scores, t, stride, out, t * width + start, width)


@kernel
def _score_pairs(windows: Windows, length: int, times: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    out = np.empty(len(times), F32)
    for i in range(len(times)):
        if not (0 <= times[i] < length and 0 <= pdfs[i] < len(windows.pdfs)):
            raise IndexError("there is no such frame or pdf")
        out[i] = window_score(windows, np.intp(pdfs[i]), np.intp(times[i]))
    return out
