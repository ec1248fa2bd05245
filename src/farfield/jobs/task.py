"""A job as its stage sees it, and the frame around every stage: its output appears whole or not at all."""

import resource
import secrets
import shutil
import socket
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO, TypeVar, cast

from pydantic import BaseModel

from farfield import __version__
from farfield.engines.engine import Engine
from farfield.errors import FarfieldError, some
from farfield.formats.atomic import read_json, write_json
from farfield.jobs.integrity import checksums
from farfield.jobs.job import RECORD
from farfield.jobs.outside import declare
from farfield.jobs.registry import STAGES
from farfield.jobs.sources import ChangedDuringRun, as_planned
from farfield.jobs.stored import SPENT, bytes_in, discard, files_in, publish, publish_among
from farfield.jobs.variants import plain_name
from farfield.parallel import keep_freed_memory
from farfield.settings import Settings

Item = TypeVar("Item")
Typed = TypeVar("Typed", bound=BaseModel)
SECONDS_BETWEEN_REPORTS = 5.0
FILES_CHECKED = 20
"""A record names this many files of its folder, so that a run notices if they were removed by hand."""


class Task:
    """`out` becomes the job's output. `kept` survives a failure, for as long as the job's identity stays the same."""

    def __init__(self, job: Mapping[str, Any], threads: int, log: TextIO) -> None:
        self.job, self.threads, self.log = job, threads, log
        self.full_name: str = job["name"]
        self.name = plain_name(self.full_name)  # a variant does the same work, with other settings
        self.settings: Mapping[str, Any] = job["settings"]
        self.scratch = Path("scratch", job["output"])
        self.out, self.kept = self.scratch / "out", self.scratch / job["identity"]
        self.notes: list[dict[str, Any]] = []
        self.recorded: dict[str, Any] = {}  # further keys for the record
        self._reported = time.monotonic()

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.job["engine"], self.scratch / "engine", self.threads, self.log)

    def typed(self, key: str, kind: type[Typed]) -> Typed:
        stored = self.settings[key]
        return cast(Typed, kind.from_stored(stored)) if issubclass(kind, Settings) else kind.model_validate(stored)

    def seed_name(self, utterance: str) -> str:
        """The text from which an utterance's random numbers are seeded. Under seed 0 it is the id."""
        return f"{utterance} {self.settings['training_seed']}" if "training_seed" in self.settings else utterance

    def inputs(self, role: str, name: str = "") -> list[Path]:
        """The folders of the input jobs in this role, or the file `name` in each."""
        return [Path(folder, name) for folder in self.job["inputs"].get(role, ())]

    def input(self, role: str, name: str = "") -> Path:
        return self.inputs(role, name)[0]

    def has(self, role: str) -> bool:
        return role in self.job["inputs"]

    def engine_of(self, role: str) -> str:
        """The engine that made an input."""
        return str(read_json(self.input(role, RECORD))["engine"])

    def say(self, message: str) -> None:
        print(f"{self.job['output']}: {message}", flush=True)
        self._reported = time.monotonic()

    def progress(self, message: str) -> None:
        """Always to the log, and now and then to the terminal."""
        print(message, file=self.log)
        if time.monotonic() - self._reported > SECONDS_BETWEEN_REPORTS:
            self.say(message)

    def counting(self, items: Iterable[Item], total: int) -> Iterator[Item]:
        for done, item in enumerate(items, 1):
            yield item
            if time.monotonic() - self._reported > SECONDS_BETWEEN_REPORTS:
                self.progress(f"{done} of {total} utterances")

    def note(self, message: str, ids: Sequence[str] | None = None) -> None:
        """Something for the run's summary and the report. With `ids`, only if there are any."""
        if ids is None or ids:
            self.notes.append({"message": message, "ids": list(ids or ())})
            print(f"note: {message} {some(ids or (), 100)}", file=self.log)


def _peak_megabytes() -> int:
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return round(peak / (2**20 if sys.platform == "darwin" else 2**10))


def _cpu_seconds() -> float:
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def _record(task: Task, seconds: float) -> dict[str, Any]:
    return {
        **task.job,
        "farfield": __version__,
        "host": socket.gethostname(),
        "threads": task.threads,
        "seconds": round(seconds, 2),
        "cpu_seconds": round(_cpu_seconds(), 2),
        "peak_mb": _peak_megabytes(),
        "disk_mb": round(bytes_in(task.out) / 2**20, 3),
        "files": sorted((path.name for path in task.out.iterdir()), reverse=True)[:FILES_CHECKED],
        "checksums": checksums(task.out, files_in(task.out)),
        "notes": task.notes,
        **task.recorded,
    }


def tidy_scratch(task: Task) -> None:
    """Remove all that an earlier attempt has left, but for this job's checkpoints."""
    for leftover in set(task.scratch.glob("*")) - {task.kept}:
        discard(leftover)


def perform(job: Mapping[str, Any], threads: int, log: TextIO) -> None:
    """The job's former output stays until the new one is complete."""
    started, task = time.monotonic(), Task(job, threads, log)
    keep_freed_memory()
    tidy_scratch(task)
    task.out.mkdir(parents=True)
    task.kept.mkdir(exist_ok=True)
    stage = declare(Path(job["file"])) if "file" in job else STAGES[job["stage"]]
    try:
        with as_planned(job):
            stage.load()(task)
    except ChangedDuringRun:
        discard(task.kept)  # its checkpoints may come from the changed file
        raise
    if lacking := [name for name in stage.outputs if not (task.out / name).exists()]:
        raise FarfieldError(f"the stage '{job['stage']}' declares {some(lacking)} among its outputs, but wrote none")
    seconds, shared = time.monotonic() - started, job["stage"] == "results"
    if shared:
        task.recorded["published"] = sorted(path.relative_to(task.out).as_posix() for path in files_in(task.out))
    write_json(task.out / RECORD, _record(task, seconds))
    (publish_among if shared else publish)(task.out, Path(job["output"]))
    with suppress(OSError):
        task.kept.rename(task.scratch / f"{SPENT}{secrets.token_hex(4)}")  # half a checkpoint must never be found
        shutil.rmtree(task.scratch, ignore_errors=True)
    task.say(f"done in {seconds:.1f} s")
