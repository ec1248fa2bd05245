"""The procedure by which REVERB's organisers made its training and simulated test data. Nothing in it is random."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.errors import InputError
from farfield.formats.audio import Audio, read_audio

RATE = 16000
SNR_DB = 20.0
HEADROOM = 4.0
TRAINING_ROOMS = ("SmallRoom1", "MediumRoom1", "LargeRoom1", "SmallRoom2", "MediumRoom2", "LargeRoom2")
TRAINING_PLACES = ("near_AnglA", "near_AnglB", "far_AnglA", "far_AnglB")


class Setting(NamedTuple):
    """File names without extension, and the microphone, counted from 0, that becomes channel 1."""

    response: str
    noise: str
    reference: int = 0


def training_setting(position: int) -> Setting:
    room = TRAINING_ROOMS[position % 24 // 4]
    return Setting(f"RIR_{room}_{TRAINING_PLACES[position % 4]}", f"Noise_{room}_{position // 24 % 10 + 1}")


def simulated_setting(part: str, room: int, distance: str, turn: int) -> Setting:
    angle, reference = ("A", 0) if part == "dt" else ("B", turn % 8)
    return Setting(f"RIR_SimRoom{room}_{distance}_Angl{angle}", f"Noise_SimRoom{room}_{turn % 10 + 1}", reference)


def convolve(signal: np.ndarray, response: np.ndarray) -> np.ndarray:
    """(n,) and (channels, taps) -> (channels, n + taps - 1)."""
    from scipy.signal import fftconvolve

    return np.asarray(fftconvolve(signal[None].astype(float), response.astype(float), axes=1))


def noise_gain(speech: np.ndarray, response: np.ndarray, peak: int, noise: np.ndarray, rate: int) -> float:
    """For one channel. The signal of the SNR is the sound from 1 ms before the peak to 50 ms after it."""
    early = convolve(speech, response[None, max(peak - rate // 1000, 0) : peak + rate // 20 + 1])
    return float(np.sqrt(np.mean(early**2) / np.mean(np.square(noise, dtype=float)) / 10 ** (SNR_DB / 10)))


def observe(speech: np.ndarray, response: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(n,), (channels, taps) and (channels, n + taps - 1) -> what the array hears, from the direct sound on."""
    peak = int(np.argmax(response[0]))  # signed, as in the original
    heard = convolve(speech, response) + noise_gain(speech, response[0], peak, noise[0], RATE) * noise
    return heard[:, peak:] / HEADROOM


def generate(clean: Path, settings: tuple[tuple[Path, Path, int], ...], channels: int) -> list[Audio]:
    """The clean speech, then one file for each microphone in each setting of response, noise and reference."""
    speech = _read(clean, 1)[0]
    made = [speech]
    for response_file, noise_file, reference in settings:
        order = (reference + np.arange(channels)) % 8
        response = _response(response_file, response_file.stat().st_mtime_ns, int(order.max()) + 1)[order]
        length = len(speech) + response.shape[1] - 1
        noise = _read(noise_file, int(order.max()) + 1, length)[order]
        if noise.shape[1] < length or not noise[0].any():
            raise InputError(f"{noise_file} is silent, or shorter than {clean} with its reverberation. Copy it again.")
        made += list(observe(speech, response, noise))
    return [Audio(samples[None], RATE) for samples in made]


@lru_cache(maxsize=64)
def _response(path: Path, modified: int, channels: int) -> np.ndarray:
    return _read(path, channels)


def _read(path: Path, channels: int, stop: int | None = None) -> np.ndarray:
    samples, rate = read_audio(path, 0, stop)
    if rate != RATE or len(samples) < channels or not samples.size:
        found = f"{len(samples)} channels of {samples.shape[1]} samples at {rate} Hz"
        raise InputError(f"{path} has {found}, where {channels} are needed at {RATE} Hz. Use the official file.")
    return samples
