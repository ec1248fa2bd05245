"""Writes enhanced audio without ever clipping it."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import soundfile

from farfield.errors import FarfieldError
from farfield.formats.atomic import atomic_path

CHUNK = 1 << 20  # samples converted at a time, so that a long recording is never copied whole


def write_pcm(path: Path, samples: np.ndarray, rate: int, *, bits: int = 16, container: str = "WAV") -> float:
    """Write (n,) or (channels, n) samples of full scale 1, scaled down if they would clip. Returns the gain."""
    scale = 2 ** (bits - 1)
    highest, lowest = float(samples.max(initial=0)), float(samples.min(initial=0))
    if not np.isfinite(highest - lowest):
        raise FarfieldError(f"{path}: the audio to be written is not finite.")
    fits = round(highest * scale) < scale and round(lowest * scale) >= -scale
    gain = 1.0 if fits else (scale - 1) / scale / max(highest, -lowest)
    channels = np.atleast_2d(samples)
    with _sound_file(Path(path), rate, len(channels), f"PCM_{bits}", container) as file:
        for start in range(0, channels.shape[1], CHUNK):
            levels = np.rint(channels[:, start : start + CHUNK].T.astype(np.float64) * (gain * scale))
            file.write(levels.astype(np.int32) << (32 - bits))
    return gain


def write_float(path: Path, samples: np.ndarray, rate: int) -> None:
    """Write (n,) samples as a 32-bit float WAV file, which holds any level."""
    with _sound_file(Path(path), rate, 1, "FLOAT", "WAV") as file:
        file.write(samples)


@contextmanager
def _sound_file(path: Path, rate: int, channels: int, subtype: str, container: str) -> Iterator[soundfile.SoundFile]:
    """The header is finished last, so a pipe gets a copy of a finished file."""
    with (
        atomic_path(path) as partial,
        partial.open("wb") as stream,
        stream if stream.seekable() else tempfile.TemporaryFile() as target,
    ):
        try:
            with soundfile.SoundFile(target.fileno(), "w", rate, channels, subtype, None, container, False) as file:
                yield file
        except soundfile.LibsndfileError as error:
            raise FarfieldError(f"{path} cannot be written: {error.error_string} Is the disk full?") from error
        if target is not stream:
            target.seek(0)
            shutil.copyfileobj(target, stream)
