"""Which microphones of an array work, and which are wired the wrong way round."""

from typing import NamedTuple

import numpy as np

from farfield.enhance.stretches import muted, overloaded

DEAD = 1e-4  # 40 dB below the loudest channel
FRAME = 0.032  # seconds; frames do not overlap
FEWEST_FRAMES = 12
BAND_EDGES = (0, 150, 300, 500, 800, 1200, 1800, 2600, 3600, 5000, 8000)  # Hz
STEADY = 2.0  # 3 dB between a channel's loud frames and its background
DROWNED = 10**-1.2  # the sound above a faulty channel's background, beside that of the best channel
UNRELATED, RELATED = 0.3, 0.7  # correlations of the bands' log powers over time
OPPOSED = 1.5  # how far the lowest cross-correlation of an inverted pair outweighs the highest
LONGEST_DELAY = 0.008  # seconds


class Faults(NamedTuple):
    """Channels count from 0. `broken` says what each does, and `heard` whether any sound rose above the background."""

    broken: dict[int, str]
    inverted: tuple[int, ...] = ()
    heard: bool = False


def live_channels(samples: np.ndarray) -> np.ndarray:
    """The channels of (channels, n) that carry sound, in order; only the first if none does."""
    variance = samples.var(axis=1, dtype=np.float64)
    live = variance > DEAD * variance.max()
    return samples if live.all() else samples[live] if live.any() else samples[:1]


def find_faults(samples: np.ndarray, rate: int, polarity: bool = True) -> Faults:
    """Compare the channels of (channels, n) with each other. At least one is always left unbroken.

    Levels alone cannot tell a roaring microphone from seven dead ones, so noise is known by its steadiness first.
    """
    peak, size = np.abs(samples).max(initial=0), max(16, round(FRAME * rate))
    if len(samples) < 2 or not 0 < peak < np.inf:
        return Faults({})
    if samples.shape[1] < FEWEST_FRAMES * size:
        return Faults(_silent((samples / peak).var(axis=1), {}))
    clipped = np.any([overloaded(channel, rate) for channel in samples], axis=0)
    damaged = np.stack([muted(channel, rate) | clipped for channel in samples])
    sound = np.asarray(~_frames(damaged, size).any(axis=2))
    sound[sound.sum(axis=1) < FEWEST_FRAMES] = True
    spectra = _spectra(samples / peak, size)
    broken, heard = _noisy(bands := _band_powers(spectra, rate / size), sound)
    broken |= _silent(bands.sum(axis=2).mean(axis=1, where=sound), broken)
    working = [channel for channel in range(len(samples)) if channel not in broken]
    if not polarity or len(working) < 2:
        return Faults(broken, (), heard)
    return Faults(broken, tuple(working[index] for index in _inverted(spectra[working], rate / size)), heard)


def _silent(levels: np.ndarray, noisy: dict[int, str]) -> dict[int, str]:
    loudest = max(level for channel, level in enumerate(levels) if channel not in noisy)
    return {channel: "is silent" for channel, level in enumerate(levels) if level < DEAD * loudest}


