"""One frame under one mixture of diagonal Gaussians: the kernel of alignment, rescoring and all statistics."""

from typing import NamedTuple

import numpy as np

from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import vector_kernel

F32, U64 = np.float32, np.uint64
ROW_MULTIPLE = 32
"""The compiler takes four vector registers at a time, and any remainder one number at a time."""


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
def log_mixture(rows: np.ndarray, low: int, high: int, powers: np.ndarray, place: int, work: np.ndarray) -> np.float32:
    """The log likelihood of `powers[place]` under the Gaussians `low` up to `high`."""
    size, peak, total = U64(high - low), F32(-np.inf), F32(0)
    for g in range(size):
        density = F32(0)
        for d in range(U64(rows.shape[1])):
            density += rows[U64(low) + g, d] * powers[U64(place), d]
        work[g], peak = density, density if density > peak else peak
    for g in range(size):
        total += quick_exp(work[g] - peak)
    return F32(peak + quick_log(total))


@vector_kernel
def share_out(rows: np.ndarray, low: int, high: int, powers: np.ndarray, weights: np.ndarray, out: np.ndarray) -> float:
    """Share each frame's weight among the Gaussians, as `out` (Gaussians, n). Gives the weighted log likelihood."""
    size, count, log_likelihood = U64(high - low), U64(len(weights)), 0.0
    peak, total = np.full(len(weights), -np.inf, F32), np.zeros(len(weights), F32)
    for g in range(size):
        for t in range(count):
            density = F32(0)
            for d in range(U64(rows.shape[1])):
                density += rows[U64(low) + g, d] * powers[t, d]
            out[g, t] = density
        for t in range(count):
            peak[t] = out[g, t] if out[g, t] > peak[t] else peak[t]
    for g in range(size):
        for t in range(count):
            out[g, t] = quick_exp(out[g, t] - peak[t])
            total[t] += out[g, t]
    for t in range(count):
        log_likelihood += weights[t] * (peak[t] + quick_log(total[t]))
        total[t] = weights[t] / total[t]
    for g in range(size):
        for t in range(count):
            out[g, t] *= total[t]
    return log_likelihood
