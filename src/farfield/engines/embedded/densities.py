"""Frames under one mixture of diagonal Gaussians: the kernel of alignment, rescoring and all statistics."""

from typing import NamedTuple

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.lanes import (
    LANES,
    Lanes,
    broadcast,
    exp,
    fma,
    load,
    log,
    maximum,
    prefetch,
    splat,
    store,
    transpose,
)
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import inlined_kernel, vector_kernel

F32, U64 = np.float32, np.uint64
ROW_MULTIPLE = 32
"""Sums of powers are made two vectors of lanes at a time."""


class Gaussians(NamedTuple):
    """A Gaussian's weighted log density is its row times a frame's powers: (x, x^2, 1), padded with zeros."""

    rows: np.ndarray
    offsets: np.ndarray
    largest: int  # the size of the largest mixture


def padded_width(dim: int) -> int:
    return -(-(2 * dim + 1) // ROW_MULTIPLE) * ROW_MULTIPLE


def gaussians_of(mixtures: Mixtures) -> Gaussians:
    dim = mixtures.dim
    rows = np.zeros((len(mixtures.weights), padded_width(dim)), F32)
    rows[:, :dim], rows[:, dim : 2 * dim] = mixtures.means_invvars, -0.5 * mixtures.inv_vars
    rows[:, 2 * dim] = np.maximum(mixtures.gconsts, -1e30)
    return Gaussians(rows, mixtures.offsets.astype(np.int64), int(np.diff(mixtures.offsets).max()))


def checked_frames(frames: np.ndarray, dim: int) -> np.ndarray:
    """As the kernels take them, which check no bounds."""
    if len(frames) and frames.shape[1] != dim:
        raise ValueError(f"the features have {frames.shape[1]} dimensions, and the model has {dim}")
    return np.ascontiguousarray(frames, F32)


@vector_kernel
def quick_exp(x: np.float32) -> np.float32:
    """exp(x) for x <= 0, to 4e-6: a Taylor polynomial of x / 32, squared five times."""
    y = (x if x > F32(-20) else F32(-20)) * F32(1 / 32)
    y = F32(1) + y * (F32(1) + y * (F32(1 / 2) + y * (F32(1 / 6) + y * F32(1 / 24))))
    for _ in range(5):
        y *= y
    return y


@vector_kernel
def quick_log(x: np.float32) -> np.float32:
    """log(x) for x >= 1, to 2e-6: with x = m 2^e, it is e log 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = F32(x).view(np.int32)
    mantissa = np.int32(bits & 0x7FFFFF | 0x3F800000).view(F32)
    s = (mantissa - F32(1)) / (mantissa + F32(1))
    z = s * s
    series = F32(2) + z * (F32(2 / 3) + z * (F32(2 / 5) + z * (F32(2 / 7) + z * F32(2 / 9))))
    return F32(np.int32((bits >> 23) - 127)) * F32(0.6931471805599453) + s * series


@vector_kernel
def fill_powers(frames: np.ndarray, t: int, powers: np.ndarray, place: int) -> None:
    """Write (x, x^2, 1) of frame t to the start of `powers[place]`."""
    dim, row, source = U64(frames.shape[1]), U64(place), U64(t)
    for d in range(dim):
        powers[row, d] = frames[source, d]
    for d in range(dim):
        powers[row, dim + d] = frames[source, d] * frames[source, d]
    powers[row, dim + dim] = 1


@vector_kernel
def columns_of(frames: np.ndarray) -> np.ndarray:
    """(T, D) to (D, over T + 15), so that 16 frames from any one on fill the lanes. The rest is zero."""
    count, dim = frames.shape
    columns = np.zeros((dim, (count // LANES + 2 | 1) * LANES), F32)  # an odd stride spreads them over the cache
    whole = count - count % LANES if dim >= LANES else 0
    for t in range(0, whole, LANES):
        for d in range(0, dim, LANES):
            first = min(d, dim - LANES)
            transpose(frames, t * dim + first, dim, columns, first * columns.shape[1] + t, columns.shape[1])
    for t in range(whole, count):
        for d in range(dim):
            columns[d, t] = frames[t, d]
    return columns


@inlined_kernel
def fill_densities(rows: np.ndarray, low: int, high: int, columns: np.ndarray, t: int, out: np.ndarray) -> None:
    """Fill `out` (Gaussians + 3, 16) with the log densities of 16 frames from t on, four Gaussians at a time."""
    (dim, stride), width = columns.shape, rows.shape[1]
    for g in range(low, high, 4):
        a, b, c, d = g * width, min(g + 1, high - 1) * width, min(g + 2, high - 1) * width, min(g + 3, high - 1) * width
        sum_a, sum_b = broadcast(rows, a + 2 * dim), broadcast(rows, b + 2 * dim)
        sum_c, sum_d = broadcast(rows, c + 2 * dim), broadcast(rows, d + 2 * dim)
        for i in range(dim):
            x = load(columns, i * stride + t)
            sum_a = fma(fma(broadcast(rows, a + dim + i), x, broadcast(rows, a + i)), x, sum_a)
            sum_b = fma(fma(broadcast(rows, b + dim + i), x, broadcast(rows, b + i)), x, sum_b)
            sum_c = fma(fma(broadcast(rows, c + dim + i), x, broadcast(rows, c + i)), x, sum_c)
            sum_d = fma(fma(broadcast(rows, d + dim + i), x, broadcast(rows, d + i)), x, sum_d)
        place = (g - low) * LANES
        store(out, place, sum_a)
        store(out, place + LANES, sum_b)
        store(out, place + 2 * LANES, sum_c)
        store(out, place + 3 * LANES, sum_d)


@inlined_kernel
def exponentiate(densities: np.ndarray, low: int, high: int) -> tuple[Lanes, Lanes]:
    """Replace these rows of log densities by exp(density - peak). Gives the peak and the sum of each lane."""
    peak, total = load(densities, low * LANES), splat(0)
    for g in range(low + 1, high):
        peak = maximum(peak, load(densities, g * LANES))
    for g in range(low, high):
        density = exp(load(densities, g * LANES) - peak)
        store(densities, g * LANES, density)
        total += density
    return peak, total


class Windows(NamedTuple):
    """The scores of one utterance. A pdf that is needed on one frame is likely to be needed on the next ones too, and
    a window of 16 frames costs little more than one."""

    rows: np.ndarray
    offsets: np.ndarray
    columns: np.ndarray  # the frames, from `columns_of`
    pdfs: np.ndarray  # of each window
    starts: np.ndarray  # the first frame of each window
    scores: np.ndarray  # (pdfs, 16)
    work: np.ndarray  # for `fill_densities`


def windows_of(gaussians: Gaussians, frames: np.ndarray, pdfs: np.ndarray) -> Windows:
    rows, offsets, largest = gaussians
    starts, scores = np.full(len(pdfs), -LANES, np.int32), np.empty((len(pdfs), LANES), F32)
    return Windows(rows, offsets, columns_of(frames), pdfs, starts, scores, np.empty((largest + 3, LANES), F32))


@inlined_kernel
def window_score(windows: Windows, index: int, t: int) -> np.float32:
    """The log likelihood of frame t under `windows.pdfs[index]`."""
    if U64(t - windows.starts[index]) >= U64(LANES):
        low, high = windows.offsets[windows.pdfs[index]], windows.offsets[windows.pdfs[index] + 1]
        for place in range(low * windows.rows.shape[1], high * windows.rows.shape[1], LANES):
            prefetch(windows.rows, place)
        fill_densities(windows.rows, low, high, windows.columns, t, windows.work)
        peak, total = exponentiate(windows.work, 0, high - low)
        store(windows.scores, index * LANES, peak + log(total))
        windows.starts[index] = t
    return F32(windows.scores[U64(index), U64(t - windows.starts[index])])


__getattr__ = former_names(__name__)
