"""Late-reverberation subtraction with a blind reverberation time (Tachioka et al., 2014, section 3.2)."""

import math

import numpy as np

from farfield.enhance.steps import ASSUMED_T60, Derev
from farfield.enhance.stft import TINY, Stft, noise_power, power_of
from farfield.parallel import kernel

PAPER_SHIFT = 0.01  # seconds; the sum over past frames grows as the shift shrinks, so alpha is scaled to match

# The estimator always subtracts with the paper's constants, so that its weights hold whatever the settings are.
PROBE = Derev(frame=0.03, shift=PAPER_SHIFT, early=0.09, strength=5, floor=0.05)
BANDS = 32  # of 133 Hz each, up to 4.4 kHz
AUDIBLE = 4.0  # times the noise power, for the late reverberation of the third assumed time
FEWEST_CELLS = 50
RARE = 0.002  # added to a ratio before its logarithm


def subtract_late_reverberation(samples: np.ndarray, rate: int, settings: Derev) -> np.ndarray:
    """Eq. 5, floored: (n,) -> (n,)."""
    t60 = settings.t60 or estimate_t60(samples, rate, settings)
    stft = Stft.at(rate, settings.frame, settings.shift)
    spectra = stft.analyse(samples)
    power = power_of(spectra)
    noise = noise_power(power)
    late = late_power(power, noise, t60, stft.shift / rate, settings)
    kept = np.maximum(1 - (late + settings.noise_strength * noise) / (power + TINY), settings.floor)
    return stft.synthesise(spectra * np.sqrt(kept), len(samples))


def late_power(power: np.ndarray, noise: np.ndarray, t60: float, shift: float, settings: Derev) -> np.ndarray:
    """The sum of Eq. 5 with the weights of Eq. 6: (frames, bins), for frames `shift` seconds apart."""
    decay = math.exp(-2 * (3 * math.log(10) / t60) * shift)
    lag = round(settings.early / shift) + 1
    weight = settings.strength * shift / PAPER_SHIFT * decay**lag
    return _decaying_sum(power, noise, lag, np.float32(decay), np.float32(weight))


@kernel
def _decaying_sum(power: np.ndarray, noise: np.ndarray, lag: int, decay: np.float32, weight: np.float32) -> np.ndarray:
    late = np.zeros_like(power)
    for t in range(lag, len(power)):
        for f in range(power.shape[1]):
            # TINY keeps a decay through digital silence out of the slow subnormal range
            excess = max(power[t - lag, f] - noise[f], np.float32(TINY))
            late[t, f] = decay * late[t - 1, f] + weight * excess
    return late


def estimate_t60(samples: np.ndarray, rate: int, settings: Derev) -> float:
    """The reverberation time of (n,), in seconds, clamped.

    The paper takes a * slope - b, with the slope of the floored ratio over the assumed time. A slope is one fixed
    weighting of the ratios; fitting the weights too, on the ratios' logarithms, follows the true time much better.
    """
    ratios = log_floored_ratios(samples, rate)
    if ratios is None:
        return settings.t60_min
    return float(np.clip(ratios @ settings.t60_weights - settings.t60_offset, settings.t60_min, settings.t60_max))


def log_floored_ratios(samples: np.ndarray, rate: int) -> np.ndarray | None:
    """For each of ASSUMED_T60, the log share of cells that the subtraction would floor; None if nothing decays.

    Only cells soon after a loud sound count, since elsewhere the noise hides the decay. They are bands of four
    bins, which steadies their power.
    """
    stft = Stft.at(rate, PROBE.frame, PROBE.shift)
    bands = min(BANDS, (stft.size // 2 - 4) // 4)
    if bands < 1:
        return None
    power = power_of(stft.analyse(samples)[:, 4 : 4 + 4 * bands]).reshape(-1, bands, 4).mean(axis=2)
    noise = noise_power(power)
    lates = [late_power(power, noise, t60, stft.shift / rate, PROBE) for t60 in ASSUMED_T60]
    counted = (lates[2] > AUDIBLE * noise + 1e-20) & (power > 0)
    if counted.sum() < FEWEST_CELLS:
        return None
    return np.log([np.mean(late[counted] > (1 - PROBE.floor) * power[counted]) + RARE for late in lates])
