"""What compares two signals sample by sample: their delay, and the scale-invariant SDR."""

import numpy as np
from scipy import fft

LONGEST_DELAY = 1.0
"""Seconds, either way."""
_WIDEST_RATIO = 1e10


def si_sdr(enhanced: np.ndarray, reference: np.ndarray, rate: int) -> float:
    """Le Roux et al. (2019), on signals less their means. The limit of 100 dB either way keeps it finite."""
    own, clean = enhanced - enhanced.mean(), reference - reference.mean()
    target = clean * (own @ clean) / (clean @ clean)
    wanted, unwanted = target @ target, np.square(own - target).sum()
    return float(10 * np.log10(max(wanted, unwanted / _WIDEST_RATIO) / max(unwanted, wanted / _WIDEST_RATIO)))


def delay(enhanced: np.ndarray, reference: np.ndarray, rate: int) -> int:
    """The samples by which `enhanced` is late.

    The cross-spectrum is whitened (GCC-PHAT), since the plain correlation of reverberant speech often peaks at a
    reflection or a pitch period later. Its floor keeps empty bands from voting.
    """
    late, early = (min(round(LONGEST_DELAY * rate), len(own) - 1) for own in (enhanced, reference))
    size = fft.next_fast_len(max(len(enhanced), len(reference)) + max(late, early), real=True)
    cross = fft.rfft(enhanced, size) * fft.rfft(reference, size).conj()
    correlation = fft.irfft(cross / (np.abs(cross) + 1e-4 * np.abs(cross).mean()), size)
    lags = np.arange(-early, late + 1)
    return int(lags[np.abs(correlation[lags]).argmax()])
