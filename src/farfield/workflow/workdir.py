"""A work directory: its format stamp, its lock, and the engines and numbers of shards that it has settled on."""

import operator
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError, InputError, some
from farfield.formats.atomic import read_json, write_json
from farfield.formats.locks import LEASE_SECONDS, is_held, may_be_alive, renewing, still_holds, this_process, try_lock
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import read_record

FORMAT = 1
STAMP = "farfield.json"
PRIVATE = ".farfield"
LOCK = f"{PRIVATE}/lock"
WINDING_DOWN = 120.0
"""Seconds that the rest of a killed run may take to cancel its jobs."""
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
        if min(map(operator.index, dict(stamp.get("shards", {})).values()), default=1) < 1:
            raise ValueError("a set has no shards")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or choose another --workdir.") from error
    if version > FORMAT:
        raise InputError(f"{folder} has format {version}, and this farfield reads up to {FORMAT}. Upgrade farfield.")
    return stamp


def open_existing(folder: Path) -> None:
    """For the commands that make no work directory."""
    if not (folder / STAMP).exists():
        below = sorted(folder.glob(f"*/{STAMP}")) or sorted(folder.glob(f"work/*/{STAMP}"))
        hint = f"Did you mean {below[0].parent}?" if below else "Give the --workdir of a run."
        raise InputError(f"{folder} is no farfield work directory: it has no {STAMP}. {hint}")
    read_stamp(folder)


def identity_in(folder: Path) -> str | None:
    """The identity of the job whose output this is, if it is there."""
    return record["identity"] if (record := read_record(folder)) else None


def write_stamp(folder: Path, engines: dict[str, str], shards: dict[str, int] | None = None) -> None:
    table = {} if shards is None else {"shards": shards}
    write_json(folder / STAMP, {"format": FORMAT, "engines": dict(sorted(engines.items())), **table})


def _named_in_lock(folder: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError):
        if match := re.match(r"process (\d+) on (\S+)", (folder / LOCK).read_text(errors="replace")):
            return {"pid": int(match[1]), "host": match[2]}
    return {}


def _in_words(process: dict[str, Any]) -> str:
    return "process {pid} on {host}".format(**process) if process else "another run"


def holder_of(folder: Path) -> str | None:
    named = _named_in_lock(folder)
    return _in_words(named) if is_held(folder / LOCK, named) else None


def _acquire(folder: Path, descriptor: int) -> None:
    started = time.monotonic()
    while (granted := try_lock(descriptor)) is False:
        named = _named_in_lock(folder)
        # `status` holds the lock for an instant.
        if time.monotonic() - started > (WINDING_DOWN if named and not may_be_alive(named) else 0.3):
            raise FarfieldError(f"{folder} is in use by {_in_words(named)}. Wait for it to end, or stop it.")
        time.sleep(0.1)
    if still_holds(named := _named_in_lock(folder), granted, os.fstat(descriptor).st_mtime):
        raise FarfieldError(
            f"{folder} is in use by {_in_words(named)}. Wait for it to end, or stop it. If that run has ended, "
            f"wait {LEASE_SECONDS / 60:g} minutes or remove {folder / LOCK}."
        )


@contextmanager
def locked(folder: Path) -> Iterator[int]:
    """Hold the directory. The lock lasts as long as any process has the descriptor, so a killed run leaves none."""
    (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
    with (folder / LOCK).open("ab", buffering=0) as file:
        _acquire(folder, file.fileno())
        file.truncate(0)
        with suppress(OSError):  # `clean` must work on a full disk
            os.write(file.fileno(), f"{_in_words(this_process())}\n".encode())
            os.fsync(file.fileno())  # or NFS may keep it from other hosts
        if (named := _named_in_lock(folder)) and named != this_process():
            raise FarfieldError(f"{folder} is in use by {_in_words(named)}, which has started at the same time.")
        try:
            with renewing(file.fileno()):
                yield file.fileno()
        finally:
            if _named_in_lock(folder) == this_process():  # another host may have taken over from a suspended run
                file.truncate(0)
