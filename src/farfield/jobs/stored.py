"""A job's folder in the work directory: what it holds, and how it is replaced whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from farfield.formats.atomic import read_json
from farfield.jobs.integrity import altered_files, lost_bytes
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES

# Marks are empty files, which can be made on a full disk.
FREED = ".freed"
REDO = ".redo"
SPENT = ".spent-"
"""Begins the name of a folder that could not be removed."""


class Stored(NamedTuple):
    record: dict[str, Any]
    freed: bool
    """`farfield clean` has left only the record."""
    redo: bool
    """`--rerun` has asked for it again."""
    missing: list[str]
    """Files that the job made, and someone has removed."""
    folder: Path | None = None

    def serves(self, identity: str) -> bool:
        """Whether a job that needs this identity can read the folder."""
        return self.record["identity"] == identity and not (self.freed or self.redo or self.damage())

    def damage(self) -> dict[str, str]:
        """The files that are not as the job left them, each with what has happened to it."""
        removed, record = dict.fromkeys(self.missing, "has been removed"), self.record
        if removed or self.folder is None:
            return removed
        if "checksums" in record:
            return altered_files(self.folder, record["checksums"])
        own = [self.folder / name for name in record["published"]] if "published" in record else files_in(self.folder)
        lost = lost_bytes((path for path in own if path.name != RECORD), record.get("disk_mb", 0))
        return {"its output": f"has lost about {lost:,} bytes"} if lost else {}

    def displaced(self, settings: Any) -> bool:
        """A set's utterances name its audio files, so they no longer serve once the corpus has moved."""
        return bool(self.record["stage"] == "data" and self.record["settings"] != settings)


def read_record(folder: Path) -> dict[str, Any] | None:
    """A record that is damaged counts as none, so the job runs again."""
    try:
        record = read_json(folder / RECORD)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    return record if isinstance(record, dict) and "identity" in record else None


def look_at(folder: Path) -> Stored | None:
    if (record := read_record(folder)) is None or not {"stage", "settings", "inputs"} <= record.keys():
        return None
    try:
        names = {path.name for path in folder.iterdir()}
    except FileNotFoundError:  # a run has just replaced it
        return None
    missing = [own for own in record.get("files", ()) if own not in names]
    return Stored(record, FREED in names, REDO in names, missing, folder)


def all_stored(workdir: Path) -> Iterator[tuple[str, Stored]]:
    """Every job's folder, whichever run made it, by its path in the work directory."""
    for top in dict.fromkeys(stage.folder for stage in STAGES.values()):
        for folder, below, files in os.walk(workdir / top):
            below.sort()
            if RECORD in files and (stored := look_at(Path(folder))):
                below.clear()
                yield Path(folder).relative_to(workdir).as_posix(), stored


def files_in(path: Path) -> Iterator[Path]:
    """Links are not followed."""
    if path.is_symlink() or not path.is_dir():
        yield path
        return
    for folder, _, names in os.walk(path):
        yield from (Path(folder, name) for name in names)


def bytes_in(path: Path) -> int:
    total = 0
    for file in files_in(path):
        try:
            total += file.lstat().st_size
        except FileNotFoundError:
            continue
    return total


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        try:
            shutil.rmtree(path)
        except OSError as error:
            if error.errno not in (errno.EBUSY, errno.ENOTEMPTY):
                raise
            _set_aside(path)
    else:
        path.unlink(missing_ok=True)


def _set_aside(folder: Path) -> None:
    """NFS keeps a removed file under a hidden name while it is open or mapped, and so its folder cannot go."""
    shutil.rmtree(folder, ignore_errors=True)
    with suppress(FileNotFoundError):
        folder.rename(folder.with_name(f"{SPENT}{secrets.token_hex(4)}"))


def discard(path: Path) -> None:
    """Remove what nothing will read. No job fails for want of that."""
    with suppress(OSError):
        remove(path)


def _flush(folder: Path) -> None:
    """Or else a host that loses power could keep the record and lose what it describes."""
    for path in files_in(folder):
        if not path.is_symlink():
            with path.open("rb") as file:
                os.fsync(file.fileno())


def publish(out: Path, output: Path) -> None:
    """Put the folder `out` in the place of `output`, which moves beside it."""
    _flush(out)
    output.parent.mkdir(parents=True, exist_ok=True)
    if output.exists():
        output.rename(out.with_name("old"))
    out.rename(output)


def publish_among(out: Path, output: Path) -> None:
    """For a folder in which users keep files too: replace only ours. The record goes first and comes last."""
    _flush(out)
    output.mkdir(parents=True, exist_ok=True)
    new = sorted((path.relative_to(out) for path in files_in(out)), key=lambda path: path.name == RECORD)
    former = set((read_record(output) or {}).get("published", ())) - {path.as_posix() for path in new}
    for name in (RECORD, REDO, *former):
        (output / name).unlink(missing_ok=True)
    for path in new:
        (output / path).parent.mkdir(parents=True, exist_ok=True)
        (out / path).replace(output / path)
