"""Predictors of intelligibility and quality, from their own packages."""

import threading
import warnings

import numpy as np

from farfield.formats.audio import Audio, resample
from farfield.scoring.measures.catalogue import Undefined

_ONE_AT_A_TIME = threading.Lock()  # PESQ's C code has global state, and so has the filter of warnings
_STOI_TOO_SHORT = 1e-5  # what pystoi returns in place of an error
_LONGEST_PESQ = 40  # seconds; the C code has room for 50 stretches of speech, and writes past it


def stoi(enhanced: np.ndarray, reference: np.ndarray, rate: int) -> float:
    """The short-time objective intelligibility of Taal et al. (2011)."""
    import pystoi

    value = _STOI_TOO_SHORT
    if len(reference) > 0.4 * rate:
        with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"):
            value = float(pystoi.stoi(reference, enhanced, rate))
    if value == _STOI_TOO_SHORT:
        raise Undefined("it has less than 0.4 s of speech")
    return value


def pesq(enhanced: np.ndarray, reference: np.ndarray, rate: int) -> float:
    """ITU-T P.862.2 (wide band) at 16 kHz, or P.862 (narrow band) at 8 kHz for audio below 16 kHz."""
    import pesq as itu

    if len(reference) > _LONGEST_PESQ * rate:
        raise Undefined(f"it is longer than {_LONGEST_PESQ} s")
    wanted, mode = (16000, "wb") if rate >= 16000 else (8000, "nb")
    pair = resample(Audio(np.stack([reference, enhanced]), rate), wanted).samples
    try:
        with _ONE_AT_A_TIME:
            return float(itu.pesq(wanted, pair[0], pair[1], mode))
    except (itu.PesqError, ValueError):
        raise Undefined("PESQ finds too little speech in it") from None
