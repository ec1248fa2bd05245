"""Log likelihoods of diagonal Gaussian mixtures: of every frame for a search, or of those that are asked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.densities import (
    Windows,
    checked_frames,
    columns_of,
    exponentiate,
    gaussians_of,
    window_score,
    windows_of,
)
from farfield.engines.embedded.lanes import LANES, aligned_empty, broadcast, fma, load, log, padded, store, transpose
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import inlined_kernel, kernel

TILE_FRAMES = 256
"""So many frames stay in the cache while the Gaussians pass by."""
PANEL = 6
"""So many Gaussians are scored together. Their sums fit the registers of AVX2."""
F32 = np.float32


class Panels(NamedTuple):
    values: np.ndarray  # (Gaussians / PANEL, 2 dim + 1, PANEL)
    offsets: np.ndarray
    largest: int  # the most Gaussians in the panels of 16 mixtures


class MixtureScorer:
    context = 0

    def __init__(self, mixtures: Mixtures) -> None:
        self._gaussians, self._dim = gaussians_of(mixtures), mixtures.dim
        self._all = np.arange(len(mixtures.offsets) - 1, dtype=np.int32)

    @cached_property
    def _panels(self) -> Panels:
        return _panels_of(self._gaussians.rows[:, : 2 * self._dim + 1], self._gaussians.offsets)

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        frames = checked_frames(frames, self._dim)
        if pdfs is None:
            panels = self._panels
        else:
            chosen, offsets = _members_of(self._gaussians.offsets, np.ascontiguousarray(pdfs, np.int32))
            panels = _panels_of(self._gaussians.rows[chosen, : 2 * self._dim + 1], offsets)
        count = len(panels.offsets) - 1
        out, work = np.empty((padded(len(frames)), max(count, LANES)), F32), aligned_empty((panels.largest, LANES))
        for time in range(0, len(frames), TILE_FRAMES):
            _score_all(panels, _powers(frames[time : time + TILE_FRAMES]), work, out[time : time + TILE_FRAMES])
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


def _panels_of(rows: np.ndarray, offsets: np.ndarray) -> Panels:
    whole = np.pad(rows, ((0, -len(rows) % PANEL), (0, 0)))
    values = np.ascontiguousarray(whole.reshape(-1, PANEL, rows.shape[1]).mT)
    spans = offsets[np.minimum(np.arange(len(offsets)) + LANES, len(offsets) - 1)] - offsets
    return Panels(values, offsets, int(spans.max()) + 2 * PANEL)


def _powers(frames: np.ndarray) -> np.ndarray:
    """(T, D) to (T / 16, 2 D, 16): x, then x^2."""
    dim, columns = frames.shape[1], columns_of(frames)[:, : padded(len(frames))]
    powers = aligned_empty((columns.shape[1] // LANES, 2 * dim, LANES))
    powers[:, :dim] = columns.reshape(dim, -1, LANES).swapaxes(0, 1)
    np.square(powers[:, :dim], out=powers[:, dim:])
    return powers


@inlined_kernel
def _multiply(panels: np.ndarray, first: int, end: int, powers: np.ndarray, block: int, out: np.ndarray) -> None:
    """Fill `out` with the log densities of these panels' Gaussians, for one block of 16 frames."""
    size = powers.shape[1]
    for panel in range(first, end):
        place = panel * (size + 1) * PANEL
        constants = place + size * PANEL
        a, b, c = broadcast(panels, constants), broadcast(panels, constants + 1), broadcast(panels, constants + 2)
        d, e, f = broadcast(panels, constants + 3), broadcast(panels, constants + 4), broadcast(panels, constants + 5)
        for i in range(size):
            x, at = load(powers, (block * size + i) * LANES), place + i * PANEL
            a, b = fma(broadcast(panels, at), x, a), fma(broadcast(panels, at + 1), x, b)
            c, d = fma(broadcast(panels, at + 2), x, c), fma(broadcast(panels, at + 3), x, d)
            e, f = fma(broadcast(panels, at + 4), x, e), fma(broadcast(panels, at + 5), x, f)
        for number, densities in enumerate((a, b, c, d, e, f)):
            store(out, ((panel - first) * PANEL + number) * LANES, densities)


@kernel
def _score_all(panels: Panels, powers: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (frames, pdfs) in squares of 16 by 16. The last pdfs' square overlaps the one before it."""
    square, width, offsets = np.zeros((LANES, LANES), F32), out.shape[1], panels.offsets
    for start in range(0, width, LANES):
        first = min(start, width - LANES)
        last = min(first + LANES, len(offsets) - 1)
        low, high = offsets[first] // PANEL, (offsets[last] + PANEL - 1) // PANEL
        for block in range(len(powers)):
            _multiply(panels.values, low, high, powers, block, work)
            for pdf in range(first, last):
                peak, total = exponentiate(work, offsets[pdf] - low * PANEL, offsets[pdf + 1] - low * PANEL)
                store(square, (pdf - first) * LANES, peak + log(total))
            transpose(square, 0, LANES, out, block * LANES * width + first, width)


@kernel
def _score_pairs(windows: Windows, length: int, times: np.ndarray, pdfs: np.ndarray) -> np.ndarray:
    out = np.empty(len(times), F32)
    for i in range(len(times)):
        if not (0 <= times[i] < length and 0 <= pdfs[i] < len(windows.pdfs)):
            raise IndexError("there is no such frame or pdf")
        out[i] = window_score(windows, pdfs[i], times[i])
    return out


__getattr__ = former_names(__name__)
