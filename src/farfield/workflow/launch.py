"""Running Snakemake on a saved plan, and telling the user only what they need of its output."""

import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from farfield.errors import FarfieldError
from farfield.shipped import shipped

LOG = "logs/snakemake.log"
_PROGRESS = re.compile(r"^\d+ of \d+ steps \(.*\) done|^Nothing to be done")
_FAILED_LOG = re.compile(r"^\s+log: (\S+) \(check log")


def _failure(workdir: Path, lines: list[str]) -> FarfieldError:
    logs = dict.fromkeys(match[1] for line in lines if (match := _FAILED_LOG.match(line)))
    if logs:
        listed = "".join(f"\n  {workdir / log}" for log in logs)
        return FarfieldError(f"the run stopped. The same command carries on from here. See:{listed}")
    return FarfieldError(f"Snakemake failed. The end of {workdir / LOG}:\n{''.join(lines[-15:])}")


def launch(workdir: Path, plan: Path, cores: int, extra: Sequence[str], lock: int | None, verbose: bool) -> None:
    """Jobs print their progress on standard output. Snakemake's own messages go to a log, unless `verbose`."""
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(shipped("Snakefile")), "--cores", str(cores)]
    command += ["--config", f"plan={plan}", "--rerun-triggers", "mtime", "params", "input"]
    command += ["--rerun-incomplete", "--nolock", "--scheduler", "greedy", *extra]
    held = () if lock is None else (lock,)
    if verbose:
        if subprocess.run(command, cwd=workdir, pass_fds=held, check=False).returncode:
            raise FarfieldError("Snakemake failed, as it says above")
        return
    (workdir / LOG).parent.mkdir(exist_ok=True)
    lines = []
    with (
        (workdir / LOG).open("w", encoding="utf-8", buffering=1) as log,
        subprocess.Popen(
            command, cwd=workdir, pass_fds=held, stderr=subprocess.PIPE, text=True, errors="replace"
        ) as run,
    ):
        assert run.stderr
        for line in run.stderr:
            log.write(line)
            lines.append(line)
            if _PROGRESS.match(line):
                print(line, end="", flush=True)
    if run.returncode:
        raise _failure(workdir, lines)
