"""Recordings inside one of Kaldi's archives, which wav.scp names as FILE:OFFSET."""

import io
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats import containers
from farfield.formats.audio import AudioInfo, decoded_info, unpack_stream

HEADER_BYTES = 4096


class Archived(NamedTuple):
    """A WAV file that begins `offset` bytes into `path`."""

    path: str
    offset: int

    def __str__(self) -> str:
        return f"{self.path}:{self.offset}"

    def read(self) -> bytes:
        """For `decode_audio`."""
        return unpack_stream(self._bytes(), str(self))

    def info(self) -> AudioInfo:
        """From the header alone."""
        head = self._bytes(HEADER_BYTES)
        channels, _, rate = decoded_info(unpack_stream(head, str(self)), str(self))
        frame_bytes = int.from_bytes(head[head.find(b"fmt ") + 20 :][:2], "little")
        declared = containers.wav_layout(io.BytesIO(head), str(self), streamed=True).declared
        return AudioInfo(channels, declared // max(1, frame_bytes), rate)

    def _bytes(self, most: int | None = None) -> bytes:
        try:
            with Path(self.path).open("rb") as file:
                left = file.seek(0, io.SEEK_END) - self.offset
                file.seek(self.offset if left > 0 else 0)
                head = file.read(8)
                if left <= 0 or not head.startswith(b"RIFF"):
                    raise InputError(f"{self}: no WAV file begins at this offset. Write wav.scp again with wav-copy.")
                size = 8 + int.from_bytes(head[4:], "little")
                if size > left:
                    raise containers.truncated(str(self), f"its header declares {size} bytes, and {left} are there")
                return head + file.read(min(size, most or size) - 8)
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}. Check its permissions.") from None
