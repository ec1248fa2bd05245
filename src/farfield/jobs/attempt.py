"""A job that has begun and not finished: who runs it, or why it failed. One process at a time may attempt a job."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from farfield.formats.locks import is_held, renewing, still_holds, this_process, try_lock

ATTEMPTS = Path(".farfield/jobs")
LEASE_SECONDS = 30.0
"""A job on another host that has not renewed its file for so long has ended."""


def log_of(output: str) -> Path:
    return Path("logs", f"{output}.log")


def _parse(text: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}


class Attempt:
    """Made in the work directory. Its file is the job's lock too, and is removed when the job has succeeded."""

    def __init__(self, output: str, run: str | None = None) -> None:
        self._path = ATTEMPTS / f"{output}.json"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._held = contextlib.ExitStack()
        while not self._acquire(run):  # a job of a run that was killed may still be on its way out
            os.close(self._descriptor)
            time.sleep(0.2)
        self._held.enter_context(renewing(self._descriptor))

    def _acquire(self, run: str | None) -> bool:
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        granted, opened = try_lock(self._descriptor), os.fstat(self._descriptor)
        self.facts = _parse(os.pread(self._descriptor, opened.st_size, 0))
        # A run submits a job again only after the scheduler has seen it end.
        ended = "error" in self.facts or (run is not None and self.facts.get("run") == run)
        if still_holds({} if ended else self.facts, granted, opened.st_mtime, LEASE_SECONDS):
            return False
        try:
            return os.path.samestat(opened, self._path.stat())
        except FileNotFoundError:  # its holder has finished, and removed it
            return False

    def _write(self) -> None:
        text = json.dumps(self.facts).encode()
        with contextlib.suppress(OSError):  # the disk may be full
            os.pwrite(self._descriptor, text, 0)
            os.ftruncate(self._descriptor, len(text))
            os.fsync(self._descriptor)  # or NFS may keep it from other hosts

    def begin(self, identity: str, run: str | None) -> None:
        self.facts = {"identity": identity, "run": run, "started": time.time(), **this_process()}
        self._write()

    def fail(self, error: str) -> None:
        self.facts["error"] = error
        self._write()
        self._held.close()

    def succeed(self) -> None:
        self._held.close()
        with contextlib.suppress(OSError):
            self._path.unlink()


class Unfinished(NamedTuple):
    facts: dict[str, Any]
    running: bool

    @property
    def error(self) -> str | None:
        """None for a job that runs, or that was stopped from outside."""
        return self.facts.get("error")


def unfinished(workdir: Path) -> Iterator[tuple[str, Unfinished]]:
    for path in sorted((workdir / ATTEMPTS).rglob("*.json")):
        with contextlib.suppress(FileNotFoundError, IsADirectoryError):
            if facts := _parse(path.read_bytes()):
                output = path.relative_to(workdir / ATTEMPTS).as_posix().removesuffix(".json")
                yield output, Unfinished(facts, "error" not in facts and is_held(path, facts, LEASE_SECONDS))
