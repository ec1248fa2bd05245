"""Telling whether a file has changed. Its bytes decide, and its stamp only spares reading them again."""

import contextlib
import hashlib
import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json

Stamp = list[int]
CLOCK_TICK_NS = 2_000_000_000
"""Of the coarsest file systems. A file that is written twice within one tick keeps its stamp."""
_WORKDIR_MARK = "farfield.json"


def stamp_of(path: Path | str) -> Stamp:
    """Copying tools can keep a file's size and time, but not the time of its last change of status, nor its inode."""
    status = os.stat(path)  # noqa: PTH116 (pathlib would triple the time for a corpus)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]


class Digests:
    """SHA-256 digests of files. `known` has the stamp and the digest of each that has been read, and is plain JSON."""

    def __init__(self, known: Mapping[str, Any] | None = None) -> None:
        self.known: dict[str, Any] = dict(known or {})

    @classmethod
    def read(cls, path: Path) -> "Digests":
        """A file that is absent or damaged only costs time."""
        try:
            return cls({name: [stamp, str(digest)] for name, (stamp, digest) in read_json(path).items()})
        except (OSError, ValueError, TypeError, AttributeError):
            return cls()

    def of(self, path: Path | str) -> str:
        name, stamp = os.fspath(path), stamp_of(path)
        if name not in self.known or self.known[name][0] != stamp:
            settled = time.time_ns() - stamp[2] > CLOCK_TICK_NS
            with Path(name).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            self.known[name] = [stamp if settled else None, digest]
        return str(self.known[name][1])


_caches: list[Digests] = []


@contextlib.contextmanager
def cached_digests(path: Path, save: bool) -> Iterator[None]:
    """Within the block, a file is read only if it has changed since the cache in `path` saw it."""
    _caches.append(cache := Digests.read(path))
    before = dict(cache.known)
    try:
        yield
    finally:
        _caches.pop()
    if save and any(entry[0] and entry != before.get(name) for name, entry in cache.known.items()):
        with contextlib.suppress(OSError, UnicodeError):
            write_json(path, {name: entry for name, entry in cache.known.items() if entry[0] and Path(name).exists()})


def sha256_of(path: Path) -> str:
    return (_caches[-1] if _caches else Digests()).of(path.absolute())


def file_digest(path: Path, setting: str) -> str:
    """`setting` is the key that names the file, for the message if it cannot be read."""
    try:
        return sha256_of(path)[:20]
    except OSError as error:
        raise InputError(f"{setting}: cannot read {path}: {error.strerror}") from error


def visible_files(folder: Path) -> Iterator[Path]:
    """The files in and below a folder, less hidden ones, bytecode and work directories. Links are followed once."""
    seen: set[Path] = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen or (seen and _WORKDIR_MARK in names):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__pycache__")
        yield from (file for name in names if not name.startswith(".") and (file := Path(parent, name)).is_file())


def files_at(path: Path) -> list[Path]:
    """The file itself, or the files of a folder."""
    return sorted(visible_files(path)) if path.is_dir() else [path]


def path_digest(path: Path) -> str:
    """Of a file's bytes, or of the names and the bytes of a folder's files."""
    if not path.is_dir():
        return sha256_of(path)
    digest = hashlib.sha256()
    for file in files_at(path):
        digest.update(os.fsencode(file.relative_to(path)) + b"\0" + sha256_of(file).encode())
    return digest.hexdigest()
