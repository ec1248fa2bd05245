"""A work directory: its format stamp, its lock, and the engines that it has settled on."""

import errno
import fcntl
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError, InputError, some
from farfield.formats.atomic import read_json, write_json
from farfield.recipe.catalogue import STAGES
from farfield.recipe.job import RECORD

FORMAT = 1
STAMP = "farfield.json"
PRIVATE = ".farfield"
OURS = {"scratch", "logs", *(stage.folder for stage in STAGES.values())}


def keep_apart(folder: Path, corpus: Path) -> None:
    """A corpus may lie in the work directory, but not where a job would replace it."""
    work, corpus = folder.resolve(), corpus.resolve()
    if work.is_relative_to(corpus):
        raise InputError(f"{folder} is within the corpus, which is never written to. Choose another --workdir.")
    if any(corpus.is_relative_to(work / name) for name in OURS - {STAGES["synthesise"].folder}):
        raise InputError(
            f"{corpus}: a run in {folder} would replace this folder. Move it, or choose another --workdir."
        )


def read_stamp(folder: Path) -> dict[str, Any]:
    """The stamp of a work directory, or that of a new one."""
    path = folder / STAMP
    if not path.exists():
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: a file cannot be the work directory")
        if taken := sorted(name for name in OURS if (folder / name).exists()):
            raise InputError(
                f"{folder} is no farfield work directory, and a run would replace its {some(taken)}. "
                "Choose another --workdir."
            )
        return {"format": FORMAT, "engines": {}}
    try:
        stamp = read_json(path)
        version, _ = int(stamp["format"]), dict(stamp["engines"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or choose another --workdir.") from error
    if version > FORMAT:
        raise InputError(f"{folder} has format {version}, and this farfield reads up to {FORMAT}. Upgrade farfield.")
    return stamp


def identity_in(folder: Path) -> str | None:
    """The identity of the job whose output this is, if it is there."""
    return read_json(folder / RECORD)["identity"] if (folder / RECORD).exists() else None


def write_stamp(folder: Path, engines: dict[str, str]) -> None:
    write_json(folder / STAMP, {"format": FORMAT, "engines": dict(sorted(engines.items()))})


@contextmanager
def locked(folder: Path) -> Iterator[int]:
    """Hold the directory. The lock lasts as long as any process has the descriptor, so a killed run leaves none."""
    (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    with (folder / PRIVATE / "lock").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            raise FarfieldError(f"{folder} is in use by {file.read().strip() or 'another run'}") from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):  # a file system without locks
                raise
        file.truncate(0)
        print(f"process {os.getpid()} on {socket.gethostname()}", file=file, flush=True)
        yield file.fileno()
