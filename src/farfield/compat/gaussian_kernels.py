"""Released kernels that score one frame at a time. The engine now scores sixteen at once."""

import numpy as np

from farfield.engines.embedded.densities import F32, U64, quick_exp, quick_log
from farfield.parallel import vector_kernel

TILE_GAUSSIANS = 512
MIN_SHARE = 1e-7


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
