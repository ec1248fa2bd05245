"""Clean speech in a room and in noise, after the manner of REVERB or of CHiME-2."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.corpora.responses import Response, direct_path
from farfield.corpora.reverb_generator import convolve, noise_gain
from farfield.errors import InputError
from farfield.formats.audio import Audio, audio_info, read_audio, resample
from farfield.formats.corpus import SETS
from farfield.formats.source import AudioSource

SENSOR_NOISE = 0.03
"""The level of each microphone's own noise, against the noise of the room."""

_SHARES = {"train": (0, 3), "dev": (3, 4), "eval": (4, 5)}


class Stretch(NamedTuple):
    """Samples `start` to `stop` of a noise recording."""

    path: Path
    start: int
    stop: int
    rate: int


class Noise(NamedTuple):
    """Without a stretch the noise is synthetic, and without a place it comes from all around."""

    stretch: Stretch | None
    place: Response | None


class Mixture(NamedTuple):
    """Without an SNR, the level of the noise follows REVERB's rule."""

    talker: Response
    noises: tuple[Noise, ...]
    snr: int | None


def share_noise(paths: Sequence[Path]) -> dict[str, list[Stretch]]:
    """Three fifths of each folder for training, and a fifth for each test set: by files if it has five, else by time.

    Neighbours in name stay together, since they are often cut from one recording.
    """
    shares: dict[str, list[Stretch]] = {name: [] for name in SETS}
    for _, group in groupby(sorted(paths, key=lambda path: (path.parent, path.name)), lambda path: path.parent):
        whole = [Stretch(path, 0, (info := audio_info(path)).frames, info.rate) for path in group]
        if short := [own.path for own in whole if own.stop < own.rate // 10]:
            raise InputError(f"{short[0]} lasts less than 0.1 s, which is too short for a noise. Remove it.")
        for name, (first, last) in _SHARES.items():
            if len(whole) >= 5:
                shares[name] += whole[len(whole) * first // 5 : len(whole) * last // 5]
            else:
                shares[name] += [own._replace(start=own.stop * first // 5, stop=own.stop * last // 5) for own in whole]
    return shares


def record(
    source: AudioSource, mixtures: tuple[Mixture, ...], rate: int, channels: int, seed: tuple[int, int], copy: bool
) -> list[Audio]:
    """Each mixture, then the speech alone through each distinct response, then with `copy` the clean speech.

    All are as long as the clean speech and line up with it. One gain keeps its level, or else avoids clipping.
    """
    speech = resample(source.read(), rate).samples[0]
    if not speech.size:
        raise InputError(f"{source.parts[0]} has no samples for this utterance. Remove it.")
    rng, quiet, noisy = np.random.default_rng(seed), {}, []
    for talker, noises, snr in mixtures:
        taps = talker.taps(rate)[:channels]
        start = direct_path(taps[0])
        if talker not in quiet:
            quiet[talker] = convolve(speech, taps)[:, start : start + len(speech)]
        noise = sum(_unit(heard_noise(own, taps, len(speech), rate, rng)) for own in noises)
        noise = noise + SENSOR_NOISE * rng.standard_normal(quiet[talker].shape)
        if snr is None:
            gain = noise_gain(speech, taps[0], start, noise[0], rate)
        else:
            gain = level_of(quiet[talker]) / level_of(noise) / 10 ** (snr / 20)
        noisy.append(quiet[talker] + gain * noise)
    made = [*noisy, *quiet.values()]
    peak, level = max(np.abs(own).max() for own in made), level_of(made[-1])
    gain = min(level_of(speech) / level, 0.99 / peak) if level else 1.0
    return [Audio(gain * own, rate) for own in made] + [Audio(speech[None], rate)] * copy


def level_of(samples: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(samples, dtype=float))))


def _unit(samples: np.ndarray) -> np.ndarray:
    return samples / (level_of(samples) or 1.0)


def heard_noise(noise: Noise, talker: np.ndarray, length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """(channels, length). A recording with enough channels is taken as it is; any other is played in the room."""
    channels = len(talker)
    taps = noise.place.taps(rate)[:channels] if noise.place else _late_part(talker, rate)
    needed = length + taps.shape[1]
    if noise.stretch:
        samples = _excerpt(noise.stretch, needed, rate, rng)
        if len(samples) >= channels > 1:
            return samples[:channels, :length]
    else:
        samples = (_bursts if noise.place else _hum)(needed, rate, rng)[None]
    return convolve(samples[0], taps)[:, taps.shape[1] : needed]


def _late_part(taps: np.ndarray, rate: int) -> np.ndarray:
    """Late reverberation comes from all around, so it gives a noise the coherence of a diffuse field at this array."""
    late = taps[:, direct_path(taps[0]) + rate // 50 :]
    return late if late.any() else taps


def _excerpt(stretch: Stretch, length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """A random part of the stretch that is not silent, repeated if the stretch is too short."""
    wanted = min(-(-length * stretch.rate // rate), stretch.stop - stretch.start)
    for _ in range(8):
        start = int(rng.integers(stretch.start, stretch.stop - wanted + 1))
        samples = resample(read_audio(stretch.path, start, start + wanted), rate).samples
        if samples.shape[1] < length:
            samples = np.take(samples, rng.integers(samples.shape[1]) + np.arange(length), axis=1, mode="wrap")
        if level_of(samples[:, :length]) > 1e-4:
            break
    return samples[:, :length]


def _hum(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Steady and mostly low, like air conditioning."""
    from scipy.signal import lfilter

    return np.asarray(lfilter([1], [1, -np.exp(-2 * np.pi * 150 / rate)], rng.standard_normal(length)))


def _bursts(length: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    """Two events a second over a faint hum, each a band of noise with its own pitch, width, level and decay."""
    from scipy.signal import iirpeak, lfilter

    noise = 0.1 * _unit(_hum(length, rate, rng))
    for _ in range(1 + rng.poisson(2 * length / rate)):
        size, start = int(rng.uniform(0.1, 1.2) * rate), int(rng.integers(length))
        band = iirpeak(np.exp(rng.uniform(np.log(200), np.log(min(4000, 0.4 * rate)))), rng.uniform(1, 12), rate)
        event = _unit(lfilter(*band, rng.standard_normal(size))) * np.exp(-rng.uniform(0, 5) * np.arange(size) / size)
        noise[start : start + size] += rng.uniform(0.3, 1.5) * event[: length - start]
    return noise