def _frames(samples: np.ndarray, size: int) -> np.ndarray:
    return samples[:, : samples.shape[1] // size * size].reshape(len(samples), -1, size)


def _spectra(samples: np.ndarray, size: int) -> np.ndarray:
    """(channels, frames, bins), without the constant that a recorder may add."""
    frames = _frames(samples, size)
    return np.fft.rfft((frames - frames.mean(axis=2, keepdims=True)) * np.hanning(size).astype(np.float32))


def _band_powers(spectra: np.ndarray, spacing: float) -> np.ndarray:
    """(channels, frames, bands). `spacing` is that of the bins, in Hz."""
    starts = np.unique([round(edge / spacing) for edge in BAND_EDGES if edge / spacing < spectra.shape[2] - 2])
    return np.add.reduceat(spectra.real**2 + spectra.imag**2, starts, axis=2).astype(np.float64) + 1e-20


def _noisy(bands: np.ndarray, sound: np.ndarray) -> tuple[dict[int, str], bool]:
    """The channels that hold noise of their own, and whether any of the others holds more than a steady sound.

    Only the frames count for which `sound` (channels, frames) is true.
    """
    broken = dict.fromkeys(_unrelated(bands[:, sound.all(axis=0)]), "does not follow the others")
    totals = bands.sum(axis=2)
    levels = totals.mean(axis=1, where=sound)
    working = [channel for channel in range(len(bands)) if channel not in broken]
    background, rise = np.transpose([_background_and_rise(own[kept]) for own, kept in zip(totals, sound, strict=True)])
    best = max(working, key=lambda channel: rise[channel] / background[channel])
    ratios, heard = rise / background, bool(rise[best] > STEADY * background[best])
    typical = np.median(levels)
    for channel in range(len(bands)):
        drowned = heard and ratios[channel] < min(STEADY, DROWNED * ratios[best])
        # In a pause no channel is better than another, but one may be far louder than most.
        blaring = len(bands) > 2 and ratios[channel] < 1 and background[channel] > 100 * typical
        if drowned or blaring:
            hums = np.median(bands[channel], axis=0)[:2].sum() > 0.8 * np.median(bands[channel], axis=0).sum()
            broken[channel] = "hums" if hums else "roars" if levels[channel] > 4 * levels[best] else "only hisses"
    return (broken if len(broken) < len(bands) else {}), heard


def _background_and_rise(powers: np.ndarray) -> tuple[float, float]:
    """A channel's steady power, and what its loud moments add. Four frames are averaged, to steady the noise."""
    low, high = np.quantile(np.convolve(powers, np.full(4, 0.25), "valid"), [0.1, 0.95])
    return low, high - low


def _unrelated(bands: np.ndarray) -> list[int]:
    """The channels whose power rises and falls with no other's, where most do so together. Crackle is not steady."""
    if len(bands) < 3 or bands.shape[1] < FEWEST_FRAMES:
        return []
    logs = np.log(bands + 1e-6 * bands.mean(axis=1, keepdims=True))
    courses = (logs - logs.mean(axis=1, keepdims=True)).reshape(len(bands), -1)
    courses /= np.linalg.norm(courses, axis=1, keepdims=True) + 1e-9
    nearest = (courses @ courses.T - 2 * np.eye(len(bands))).max(axis=1)
    return np.flatnonzero(nearest < UNRELATED).tolist() if np.median(nearest) > RELATED else []


def _inverted(spectra: np.ndarray, spacing: float) -> list[int]:
    """The smaller of two groups of channels that are opposed to each other; on a tie, the one without the first.

    A pair is opposed if the peak of its phase-transform correlation (Knapp and Carter, 1976) is clearly negative, and
    its low frequencies are opposed at that delay too. A head or an echo can give either sign, but hardly both.
    """
    channels, frames, bins = spectra.shape
    phases = np.ascontiguousarray((spectra / (np.abs(spectra) + 1e-20)).transpose(2, 0, 1))
    one, other = np.triu_indices(channels, 1)
    cross = (phases @ phases.conj().transpose(0, 2, 1))[:, one, other].T / frames
    size = 4 * 2 * (bins - 1)
    lags = np.arange(-(reach := min(round(LONGEST_DELAY * spacing * size), size // 4)), reach + 1)
    correlations = np.fft.irfft(cross, size)[:, lags]
    strongest = np.abs(correlations).argmax(axis=1)
    peaks = correlations[np.arange(len(one)), strongest]
    rivals = (-np.sign(peaks)[:, None] * correlations).max(axis=1)
    low = np.arange(max(1, round(100 / spacing)), min(bins, round(500 / spacing)))
    agreement = (cross[:, low] * np.exp(2j * np.pi * np.outer(lags[strongest], low) / size)).real.mean(axis=1)
    clear = (np.abs(peaks) > OPPOSED * rivals) & (agreement * np.sign(peaks) > 0.1 + 1 / np.sqrt(frames))
    votes = np.eye(channels)
    votes[one, other] = votes[other, one] = np.where(clear, np.sign(peaks), 0)
    if not (votes < 0).any():
        return []
    sides = np.sign(np.round(np.linalg.eigh(votes)[1][:, -1], 6))
    sides *= np.sign(sides.sum()) or sides[np.flatnonzero(sides)[0]]
    return np.flatnonzero(sides < 0).tolist()
