"""Recordings inside one of Kaldi's or ESPnet's archives, which wav.scp names as FILE:OFFSET."""

import io
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats import containers
from farfield.formats.audio import AudioInfo, decoded_info, unpack_stream
from farfield.formats.spool import Spooled

HEADER_BYTES = 4096


class Archived(NamedTuple):
    """A recording that begins `offset` bytes into `path`.

    Kaldi stores a WAV file. ESPnet stores AUDIO, the size of a length field, that field, and a file of any format.
    """

    path: str
    offset: int

    def __str__(self) -> str:
        return f"{self.path}:{self.offset}"

    def read(self) -> Spooled:
        """For `decode_audio`."""
        return unpack_stream(self._bytes(), str(self))

    def info(self) -> AudioInfo:
        """From the header alone, if that is a plain WAV header."""
        head = self._bytes(HEADER_BYTES)
        if not containers.is_plain_wav(head):
            return decoded_info(self.read(), str(self))
        channels, _, rate = decoded_info(unpack_stream(head, str(self)), str(self))
        frame_bytes = int.from_bytes(head[head.find(b"fmt ") + 20 :][:2], "little")
        declared = containers.wav_layout(io.BytesIO(head), str(self), streamed=True).declared
        return AudioInfo(channels, declared // max(1, frame_bytes), rate)

    def _bytes(self, most: int | None = None) -> bytes:
        try:
            with Path(self.path).open("rb") as file:
                left = file.seek(0, io.SEEK_END) - self.offset
                file.seek(self.offset if left > 0 else 0)
                head = file.read(16) if left > 0 else b""
                if head.startswith(b"RIFF"):
                    skip, size = 0, 8 + int.from_bytes(head[4:8], "little")
                elif head.startswith(b"AUDIO") and len(head) == 16:
                    skip, size = 6 + head[5], int.from_bytes(head[6 : 6 + head[5]], "little")
                else:
                    raise InputError(
                        f"{self}: no WAV file begins at this offset, nor audio as ESPnet stores it. "
                        "Write wav.scp again, with wav-copy or with ESPnet's format_wav_scp.sh."
                    )
                if size > (left := left - skip):
                    raise containers.truncated(str(self), f"its header declares {size} bytes, and {left} are there")
                file.seek(self.offset + skip)
                return file.read(min(size, most or size))
        except OSError as error:
            raise InputError(f"{self.path} cannot be read: {error.strerror}. Check its permissions.") from None
