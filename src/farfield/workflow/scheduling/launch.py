"""Running Snakemake on a run's steps, and telling the user only what they need of its output."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from farfield.errors import FarfieldError, some
from farfield.jobs.attempt import log_of, unfinished
from farfield.shipped import shipped
from farfield.workflow.cluster.executors import FAILED, RETRIED
from farfield.workflow.scheduling.display import Lines, display_of
from farfield.workflow.scheduling.driver import STOP
from farfield.workflow.scheduling.progress import Progress
from farfield.workflow.scheduling.rules import STAND_IN, STEPS, read_steps
from farfield.workflow.workdir import PRIVATE

LOG = "logs/snakemake.log"
FAILURES_SHOWN = 10
SECONDS_BETWEEN_LOOKS = 0.2
_PLAIN_PATH = re.compile(r"[\w@+=:,./ -]*")


@contextmanager
def _stand_in(workdir: Path) -> Iterator[Path]:
    """Cluster plugins put Snakemake's directory into shell commands, and mishandle quotes and `$` in its name."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "farfield")
    cache.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache, ignore_cleanup_errors=True) as folder:
        for name, target in {STAND_IN: "", PRIVATE: PRIVATE, "logs": "logs"}.items():
            Path(folder, name).symlink_to(workdir.resolve() / target)
        yield Path(folder)


def _last_causes(lines: list[str]) -> list[str]:
    """Why the cluster has given up on jobs. Those of one cause share a line."""
    jobs: dict[str, list[str]] = {}
    for line in lines:
        if line.startswith(FAILED) and RETRIED not in line:
            job, _, cause = line.removeprefix(FAILED).strip().partition(": ")
            jobs.setdefault(cause, []).append(job)
    return [f"{some(own, 3)}: {cause}" for cause, own in jobs.items()]


def _failure(workdir: Path, run: Path, lines: list[str]) -> FarfieldError:
    stopped = {output: own for output, own in unfinished(workdir) if own.facts.get("run") == run.name}
    said = _last_causes(lines)
    if not stopped and not said:
        early = "".join(path.read_text(errors="replace") for path in (workdir / run).glob("logs/**/*.log"))
        tail = [*lines[-15:], *(line for line in early.splitlines(True) if not line.startswith("The log is"))]
        return FarfieldError(f"Snakemake failed. The end of {workdir / LOG}:\n{''.join(tail[:40])}".rstrip())
    report = ["the run stopped. The same command carries on from here."]
    killed = "it was stopped from outside" if said else "it was killed, perhaps for want of memory or time"
    for output, own in list(stopped.items())[:FAILURES_SHOWN]:
        report += [f"{output}: {own.error or killed}"]
        report += [f"  See {workdir / log_of(output)}"]
    if len(stopped) > FAILURES_SHOWN:
        report.append(f"`farfield status` lists all {len(stopped)} jobs.")
    if said:
        started = (workdir / run).stat().st_mtime
        theirs = [path for name in ("slurm", "sge") for path in (workdir / "logs" / name).rglob("*") if path.is_file()]
        theirs = [path for path in theirs if path.suffix != ".json" and path.stat().st_mtime >= started]
        newest = sorted(theirs, key=lambda path: path.stat().st_mtime)[-1:]
        report += [*said[-FAILURES_SHOWN:], *(f"  See {path}" for path in (*newest, workdir / LOG))]
    return FarfieldError("\n  ".join(report))


def _follow(process: subprocess.Popen[bytes], log: Path, display: Lines) -> list[str]:
    """Snakemake's own lines. A file, unlike a pipe, still takes them when this process has been killed."""
    lines: list[str] = []
    with log.open(encoding="utf-8", errors="replace") as file:
        rest, ended = "", False
        while not ended:
            ended = process.poll() is not None
            *whole, rest = (rest + file.read()).split("\n")
            for line in whole:
                if not display.progress.hear(line):
                    lines.append(f"{line}\n")
                if line.startswith(FAILED):
                    display.say(line)
            display.update()
            with suppress(subprocess.TimeoutExpired):
                process.wait(SECONDS_BETWEEN_LOOKS)
    return lines


def launch(
    workdir: Path, run: Path, arguments: Sequence[str], lock: int, on_cluster: bool, verbose: bool, cores: int = 1
) -> None:
    """The messages of Snakemake and of local jobs go to a log, unless `verbose`. The run may use `cores` at once."""
    command = [sys.executable, "-P", "-m", "farfield.workflow.scheduling.driver", str(os.getpid()), str(run / STEPS)]
    command += ["--snakefile", str(shipped("Snakefile")), "--workflow-profile", "none", "--config", f"run={run}"]
    (workdir / LOG).parent.mkdir(exist_ok=True)
    with ExitStack() as stack:
        place = workdir
        if on_cluster and not _PLAIN_PATH.fullmatch(str(workdir.resolve())):
            place = stack.enter_context(_stand_in(workdir))
            command.append("stand_in=yes")
        command += ["--nolock", "--drop-metadata", "--scheduler", "greedy", *arguments]
        log = stack.enter_context((workdir / LOG).open("ab"))
        log.truncate(0)
        environment = {key: value for key, value in os.environ.items() if key != "SNAKEMAKE_PROFILE"}
        progress = Progress(workdir, run, read_steps(workdir / run)["steps"], cores)
        display, sink = stack.enter_context(display_of(progress, verbose)), None if verbose else log
        process = subprocess.Popen(command, cwd=place, env=environment, pass_fds=(lock,), stdout=sink, stderr=sink)
        try:
            lines = _follow(process, workdir / LOG, display)
        finally:
            process.send_signal(STOP)
            process.wait()
    if process.returncode:
        raise FarfieldError("Snakemake failed, as it says above") if verbose else _failure(workdir, run, lines)
