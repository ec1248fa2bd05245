"""Digital silence and overloaded stretches, which no model has heard and which would shift the features' mean."""

from typing import NamedTuple

import numpy as np

from farfield.enhance.stretches import muted, overloaded, runs

ENOUGH_SECONDS, ENOUGH_SHARE = 1.0, 0.2  # one stretch this long, or this share in all; less does no harm
FRAME = 0.032  # seconds
QUIETEST = 0.1  # the share of the frames that is taken for the background


class Mended(NamedTuple):
    """`whole` has background noise in place of the silence. `sound` is the rest alone, which gives the mean."""

    whole: np.ndarray
    sound: np.ndarray
    message: str


def mend(samples: np.ndarray, rate: int, seed: int) -> Mended | None:
    """None for the samples (n,) of an ordinary recording."""
    silent, clipped = muted(samples, rate), overloaded(samples, rate)
    if silent.any() and silent.mean() < ENOUGH_SHARE and np.diff(runs(silent)).max() < ENOUGH_SECONDS * rate:
        silent[:] = False
    if not (silent.any() or clipped.any()):
        return None
    sound, whole = samples[~(silent | clipped)], samples.copy()
    if len(sound) < 4 * FRAME * rate:
        return None
    if not silent.any():
        return Mended(whole, sound, "a clipped stretch was left out of the features' mean")
    whole[silent] = background(sound, rate, int(silent.sum()), np.random.default_rng(seed))
    return Mended(whole, sound, "digital silence was replaced by the recording's own background")


def background(sound: np.ndarray, rate: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` samples of steady noise with the spectrum of the quietest frames of `sound`."""
    size = round(FRAME * rate)
    frames = np.lib.stride_tricks.sliding_window_view(sound - sound.mean(), size)[:: size // 2]
    window = np.hanning(size)
    powers = np.abs(np.fft.rfft(frames * window)) ** 2 / np.square(window).sum()
    order = np.argsort(np.log(powers + 1e-30).mean(axis=1), kind="stable")
    spectrum = powers[order[: max(1, round(QUIETEST * len(order)))]].mean(axis=0)
    length = 1 << max(count, size).bit_length()
    gains = np.sqrt(np.interp(np.fft.rfftfreq(length), np.fft.rfftfreq(size), spectrum))
    return sound.mean() + np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gains)[:count]
