"""The three measures of the REVERB challenge that compare spectra with a reference (Kinoshita et al., 2016).

The two signals have the same length. A frame of digital silence makes a ratio 0 / 0, and then counts as the measure's
upper limit, because it does so in the organisers' programs.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from farfield.scoring.measures.catalogue import Undefined

_CEPSTRA, _PREDICTOR_ORDER, _BANDS = 25, 12, 23
_FRAMES_AT_ONCE = 512


def _frame_length(rate: int) -> int:
    return rate // 40


def _fft_size(rate: int) -> int:
    return 1 << (_frame_length(rate) - 1).bit_length()


def _frames(samples: np.ndarray, rate: int) -> Iterator[np.ndarray]:
    """Blocks (frames, length) of 25 ms every 10 ms, under a Hann window without the zeros at its ends."""
    length = _frame_length(rate)
    if len(samples) < length:
        raise Undefined("it is shorter than a frame of 25 ms")
    frames, window = sliding_window_view(samples, length)[:: rate // 100], np.hanning(length + 2)[1:-1]
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        yield frames[first : first + _FRAMES_AT_ONCE] * window


def _magnitudes(samples: np.ndarray, rate: int) -> Iterator[np.ndarray]:
    return (np.abs(fft.rfft(block, _fft_size(rate))) for block in _frames(samples, rate))


def _over_frames(values: np.ndarray, median: bool) -> float:
    return float(np.median(values) if median else values.mean())


def _cepstra(samples: np.ndarray, rate: int) -> np.ndarray:
    """(frames, 25), less their mean, of spectra floored 100 dB below the highest cell."""
    spectra = [block.astype(np.float32) for block in _magnitudes(samples, rate)]
    floor = 1e-5 * max(block.max() for block in spectra)
    if not floor:
        raise Undefined("it is silent")
    logs = (np.log(np.maximum(block, floor)) for block in spectra)
    cepstra = np.concatenate([fft.irfft(block)[:, :_CEPSTRA].astype(np.float64) for block in logs])
    return cepstra - cepstra.mean(axis=0)


def cepstral_distance(enhanced: np.ndarray, reference: np.ndarray, rate: int, median: bool = False) -> float:
    """In dB, from 0 to 10."""
    squares = np.square(_cepstra(enhanced, rate) - _cepstra(reference, rate))
    distances = 10 / math.log(10) * np.sqrt(squares[:, 0] + 2 * squares[:, 1:].sum(axis=1))
    return _over_frames(np.minimum(distances, 10), median)


def _autocorrelations(frames: np.ndarray) -> np.ndarray:
    """(frames, order + 1)."""
    length = frames.shape[1]
    lags = range(_PREDICTOR_ORDER + 1)
    return np.stack([np.einsum("fn,fn->f", frames[:, lag:], frames[:, : length - lag]) for lag in lags], axis=1)


def _error_filters(correlations: np.ndarray) -> np.ndarray:
    """The Levinson-Durbin recursion on all frames at once: (frames, order + 1), each starting with 1."""
    filters, error = np.zeros_like(correlations), correlations[:, 0].copy()
    filters[:, 0] = 1
    for order in range(1, correlations.shape[1]):
        reflection = -np.einsum("fk,fk->f", filters[:, :order], correlations[:, order:0:-1]) / error
        filters[:, : order + 1] += reflection[:, None] * filters[:, order::-1]
        error *= 1 - reflection**2
    return filters


def _log_residual_ratios(enhanced: np.ndarray, reference: np.ndarray) -> np.ndarray:
    own, clean = _autocorrelations(enhanced), _autocorrelations(reference)
    lags = np.arange(_PREDICTOR_ORDER + 1)
    toeplitz = clean[:, np.abs(lags[:, None] - lags)]
    left, least = (np.einsum("fi,fij,fj->f", a, toeplitz, a) for a in map(_error_filters, (own, clean)))
    return np.log(left / least)


def log_likelihood_ratio(enhanced: np.ndarray, reference: np.ndarray, rate: int, median: bool = False) -> float:
    """From 0 to 2, without the highest 5 % of the frames."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.concatenate(list(map(_log_residual_ratios, _frames(enhanced, rate), _frames(reference, rate))))
    kept = np.sort(ratios)[: math.ceil(0.95 * len(ratios))]
    return _over_frames(np.maximum(np.fmin(kept, 2), 0), median)


def _mel_filters(rate: int) -> np.ndarray:
    """(bins, bands): triangles of height 1 whose corners are evenly spaced on HTK's mel scale."""
    corners = 700 * (np.geomspace(1, 1 + rate / 1400, _BANDS + 2) - 1)
    hertz = fft.rfftfreq(_fft_size(rate), 1 / rate)
    return np.stack([np.interp(hertz, corners[band : band + 3], (0, 1, 0)) for band in range(_BANDS)], axis=1)


def _mel_spectra(samples: np.ndarray, rate: int) -> np.ndarray:
    """(frames, bands) of the signal at unit energy."""
    filters = _mel_filters(rate)
    return np.concatenate([block @ filters for block in _magnitudes(samples, rate)]) / np.linalg.norm(samples)


def weighted_segmental_snr(enhanced: np.ndarray, reference: np.ndarray, rate: int, median: bool = False) -> float:
    """In dB, from -10 to 35."""
    own, clean = _mel_spectra(enhanced, rate), _mel_spectra(reference, rate)
    weights = clean**0.2
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = (weights * 20 * np.log10(clean / np.abs(own - clean))).sum(axis=1) / weights.sum(axis=1)
    return _over_frames(np.maximum(np.fmin(ratios, 35), -10), median)
