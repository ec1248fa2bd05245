"""Raises faint audio, which would otherwise drown in the rounding to 16 bits and in the dither."""

from collections.abc import Callable

import numpy as np

FAINT = 2.0**-5  # a peak at -30 dB, for audio with more than 16 bits
VERY_FAINT = 2.0**-8  # -48 dB, for any audio
RAISED = "very faint, so raised to an ordinary level"


def has_16_bits(samples: np.ndarray) -> bool:
    scaled = samples * 32768
    return bool((scaled == np.rint(scaled)).all())


def raised(samples: np.ndarray, is_coarse: Callable[[], bool] = lambda: True) -> tuple[np.ndarray, float]:
    """The samples (n,) with their peak between -18 and -12 dB if they are faint, and the gain, which is else 1.

    `is_coarse` says whether the source has only 16 bits. Such audio has lost its detail already, and gains less.
    """
    peak = float(np.ptp(samples)) / 2 if samples.size else 0.0
    if not 1e-30 < peak < FAINT or (peak >= VERY_FAINT and is_coarse()):
        return samples, 1.0
    gain = 2.0 ** -(int(np.frexp(peak)[1]) + 2)
    return (samples - samples.mean()) * np.float32(gain), gain
