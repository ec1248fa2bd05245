"""Resampling by a ratio of integers, as a matrix product of overlapping blocks of the signal."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TAPS_PER_PHASE = 64
"""SciPy's default filter is shorter, and aliases into the top mel bands."""
LARGEST_FACTOR = 512
"""Beyond it the matrix is mostly zeros."""
VALUES_AT_ONCE = 1 << 15


def low_pass(up: int, down: int) -> np.ndarray:
    """A Kaiser-windowed sinc whose sum is one."""
    factor = max(up, down)
    times = np.arange(TAPS_PER_PHASE * factor + 1) - TAPS_PER_PHASE * factor // 2
    taps: np.ndarray = np.sinc(0.96 / factor * times) * np.kaiser(len(times), 8.0)
    return taps / taps.sum()


@lru_cache(4)
def _block_matrix(up: int, down: int) -> tuple[np.ndarray, int, int]:
    """(inputs, outputs) of one block, the inputs that it needs before its first own one, and its own inputs."""
    taps, periods = low_pass(up, down), -(-TAPS_PER_PHASE // max(up, down))
    half = len(taps) // 2
    margin = -(-half // up)
    places = half + down * np.arange(periods * up) - up * np.arange(-margin, periods * down + margin)[:, None]
    return up * taps.take(places, mode="clip") * ((places >= 0) & (places < len(taps))), margin, periods * down


def resampled(samples: np.ndarray, up: int, down: int) -> np.ndarray:
    """(channels, T) at `up / down` times the rate, in float32 and with no delay. Beyond its ends the signal is zero."""
    if max(up, down) > LARGEST_FACTOR or not np.isfinite(samples).all():  # in a product, a NaN would spoil its block
        from scipy.signal import resample_poly

        return np.ascontiguousarray(resample_poly(samples, up, down, axis=1, window=low_pass(up, down)), np.float32)
    (matrix, margin, step), length = _block_matrix(up, down), -(-samples.shape[1] * up // down)
    blocks, rows = -(-length // matrix.shape[1]), max(16, VALUES_AT_ONCE // len(matrix))
    out = np.empty((len(samples), blocks, matrix.shape[1]), np.float32)
    for channel, own in zip(samples, out, strict=True):
        windows = sliding_window_view(np.pad(channel, (margin, margin + step)), len(matrix))[::step][:blocks]
        for start in range(0, blocks, rows):
            own[start : start + rows] = np.ascontiguousarray(windows[start : start + rows], np.float64) @ matrix
    return np.ascontiguousarray(out.reshape(len(samples), -1)[:, :length])
