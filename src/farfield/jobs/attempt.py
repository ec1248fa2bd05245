"""A job that has begun and not finished: who runs it, or why it failed. One process at a time may attempt a job."""

import contextlib
import json
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from farfield.formats.locks import is_held, this_process, try_lock

ATTEMPTS = Path(".farfield/jobs")


def log_of(output: str) -> Path:
    return Path("logs", f"{output}.log")


def _parse(text: bytes) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}


class Attempt:
    """Made in the work directory. Its file is the job's lock too, and is removed when the job has succeeded."""

    def __init__(self, output: str) -> None:
        self._path = ATTEMPTS / f"{output}.json"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        self._descriptor = self._acquire()
        self.facts = _parse(self._path.read_bytes())

    def _acquire(self) -> int:
        """A job of a run that was killed may still be on its way out."""
        while True:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            while try_lock(descriptor) is False:
                time.sleep(0.2)
            with contextlib.suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                    return descriptor
            os.close(descriptor)  # its holder has finished, and removed it

    def _write(self) -> None:
        text = json.dumps(self.facts).encode()
        with contextlib.suppress(OSError):  # the disk may be full
            os.pwrite(self._descriptor, text, 0)
            os.ftruncate(self._descriptor, len(text))

    def begin(self, identity: str, run: str | None) -> None:
        self.facts = {"identity": identity, "run": run, "started": time.time(), **this_process()}
        self._write()

    def fail(self, error: str) -> None:
        self.facts["error"] = error
        self._write()

    def succeed(self) -> None:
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
                yield output, Unfinished(facts, "error" not in facts and is_held(path, facts))
