"""The tokens, numbers, vectors and matrices from which Kaldi's binary objects are made."""

import mmap
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from farfield.errors import InputError
from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.matrix_forms import from_codes, from_quartiles, text_matrix

T = TypeVar("T")
BINARY = b"\0B"
RELEASED_AT_ONCE = 1 << 24
_FLOATS: dict[str, np.dtype] = {"F": np.dtype("<f4"), "D": np.dtype("<f8")}


class Reader:
    """A cursor over bytes. Malformed data raise ValueError, which `open_reader` reports with the file's name."""

    def __init__(self, data: bytes | mmap.mmap, position: int = 0) -> None:
        self.data = data
        self.position = position
        self._released = 0

    def release(self) -> None:
        """Give back the mapped pages that have been read, which would count as the process's memory."""
        end = min(self.position, len(self.data)) // RELEASED_AT_ONCE * RELEASED_AT_ONCE
        if end > self._released and isinstance(self.data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
            self.data.madvise(mmap.MADV_DONTNEED, self._released, end - self._released)
            self._released = end

    def at_end(self) -> bool:
        return self.position >= len(self.data)

    def take(self, count: int) -> bytes:
        if not 0 <= count <= len(self.data) - self.position:
            raise ValueError("it ends too early")
        self.position += count
        return self.data[self.position - count : self.position]

    def skip(self, prefix: bytes) -> bool:
        """Step over `prefix` if it comes next."""
        found = self.data[self.position : self.position + len(prefix)] == prefix
        self.position += len(prefix) * found
        return found

    def until(self, delimiter: bytes) -> bytes:
        end = self.data.find(delimiter, self.position)
        if end < 0:
            raise ValueError("it ends too early")
        return self.take(end + len(delimiter) - self.position)[: -len(delimiter)]

    def unpack(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack("<" + layout, self.take(struct.calcsize("<" + layout)))

    def array(self, dtype: Any, count: int) -> np.ndarray:
        return np.frombuffer(bytearray(self.take(count * np.dtype(dtype).itemsize)), dtype)

    def token(self) -> str:
        return self.until(b" ").decode()

    def next_is(self, token: str) -> bool:
        """Step over an optional token."""
        return self.skip(token.encode() + b" ")

    def expect(self, token: str) -> "Reader":
        if not self.next_is(token):
            raise ValueError(f"{token} was expected, not {self.data[self.position : self.position + 20]!r}")
        return self

    def integer(self) -> int:
        size = self.unpack("b")[0]
        if abs(size) not in (1, 2, 4, 8):
            raise ValueError("an integer was expected")
        return int.from_bytes(self.take(abs(size)), "little", signed=size > 0)

    def real(self) -> float:
        size = self.take(1)[0]
        if size not in (4, 8):
            raise ValueError("a real number was expected")
        return float(self.unpack("f" if size == 4 else "d")[0])

    def boolean(self) -> bool:
        return self.take(1) == b"T"

    def integers(self) -> np.ndarray:
        """An integer vector inside an object. Archives of alignments use another layout."""
        return self.array("<i4", self.integer())

    def _element_type(self, shape: str) -> np.dtype:
        token = self.token()
        if len(token) != 2 or token[0] not in _FLOATS or token[1] != shape:
            raise ValueError(f"F{shape} or D{shape} was expected, not {token[:20]!r}")
        return _FLOATS[token[0]]

    def vector(self) -> np.ndarray:
        return self.array(self._element_type("V"), self.integer())

    def matrix(self) -> np.ndarray:
        for token, width in (("CM", 0), ("CM2", 2), ("CM3", 1)):
            if self.next_is(token):
                return self._compressed(width)
        dtype, rows, columns = self._element_type("M"), self.integer(), self.integer()
        return self.array(dtype, rows * columns).reshape(rows, columns)

    def _compressed(self, width: int) -> np.ndarray:
        """`width` is the bytes of an evenly spaced code, or 0 for codes by the quartiles of each column."""
        low, span, rows, columns = self.unpack("ffii")
        if width:
            return from_codes(self.array(f"<u{width}", rows * columns).reshape(rows, columns), low, span)
        quartiles = from_codes(self.array("<u2", 4 * columns).reshape(columns, 4), low, span)
        return from_quartiles(quartiles, self.array("u1", rows * columns).reshape(columns, rows))

    def any_matrix(self) -> np.ndarray:
        """A matrix with its binary header, or else one in text."""
        if self.skip(BINARY):
            return self.matrix()
        if self.until(b"[").strip():
            raise ValueError("a matrix was expected")
        return text_matrix(self.until(b"]"))

    def symmetric(self) -> np.ndarray:
        """A packed lower triangle, returned as the full symmetric matrix."""
        dtype, size = self._element_type("P"), self.integer()
        packed = self.array(dtype, size * (size + 1) // 2)
        full = np.zeros((size, size), dtype)
        full[np.tril_indices(size)] = packed
        return full + np.tril(full, -1).T


class TextReader(Reader):
    """For objects whose text form has the same tokens and integers as their binary one."""

    def __init__(self, data: bytes) -> None:
        super().__init__(b" ".join(data.split()) + b" ")

    def integer(self) -> int:
        return int(self.token())

    def integers(self) -> np.ndarray:
        return np.array(self.expect("[").until(b"] ").split(), np.int32)


class Writer:
    """The counterpart of `Reader`. Arrays of float64 are written as doubles and all others as floats."""

    def __init__(self) -> None:
        self.data = bytearray()

    def raw(self, data: bytes) -> "Writer":
        self.data += data
        return self

    def token(self, token: str) -> "Writer":
        return self.raw(token.encode() + b" ")

    def integer(self, value: int, layout: str = "i") -> "Writer":
        """`layout` is a struct code: Kaldi checks the width and signedness of what it reads."""
        size = struct.calcsize("<" + layout)
        return self.raw(struct.pack("<b" + layout, size if layout.islower() else -size, value))

    def real(self, value: float, layout: str = "f") -> "Writer":
        return self.raw(struct.pack("<b" + layout, struct.calcsize(layout), value))

    def boolean(self, value: bool) -> "Writer":
        return self.raw(b"T" if value else b"F")

    def integers(self, values: Sequence[int] | np.ndarray) -> "Writer":
        return self.integer(len(values)).raw(np.asarray(values, "<i4").tobytes())

    def _floats(self, shape: str, sizes: Sequence[int], values: np.ndarray) -> "Writer":
        code = "D" if values.dtype == np.float64 else "F"
        self.token(code + shape)
        for size in sizes:
            self.integer(size)
        return self.raw(values.astype(_FLOATS[code], copy=False).tobytes())

    def vector(self, values: np.ndarray) -> "Writer":
        return self._floats("V", values.shape, values)

    def matrix(self, values: np.ndarray) -> "Writer":
        return self._floats("M", values.shape if values.size else (0, 0), values)

    def symmetric(self, values: np.ndarray) -> "Writer":
        return self._floats("P", [len(values)], values[np.tril_indices(len(values))])


@contextmanager
def open_reader(path: Path, what: str) -> Iterator[Reader]:
    """Map a file, and turn any fault in parsing it into an error that names it."""
    try:
        with path.open("rb") as file:
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if path.stat().st_size else b""
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}") from error
    try:
        yield Reader(data)
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        raise InputError(f"{path}: not {what} in Kaldi's format: {error}") from error


def read_object(path: Path, parse: Callable[[Reader], T], what: str, text_too: bool = False) -> T:
    with open_reader(path, what) as reader:
        if not reader.skip(BINARY):
            if text_too:
                return parse(TextReader(reader.data[:]))
            raise ValueError("it has no binary header; Kaldi's copy programs convert text with --binary=true")
        return parse(reader)


def write_object(path: Path, emit: Callable[[Writer], object]) -> None:
    writer = Writer().raw(BINARY)
    emit(writer)
    with atomic_path(path) as partial:
        partial.write_bytes(writer.data)


def read_matrix(path: Path) -> np.ndarray:
    with open_reader(path, "a matrix") as reader:
        return reader.any_matrix()


def write_matrix(path: Path, matrix: np.ndarray) -> None:
    write_object(path, lambda writer: writer.matrix(matrix.astype(np.float32)))
