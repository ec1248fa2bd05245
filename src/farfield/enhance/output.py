"""Writes enhanced audio without ever clipping it."""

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
    with (
        atomic_path(Path(path)) as partial,
        partial.open("wb") as stream,
        soundfile.SoundFile(stream.fileno(), "w", rate, len(channels), f"PCM_{bits}", None, container, False) as file,
    ):
        for start in range(0, channels.shape[1], CHUNK):
            levels = np.rint(channels[:, start : start + CHUNK].T.astype(np.float64) * (gain * scale))
            file.write(levels.astype(np.int32) << (32 - bits))
    return gain


def write_float(path: Path, samples: np.ndarray, rate: int) -> None:
    """Write (n,) samples as a 32-bit float WAV file, which holds any level."""
    with atomic_path(Path(path)) as partial, partial.open("wb") as stream:
        soundfile.write(stream.fileno(), samples, rate, "FLOAT", format="WAV", closefd=False)
