"""Room responses: aligned in time, dealt out to the sets, and applied to speech."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

LEAD_SECONDS = 0.001  # kept before the direct path, which band-limiting has spread
ONSET_SHARE = 0.3


def lead_of(rate: int) -> int:
    """The sample of an aligned response at which its direct path arrives."""
    return round(LEAD_SECONDS * rate)


def aligned(response: np.ndarray, rate: int) -> np.ndarray:
    """With unit energy, and the direct path at `lead_of(rate)`. That is the first strong peak, not the highest."""
    size, lead = np.abs(response), lead_of(rate)
    onset = int(np.argmax(size >= ONSET_SHARE * size.max()))
    direct = onset + int(size[onset : onset + lead + 1].argmax())
    cut = np.pad(response.astype(float), (lead, 0))[direct:]
    return (cut / np.linalg.norm(cut)).astype(np.float32)


def reverberate(samples: np.ndarray, response: np.ndarray, rate: int) -> np.ndarray:
    """(n,) through an aligned response, with the same timing, length and energy."""
    lead = lead_of(rate)
    response = response[: lead + len(samples)]
    size = fft.next_fast_len(len(samples) + len(response), real=True)
    heard = fft.irfft(fft.rfft(samples, size) * fft.rfft(response, size), size)[lead : lead + len(samples)]
    return heard * (np.linalg.norm(samples) / max(np.linalg.norm(heard), np.float32(1e-20)))


def deal(places: Sequence[int], training: bool) -> dict[str, range]:
    """The responses of each set. `places` names the position of each, and equal ones are neighbours.

    Training gets about two thirds, in whole positions if it can. Dev and eval take turns at the rest, or share one.
    """
    count, cut = len(places), 0
    if training:
        cuts = range(2, count - 1)
        between = [own for own in cuts if places[own - 1] != places[own]]
        cut = min(between or cuts, key=lambda own: abs(own - 2 * count / 3))
    return {"train": range(cut), "dev": range(cut, count, 2), "eval": range(min(cut + 1, count - 1), count, 2)}


def reverberation_time(response: np.ndarray, rate: int) -> float:
    """Seconds: three times what Schroeder's (1965) backward integral takes from -5 to -25 dB."""
    remaining = np.cumsum(np.square(response[::-1], dtype=float))
    start, end = remaining[-1] * 10**-0.5, remaining[-1] * 10**-2.5
    return 3 * int(np.count_nonzero((remaining < start) & (remaining >= end))) / rate
