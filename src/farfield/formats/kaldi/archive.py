"""Archives: a key and an object, again and again. Names are only ever opened as files, never run."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import numpy as np

from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.stream import BINARY, Reader, Writer, open_reader

T = TypeVar("T")
Alignments = dict[str, np.ndarray]
"""A transition id for each frame, by utterance."""

SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])


def read_archive(paths: Path | Iterable[Path], parse: Callable[[Reader], T], what: str) -> Iterator[tuple[str, T]]:
    for path in [paths] if isinstance(paths, Path) else paths:
        with open_reader(path, f"an archive of {what}") as reader:
            reader.skip(codecs.BOM_UTF8)
            while not reader.at_end():
                if not reader.skip(b"\n"):
                    yield reader.token(), parse(reader)
                    reader.release()


def write_archive(path: Path, entries: Iterable[tuple[str, T]], emit: Callable[[Writer, T], object]) -> None:
    with atomic_path(path) as partial, partial.open("wb") as file:
        for key, value in entries:
            if not key or any(blank in key for blank in " \t\n\r"):
                raise ValueError(f"{key!r} cannot be the key of an archive")
            writer = Writer().token(key)
            emit(writer, value)
            file.write(writer.data)


def read_matrices(paths: Path | Iterable[Path]) -> Iterator[tuple[str, np.ndarray]]:
    return read_archive(paths, Reader.any_matrix, "matrices")


def write_matrices(path: Path, entries: Iterable[tuple[str, np.ndarray]]) -> None:
    write_archive(path, entries, lambda writer, matrix: writer.raw(BINARY).matrix(matrix))


def _skip_matrix(reader: Reader) -> tuple[int, int]:
    """Returns its rows and columns. A plain float matrix is not read."""
    if not reader.skip(BINARY + b"FM "):
        rows, columns = reader.any_matrix().shape
        return rows, columns
    rows, columns = reader.integer(), reader.integer()
    reader.position += 4 * rows * columns
    if min(rows, columns) < 0 or reader.position > len(reader.data):
        raise ValueError("it ends too early")
    return rows, columns


def matrix_shapes(paths: Path | Iterable[Path]) -> dict[str, tuple[int, int]]:
    """The rows and columns of every matrix, without reading the plain float ones."""
    return dict(read_archive(paths, _skip_matrix, "matrices"))


def index_matrices(paths: Iterable[Path]) -> dict[str, tuple[Path, int]]:
    """The file and the offset of every matrix."""

    def offset(reader: Reader) -> int:
        start = reader.position
        _skip_matrix(reader)
        return start

    return {key: (path, at) for path in paths for key, at in read_archive(path, offset, "matrices")}


def read_matrix_at(path: Path, offset: int) -> np.ndarray:
    with open_reader(path, "an archive of matrices") as reader:
        reader.position = offset
        return reader.any_matrix()


def _parse_integers(reader: Reader) -> np.ndarray:
    if reader.skip(BINARY):
        return np.ascontiguousarray(reader.array(SIZED_INTEGER, reader.integer())["value"])
    return np.array(reader.until(b"\n").split(), np.int32)


def _emit_integers(writer: Writer, values: np.ndarray) -> None:
    packed = np.empty(len(values), SIZED_INTEGER)
    packed["size"], packed["value"] = 4, values
    writer.raw(BINARY).integer(len(values)).raw(packed.tobytes())


def read_integer_vectors(paths: Path | Iterable[Path]) -> dict[str, np.ndarray]:
    """Alignments, or transcripts as word ids."""
    return dict(read_archive(paths, _parse_integers, "integer vectors"))


def write_integer_vectors(path: Path, entries: Iterable[tuple[str, np.ndarray]]) -> None:
    write_archive(path, entries, _emit_integers)
