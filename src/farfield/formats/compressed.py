"""The bytes of a text file, plain or compressed, within limits that stop a file from filling the memory."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from farfield.errors import InputError

SUFFIXES = (".gz", ".z", ".bz2", ".xz")
"""What compression adds to a file's name, in lower case."""

MOST_BYTES = 1 << 30
MOST_GROWTH, ANY_GROWTH_UP_TO = 100, 32 << 20
"""Real text shrinks about five times. A large file that unpacks to far more is refused as soon as that shows."""

_STREAMS: dict[re.Pattern[bytes], Callable[[BinaryIO], Any]] = {
    re.compile(rb"\x1f\x8b"): gzip.open,
    re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"): bz2.open,
    re.compile(rb"\xfd7zXZ\0"): lzma.open,
}
_UNIX_COMPRESS = b"\x1f\x9d"
_OTHERS = {
    b"PK\x03\x04": "a ZIP archive or a spreadsheet. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file. Save it as CSV or as plain text",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it with `unzstd`",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
}


class _Unpacked(io.BytesIO):
    """Collects what a decompressor writes. Past a limit it cuts off the input, as ncompress aborts on an exception."""

    def __init__(self, packed: BinaryIO, limit: int) -> None:
        super().__init__()
        self.packed, self.limit, self.overgrown = packed, limit, False

    @property
    def is_full(self) -> bool:
        return self.overgrown or self.tell() > self.limit

    def write(self, block: Any) -> int:
        if not self.is_full:
            super().write(block)
            self.overgrown = self.tell() > max(ANY_GROWTH_UP_TO, MOST_GROWTH * self.packed.tell())
        if self.is_full:
            self.packed.seek(0, os.SEEK_END)
        return len(block)


def read_bytes(path: Path, limit: int = MOST_BYTES) -> bytes:
    """The content of a file of at most `limit` bytes, unpacked if gzip, bzip2, xz or Unix compress packed it."""
    try:
        with path.open("rb") as file:
            _check_size(path, os.fstat(file.fileno()).st_size, limit)
            data = bytearray()
            while len(data) <= limit and (block := file.read(1 << 20)):  # a pipe has no size
                data += block
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    _check_size(path, len(data), limit)
    for mark, what in _OTHERS.items():
        if data.startswith(mark):
            raise InputError(f"{path} is not text: it is {what}.")
    try:
        return _unpack(path, bytes(data), limit)
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path} is a damaged or truncated compressed file ({error}). Copy it again.") from None


def _unpack(path: Path, data: bytes, limit: int) -> bytes:
    packed = io.BytesIO(data)
    unpacked = _Unpacked(packed, limit)
    if data.startswith(_UNIX_COMPRESS):
        import ncompress

        ncompress.decompress(packed, unpacked)
    elif opener := next((own for mark, own in _STREAMS.items() if mark.match(data)), None):
        with opener(packed) as stream:
            while not unpacked.is_full and (block := stream.read(1 << 20)):
                unpacked.write(block)
    else:
        return data
    if unpacked.overgrown:
        raise InputError(
            f"{path} unpacks to more than {MOST_GROWTH} times its size, which is the limit for text of "
            f"over {ANY_GROWTH_UP_TO >> 20} MB. If it is the right file, unpack it first."
        )
    _check_size(path, unpacked.tell(), limit)
    return unpacked.getvalue()


def _check_size(path: Path, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{path} holds more than {limit / (1 << 30):g} GB, which is the limit. Give a smaller file.")
