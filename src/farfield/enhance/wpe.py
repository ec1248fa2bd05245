"""Weighted prediction error dereverberation (Nakatani et al., 2010; Yoshioka and Nakatani, 2012)."""

import numpy as np

from farfield.enhance.hermitian import TILE, add_gram, from_planes, solve_bordered, to_planes
from farfield.enhance.steps import Wpe
from farfield.enhance.stft import TINY, Stft
from farfield.parallel import vector_kernel

POWER_FLOOR = 1e-10  # of the bin's highest power
VECTOR = 64  # frames are padded with zeros to a multiple of this, so that no loop ends in scalar steps


def default_taps(channels: int, frames: int) -> int:
    """More microphones need fewer taps. A short recording gets fewer too, or the filter would predict the speech."""
    return max(1, min(24, max(4, 40 // channels), frames // (4 * channels)))


def dereverberate(samples: np.ndarray, rate: int, settings: Wpe) -> np.ndarray:
    """(channels, n) -> (channels, n)."""
    stft = Stft.at(rate, settings.frame, settings.shift)
    return stft.synthesise(wpe(stft.analyse(samples), settings), samples.shape[1])


def wpe(spectra: np.ndarray, settings: Wpe) -> np.ndarray:
    """(channels, frames, bins) -> the same, less what earlier frames predict."""
    taps = settings.taps or default_taps(*spectra.shape[:2])
    planes = to_planes(spectra)
    _filter_bins(planes, taps, settings.delay, settings.iterations, settings.context, settings.loading)
    return from_planes(planes)


@vector_kernel
def _filter_bins(planes: np.ndarray, taps: int, delay: int, iterations: int, context: int, loading: float) -> None:
    """Each round predicts the last round's estimate, not the observation, and so solves for the filter's change.

    The result is the same, but rounding errors shrink with the change, which is what makes float32 enough.
    One Gram matrix of the past frames and the present one holds both sides of the normal equations.
    """
    bins, _, channels, frames = planes.shape
    padded, lead, size = -(-frames // VECTOR) * VECTOR, delay + taps - 1, taps * channels
    width = -(-(size + channels) // 8) * 8
    observed = np.zeros((2, channels, lead + padded), np.float32)
    estimate = np.zeros((2, channels, padded), np.float32)
    scales, rows = np.zeros(padded, np.float32), np.zeros((2, width, min(TILE, padded)), np.float32)
    for f in range(bins):  # np.intp: numba would compile a kernel once more for each literal argument
        _copy_frames(planes[f], observed, lead, frames)
        _copy_frames(planes[f], estimate, np.intp(0), frames)
        for _ in range(iterations):
            _inverse_deviations(estimate, frames, context, scales)
            gram = np.zeros((2, width, width))
            for start in range(0, padded, TILE):
                _stack_frames(observed, scales, taps, start, rows, np.intp(0))
                _stack_frames(estimate, scales, np.intp(1), start, rows, size)
                add_gram(rows, min(TILE, padded - start), gram)
            for i in range(size):
                gram[0, i, i] *= 1 + loading
            solve_bordered(gram, size)
            _subtract_prediction(observed, gram, taps, estimate)
        _copy_frames(estimate, planes[f], np.intp(0), frames)


@vector_kernel
def _copy_frames(source: np.ndarray, target: np.ndarray, place: int | np.intp, count: int) -> None:
    for part in range(2):
        for d in range(source.shape[1]):
            for t in range(np.uintp(count)):
                target[part, d, np.uintp(place) + t] = source[part, d, t]


@vector_kernel
def _inverse_deviations(estimate: np.ndarray, frames: int, context: int, scales: np.ndarray) -> None:
    """scales = 1 / sqrt(the power over all channels, averaged over `context` frames on each side)."""
    power, highest = np.zeros(frames, np.float32), np.float32(0)
    for part in range(2):
        for d in range(estimate.shape[1]):
            for t in range(frames):
                power[t] += estimate[part, d, t] * estimate[part, d, t]
    for t in range(frames):
        first, last, total = max(0, t - context), min(frames, t + context + 1), np.float32(0)
        for near in range(first, last):
            total += power[near]
        scales[t] = total / np.float32(last - first)
        highest = max(highest, scales[t])
    floor = np.float32(max(POWER_FLOOR * float(highest), TINY))
    for t in range(frames):
        scales[t] = np.float32(1) / np.sqrt(max(scales[t], floor))


@vector_kernel
def _stack_frames(
    source: np.ndarray, scales: np.ndarray, taps: int | np.intp, start: int, rows: np.ndarray, row: int | np.intp
) -> None:
    """Fill `rows` from `row` on with `taps` shifted copies of every channel, scaled, for the tile at `start`."""
    channels, count = source.shape[1], min(TILE, len(scales) - start)
    for part in range(2):
        for tap in range(taps):
            for d in range(channels):
                first, place = np.uintp(start + tap), row + tap * channels + d
                for t in range(np.uintp(count)):
                    rows[part, place, t] = source[part, d, first + t] * scales[np.uintp(start) + t]


@vector_kernel
def _subtract_prediction(observed: np.ndarray, solved: np.ndarray, taps: int, estimate: np.ndarray) -> None:
    """estimate -= G^H past, with G where `solve_bordered` left it."""
    _, channels, frames = estimate.shape
    for target in range(channels):
        re, im, column = estimate[0, target], estimate[1, target], taps * channels + target
        for tap in range(taps):
            for d in range(channels):
                a = np.float32(solved[0, tap * channels + d, column])
                b = np.float32(solved[1, tap * channels + d, column])
                for t in range(np.uintp(frames)):
                    x, y = observed[0, d, np.uintp(tap) + t], observed[1, d, np.uintp(tap) + t]
                    re[t] -= a * x + b * y
                    im[t] -= a * y - b * x
