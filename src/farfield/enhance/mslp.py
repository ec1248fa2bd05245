"""Late reverberation by multi-step linear prediction, then spectral subtraction (Delcroix et al., 2007 and 2009)."""

import numpy as np
from scipy import fft

from farfield.enhance.steps import Mslp
from farfield.enhance.stft import TINY, Stft
from farfield.parallel import vector_kernel

LOADING = 1e-6  # of the autocorrelation at lag zero; bounds the filters for tones and band-limited audio


def subtract_predicted_reverberation(samples: np.ndarray, rate: int, settings: Mslp) -> np.ndarray:
    """(n,) -> (n,)."""
    stft = Stft.at(rate, settings.frame, settings.shift)
    spectra, late = stft.analyse(np.stack([samples, predict_late(samples, rate, settings)]))
    gain = np.maximum(1 - settings.strength * np.abs(late) / (np.abs(spectra) + TINY), settings.floor)
    return stft.synthesise(spectra * gain, len(samples))


def predict_late(samples: np.ndarray, rate: int, settings: Mslp) -> np.ndarray:
    """The part of each sample (n,) that those at least `settings.delay` earlier predict.

    The filter is estimated on whitened speech, so that it models the room and not the voice.
    """
    order, delay = max(1, round(settings.length * rate)), max(1, round(settings.delay * rate))
    size = fft.next_fast_len(len(samples) + order + delay + 2 * settings.whitening_order + 1, real=True)
    spectrum = fft.rfft(samples.astype(np.float64), size)
    power = np.abs(spectrum) ** 2
    if settings.whitening_order:
        short = _predictor(fft.irfft(power, size), settings.whitening_order, 1)
        power *= np.abs(1 - fft.rfft(short, size)) ** 2
    long = _predictor(fft.irfft(power, size), order, delay)
    return fft.irfft(spectrum * fft.rfft(long, size), size)[: len(samples)].astype(np.float32)


def _predictor(autocorrelation: np.ndarray, order: int, delay: int) -> np.ndarray:
    """The impulse response (delay + order,) of the least-squares prediction across `delay` samples."""
    column = autocorrelation[:order].copy()
    column[0] = column[0] * (1 + LOADING) + TINY
    return np.pad(solve_toeplitz(column, autocorrelation[delay : delay + order]), (delay, 0))


@vector_kernel
def solve_toeplitz(column: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Levinson's recursion for a positive definite Toeplitz matrix. Unlike SciPy's, it vectorises and frees the GIL.

    `backward` is `forward` reversed. It grows towards the front of its array, so every loop runs forwards.
    """
    size = len(column)
    solution, forward, backward = np.zeros(size), np.zeros(size), np.zeros(size)
    forward[0] = backward[size - 1] = 1.0
    error, solution[0] = column[0], target[0] / column[0]
    reverse = np.empty(size)
    for i in range(size):
        reverse[i] = column[size - 1 - i]
    for m in range(1, size):
        lags, grown = reverse[size - 1 - m :], backward[size - 1 - m :]
        overshoot = reached = 0.0
        for i in range(m):
            overshoot += lags[i] * forward[i]
            reached += lags[i] * solution[i]
        reflection = -overshoot / error
        error *= 1 - reflection * reflection
        step = (target[m] - reached) / error
        for i in range(m + 1):
            ahead, behind = forward[i], grown[i]
            forward[i], grown[i] = ahead + reflection * behind, behind + reflection * ahead
            solution[i] += step * (behind + reflection * ahead)
    return solution
