"""Whether the files of a finished job are still those that it wrote."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import some
from farfield.formats.digest import sha256_of, stamp_of

DIGESTS = Path(".farfield/digests.json")
"""In a work directory: the digests of the user's files, and of outputs that were copied."""
_DIGITS = 20
_ROUNDING = 2**20 / 2000
"""Bytes that a record's `disk_mb` may be off by."""


def checksums(folder: Path, files: Iterable[Path]) -> dict[str, list[Any]]:
    """For the record: each file's digest, then its stamp."""
    regular = (file for file in files if not file.is_symlink())
    return {file.relative_to(folder).as_posix(): [sha256_of(file)[:_DIGITS], *stamp_of(file)] for file in regular}


def altered_files(folder: Path, recorded: Mapping[str, list[Any]]) -> dict[str, str]:
    """Each file that differs from its checksum, with what has happened to it. Untouched files are not read."""
    faults = {}
    for name, (digest, *stamp) in recorded.items():
        try:
            if (now := stamp_of(f"{folder}/{name}"))[0] < stamp[0]:
                faults[name] = f"has been cut from {stamp[0]:,} to {now[0]:,} bytes"
            elif now != stamp and sha256_of(folder / name)[:_DIGITS] != digest:
                faults[name] = "has been altered"
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            faults[name] = "has been removed"
    return faults


def lost_bytes(files: Iterable[Path], megabytes: float) -> int:
    """A record of farfield 0.1.0 has no checksums, but it has the size of all its files together."""
    total = 0
    for file in files:
        with contextlib.suppress(FileNotFoundError):
            total += file.lstat().st_size
    return round(lost) if (lost := megabytes * 2**20 - total) > _ROUNDING else 0


def in_words(damage: Mapping[str, str]) -> str:
    return some((f"{name} {fate}" for name, fate in damage.items()), 2)
