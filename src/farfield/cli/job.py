"""The process behind every rule: `python -m farfield.cli.job THREADS [--run FILE]`, in the work directory.

Descriptions come on standard input, one for each line, since they may be longer than an argument can be.
"""

import argparse
import contextlib
import gc
import json
import os
import shlex
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from farfield.errors import FarfieldError, some
from farfield.formats.digest import cached_digests
from farfield.jobs.attempt import Attempt, log_of
from farfield.jobs.integrity import DIGESTS
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import look_at
from farfield.workflow.cluster.sge_request import THREADS
from farfield.workflow.disk import is_full, with_advice

COMMAND = [sys.executable, "-P", "-m", "farfield.cli.job"]


def _end_with(run: Path) -> None:
    """A run removes its file when it ends, and the next run does if it was killed. Its jobs must not outlive it."""
    while True:
        time.sleep(0.3)
        try:
            run.stat()
        except FileNotFoundError:
            break
        except OSError:  # a file server that is away for a moment
            continue
    import psutil

    for child in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error):
            child.kill()
    os._exit(1)


def _await_inputs(job: dict[str, Any], seconds: float) -> None:
    """A shared file system may show another node's output late, or go on showing the one that it replaced."""
    late, deadline = job["needs"], time.monotonic() + seconds
    while late := {key: own for key, own in late.items() if not ((seen := look_at(Path(key))) and seen.serves(own))}:
        if time.monotonic() >= deadline:
            raise FarfieldError(f"its input {some(late)} is missing or out of date, after {seconds:g} s of waiting")
        time.sleep(0.5)


def _report(job: dict[str, Any], error: Exception, attempt: Attempt, log: TextIO | None) -> None:
    expected = isinstance(error, FarfieldError | OSError)
    message = with_advice(str(error) if expected else repr(error), Path())
    if log and is_full(Path()):
        from farfield.jobs.task import Task, tidy_scratch

        tidy_scratch(Task(job, 1, log))
    attempt.fail(message)
    with contextlib.suppress(OSError):
        print(f"{job['output']}: error: {message}", flush=True)
    if log:
        with contextlib.suppress(OSError):
            print(f"{'' if expected else traceback.format_exc()}error: {message}", file=log)


@contextlib.contextmanager
def _imports() -> Iterator[None]:
    """Modules last as long as the process, so the garbage collector need never look through them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _attempt(description: str, args: argparse.Namespace) -> int:
    job, log = json.loads(description), None
    run = args.run and args.run.parent.name
    attempt, stored = Attempt(job["output"], run), look_at(Path(job["output"]))
    if args.run and stored and stored.serves(job["identity"]) and not stored.displaced(job["settings"]):
        attempt.succeed()  # on an earlier try of its group
        return 0
    resumed = attempt.facts.get("identity") == job["identity"]
    attempt.begin(job["identity"], run)
    try:
        with _imports():
            from farfield.jobs.task import perform

        (path := log_of(job["output"])).parent.mkdir(parents=True, exist_ok=True)
        print(f"The log is {path.absolute()}", file=sys.stderr, flush=True)
        log = path.open("a" if resumed else "w", encoding="utf-8", errors="backslashreplace", buffering=1)
        print(f"# {shlex.join([*COMMAND, str(args.threads)])} <<< {shlex.quote(description)}", file=log)
        os.dup2(log.fileno(), sys.stderr.fileno())
        if "file" not in job:  # a user's file is checked before it is loaded
            with _imports():
                STAGES[job["stage"]].load()
        _await_inputs(job, args.wait)
        perform(job, args.threads, log)
    except Exception as error:
        _report(job, error, attempt, log)
        return 1
    attempt.succeed()
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("threads", type=int)
    parser.add_argument("--run", type=Path, help="stop when this file has gone, and skip a job that is done")
    parser.add_argument("--wait", type=float, default=0, help="seconds to wait for inputs")
    args, descriptions = parser.parse_args(), sys.stdin.read().strip().split("\n")
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # before NumPy loads: the stages make their own threads
    args.threads = min(args.threads, int(os.environ.get(THREADS, args.threads)))
    if len(descriptions) > 1:  # a process for each, whose time and memory are its own
        runs = (subprocess.run([*COMMAND, *sys.argv[1:]], input=own, text=True, check=False) for own in descriptions)
        return int(any(run.returncode for run in runs))
    if args.run:
        if not args.run.exists():
            raise SystemExit("The run that submitted this job has ended.")
        threading.Thread(target=_end_with, args=(args.run,), daemon=True).start()
    with cached_digests(DIGESTS, save=False):
        return _attempt(descriptions[0], args)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()  # or the interpreter's exit would go through every object
