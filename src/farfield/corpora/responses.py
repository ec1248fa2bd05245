"""Room impulse responses, measured or simulated, and the scenes that they make."""

import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.errors import InputError
from farfield.formats.audio import read_audio, resample

REFLECTIONS = 40
LONGEST = 4.0
"""Seconds of a measured response that are used."""

Point = tuple[float, float, float]


class Measured(NamedTuple):
    path: Path

    def taps(self, rate: int) -> np.ndarray:
        return _measured(self.path, self.path.stat().st_mtime_ns, rate)


class Shoebox(NamedTuple):
    """Metres, and the T60 in seconds by Sabine's formula."""

    size: Point
    t60: float
    source: Point
    microphones: tuple[Point, ...]

    def taps(self, rate: int) -> np.ndarray:
        return _simulated(self, rate)


Response = Measured | Shoebox


class Scene(NamedTuple):
    """Where the talker is, and where noises may be. `room` counts from 1, by rising reverberation time."""

    talker: Response
    noises: tuple[Response, ...] = ()
    room: int = 1
    distance: str = ""


Scenes = dict[str, list[Scene]]


class Traits(NamedTuple):
    """What a file's name or samples say. `directness` is the direct sound's share of the energy."""

    response: Measured
    channels: int
    room: str
    distance: str
    t60: float
    directness: float
    laterality: float


def direct_path(taps: np.ndarray) -> int:
    """The first sample with half the largest magnitude, since a reflection may be louder than the direct sound."""
    size = np.abs(taps)
    return int(np.argmax(size >= 0.5 * size.max()))


def traits_of(path: Path, rate: int) -> Traits:
    taps, name = Measured(path).taps(rate), path.stem.lower()
    energy, start = np.square(taps[0], dtype=float), direct_path(taps[0])
    direct = slice(max(start - rate // 1000, 0), start + rate // 400)
    words = [word for word in re.split(r"[_ -]+", name) if not re.fullmatch(r"b?rir|air|ir|binaural|", word)] or [""]
    # RoomA_az+05 and office-3 name their rooms; rir1 and 0042 do not, and are left to their folder.
    room = next((word for word in words if re.search(r"\wroom|room\w", word)), words[0] if len(words) > 1 else "")
    room = "" if re.fullmatch(r"near|far|az.*|\d+", room) else room
    distance = next((word for word in words if word in ("near", "far")), "")
    if azimuth := re.search(r"az(?:imuth)?[_ ]?([+-]?\d+)|([+-]?\d+)deg", name):
        laterality = abs((int(azimuth[1] or azimuth[2]) + 180) % 360 - 180.0)
    else:
        laterality = _angle(taps[:2, direct], rate)
    share = float(energy[direct].sum() / energy.sum())
    return Traits(
        Measured(path), len(taps), f"{path.parent}/{room}", distance, _t60(energy[start:], rate), share, laterality
    )


def _t60(energy: np.ndarray, rate: int) -> float:
    """Schroeder's (1965) backward integral after the first 10 ms, from 0 to -20 dB. Only its order matters here."""
    remaining = np.cumsum(energy[rate // 100 :][::-1])[::-1]
    return 3 * int(np.count_nonzero(remaining > 0.01 * remaining[0])) / rate if remaining.size else 0.0


def _angle(direct: np.ndarray, rate: int) -> float:
    """About 90 degrees for the 0.7 ms by which a sound from the side reaches one ear before the other."""
    size, finer = 2 * direct.shape[1], 16
    correlation = np.fft.irfft(np.fft.rfft(direct[0], size) * np.fft.rfft(direct[-1], size).conj(), finer * size)
    lag = int(correlation.argmax())
    return 90 * min(lag, finer * size - lag) / finer / rate / 0.0007


@lru_cache(maxsize=128)
def _measured(path: Path, modified: int, rate: int) -> np.ndarray:
    taps = resample(read_audio(path), rate).samples[:, : int(LONGEST * rate)]
    if not taps[0].any():
        raise InputError(f"{path} is silent on its first channel, so it is no impulse response. Remove it.")
    return taps


@lru_cache(maxsize=128)
def _simulated(box: Shoebox, rate: int) -> np.ndarray:
    """The image method (Allen and Berkley, 1979)."""
    import pyroomacoustics as pra

    pra.constants.set("num_threads", 1)  # the order of its sums depends on the threads
    absorption, order = pra.inverse_sabine(box.t60, box.size)
    room = pra.ShoeBox(box.size, fs=rate, materials=pra.Material(absorption), max_order=min(order, REFLECTIONS))
    room.add_source(box.source).add_microphone_array(np.transpose(box.microphones)).compute_rir()
    length = max(len(own[0]) for own in room.rir)
    return np.stack([np.pad(own[0], (0, length - len(own[0]))) for own in room.rir])[:, : int(1.2 * box.t60 * rate)]
