"""Archives of 16-bit mono recordings."""

import io
import wave
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import write_archive
from farfield.formats.kaldi.stream import Writer


def write_waves(path: Path, recordings: Iterable[tuple[str, np.ndarray]], rate: int) -> None:
    def emit(writer: Writer, samples: np.ndarray) -> None:
        buffer = io.BytesIO()
        with wave.open(buffer, "wb") as file:
            file.setparams((1, 2, rate, len(samples), "NONE", ""))
            file.writeframes(samples.astype("<i2").tobytes())
        writer.raw(buffer.getvalue())

    write_archive(path, recordings, emit)
