"""The bytes of a decoded recording: in memory if they are few, and otherwise in a temporary file."""

import io
import os
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import IO, Any, BinaryIO

from farfield.errors import FarfieldError

MOST_IN_MEMORY = 16 << 20
CHUNK = 1 << 20


class Spool:
    """A temporary file without a name, which goes when this object does. Any thread may read it."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return os.fstat(self._file.fileno()).st_size

    def append(self, data: bytes) -> None:
        self._file.write(data)
        self._file.flush()

    def read_at(self, offset: int, count: int) -> bytes:
        return os.pread(self._file.fileno(), count, offset)


Spooled = bytes | Spool


class _Reader(io.RawIOBase):
    """A position of its own in a spool."""

    def __init__(self, spool: Spool) -> None:
        self._spool, self._offset = spool, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._offset = max(0, offset + (0, self._offset, len(self._spool))[whence])
        return self._offset

    def readinto(self, buffer: Any) -> int:
        data = self._spool.read_at(self._offset, len(buffer))
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


class Nameless:
    """Hides a file's name, so that soundfile and FFmpeg judge it by its content and not by its extension."""

    def __init__(self, file: BinaryIO) -> None:
        self.read, self.tell, self._file = file.read, file.tell, file

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        try:
            return self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # a damaged header may point anywhere
            return -1


def spooled(chunks: Iterable[bytes]) -> Spooled:
    held, spool = bytearray(), None
    for chunk in chunks:
        held += chunk
        if len(held) > (MOST_IN_MEMORY if spool is None else CHUNK):
            spool, held = _appended(spool, held), bytearray()
    return bytes(held) if spool is None else _appended(spool, held)


def _appended(spool: Spool | None, data: bytearray) -> Spool:
    try:
        spool = Spool() if spool is None else spool
        spool.append(bytes(data))
    except OSError as error:
        raise FarfieldError(
            f"A decoded recording cannot be written to {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with more room."
        ) from None
    return spool


def open_spooled(data: Spooled) -> BinaryIO:
    return io.BufferedReader(_Reader(data)) if isinstance(data, Spool) else io.BytesIO(data)


def chunks_of(file: IO[bytes], count: int = 1 << 62) -> Iterator[bytes]:
    """The next `count` bytes, or all that are left."""
    while count > 0 and (chunk := file.read(min(count, CHUNK))):
        count -= len(chunk)
        yield chunk
