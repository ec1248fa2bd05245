"""Audio that has to be made: in parallel, each file whole or not at all, and only once."""

import hashlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from farfield.errors import FarfieldError, InputError
from farfield.formats.atomic import atomic_path, write_text
from farfield.formats.audio import Audio, wav_bytes
from farfield.formats.source import AudioSource
from farfield.workflow.disk import size, too_small
from farfield.workflow.scheduling.display import in_words

VERSION = 1
"""Raise it when the same arguments give other samples."""

JOURNAL = ".farfield/made.txt"
SAMPLED = 40
"""After so many recordings, their time and size tell what the rest will take."""


class Job(NamedTuple):
    """`function(*arguments)` returns the audio of each output. The paths among the arguments are its inputs."""

    function: Callable[..., Sequence[Audio]]
    arguments: tuple[Any, ...]
    outputs: tuple[Path, ...]


def run_jobs(jobs: Sequence[Job], out: Path, cores: int) -> dict[str, str]:
    """Make what is missing or out of date. Returns why each output that could not be made is absent."""
    stamp = cache(_stamp)
    signed = [(job, _signature(job, stamp)) for job in jobs]
    journal = _read_journal(out)
    pending = [(job, sign) for job, sign in signed if not all(_is_made(journal, out, p, sign) for p in job.outputs)]
    # Forget files before they are replaced, or an interruption could leave new samples under an old signature.
    for job, _ in pending:
        for path in job.outputs:
            journal.pop(str(path.relative_to(out)), None)
    write_text(out / JOURNAL, "".join(f"{name} {entry}\n" for name, entry in journal.items()))
    for unfinished in out.glob("audio/*/.[0-9]*.wav"):
        unfinished.unlink()
    if jobs:
        print(f"audio: {len(pending)} recordings to make, {len(jobs) - len(pending)} already made", flush=True)
    failures: dict[str, str] = {}
    pending, started = _sample_first(pending), time.monotonic()
    with (out / JOURNAL).open("a") as log, closing(_results([job for job, _ in pending], cores)) as results:
        for done, ((job, sign), failure) in enumerate(zip(pending, results, strict=True), 1):
            for path in job.outputs:
                if failure:
                    failures[str(path)] = failure
                else:
                    print(path.relative_to(out), sign, path.stat().st_size, file=log, flush=True)
            if done == SAMPLED < len(pending):
                _forecast([own for own, _ in pending], out, time.monotonic() - started, cores)
            if done % max(200, len(pending) // 20) == 0:
                print(f"audio: {done} of {len(pending)}", flush=True)
    return failures


def _sample_first(pending: list[tuple[Job, str]]) -> list[tuple[Job, str]]:
    """The first `SAMPLED` then come evenly from the whole, whose sets differ in length and channels."""
    chosen = {number * len(pending) // SAMPLED for number in range(SAMPLED)}
    return [own for _, own in sorted(enumerate(pending), key=lambda pair: pair[0] not in chosen)]


def _forecast(jobs: Sequence[Job], out: Path, seconds: float, cores: int) -> None:
    rest = len(jobs) / SAMPLED - 1
    needed = rest * sum(path.stat().st_size for job in jobs[:SAMPLED] for path in job.outputs if path.exists())
    time_left = f"{in_words(rest * seconds)} on {cores} core{'s' * (cores > 1)}"
    print(f"audio: the rest is expected to take {time_left}, and {size(needed)} of disk", flush=True)
    if warning := too_small(out, needed):
        print(f"{warning} Make room, or choose another --out.", flush=True)


def _read_journal(out: Path) -> dict[str, str]:
    path = out / JOURNAL
    rows = (line.partition(" ") for line in path.read_text(errors="replace").splitlines()) if path.exists() else ()
    return {name: entry for name, _, entry in rows}


def _is_made(journal: dict[str, str], out: Path, path: Path, signature: str) -> bool:
    return path.exists() and journal.get(str(path.relative_to(out))) == f"{signature} {path.stat().st_size}"


def _stamp(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return path.stat().st_size, path.stat().st_mtime_ns
    return None


def _inputs(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, AudioSource):
        yield from (Path(part) for part in value.parts if isinstance(part, str))
    elif isinstance(value, tuple):
        for item in value:
            yield from _inputs(item)


def _signature(job: Job, stamp: Callable[[Path], object]) -> str:
    facts = VERSION, job.function.__name__, job.arguments, [stamp(path) for path in _inputs(job.arguments)]
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _perform(job: Job) -> str | None:
    try:
        made = job.function(*job.arguments)
    except InputError as error:
        return str(error)
    for path, audio in zip(job.outputs, made, strict=True):
        with atomic_path(path) as partial:
            partial.write_bytes(wav_bytes(audio))
    return None


def _start_worker() -> None:
    """The parent deals with Ctrl-C. A worker that outlived it would hold the lock of the corpus for ever."""

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def _results(jobs: list[Job], cores: int) -> Generator[str | None, None, None]:
    """Processes, since shorten is decoded in Python. They are forked, since local/ is not on the path."""
    if min(cores, len(jobs)) <= 1:
        yield from map(_perform, jobs)
        return
    pool = ProcessPoolExecutor(min(cores, len(jobs)), multiprocessing.get_context("fork"), _start_worker)
    try:
        yield from pool.map(_perform, jobs)
    except BrokenProcessPool:
        raise FarfieldError("A process was killed, perhaps for lack of memory. Run again with fewer --cores.") from None
    finally:
        pool.shutdown(cancel_futures=True)
