"""Kaldi's programs, joined by pipes and never run through a shell."""

import os
import re
import shlex
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, TextIO

from farfield.engines.kaldi.programs import find_program
from farfield.errors import FarfieldError

Command = Sequence[object]

# Printed for each utterance at each point of the grid of weights, these lines would be nine tenths of a run's logs.
_BEST_COST = re.compile(r"^LOG \(lattice-best-path\S* For utterance \S+, best cost .*\n", re.MULTILINE)


class KaldiError(FarfieldError):
    """A program of a pipeline failed. `messages` is all that it printed."""

    def __init__(self, text: str, messages: str = "") -> None:
        super().__init__(text)
        self.messages = messages


def flags(**options: object) -> list[str]:
    """`flags(max_active=7, binary=False)` is `--max-active=7 --binary=false`."""
    spelled = {name: str(value).lower() if isinstance(value, bool) else value for name, value in options.items()}
    return [f"--{name.replace('_', '-')}={value}" for name, value in spelled.items()]


def _last_error(messages: str) -> str:
    lines = [line.strip() for line in messages.splitlines() if line.strip()]
    marked = [line for line in lines if line.startswith(("ERROR", "ASSERTION_FAILED", "FATAL"))]
    return (marked or lines or ["it printed nothing"])[-1]


def _start(
    words: list[str], folder: Path, stdin: IO[bytes] | int, stdout: IO[bytes] | int, stderr: IO[bytes]
) -> subprocess.Popen[bytes]:
    program = find_program(words[0])
    if program is None:
        raise KaldiError(f"Kaldi's {words[0]} was not found through KALDI_ROOT or PATH. Try --engine embedded.")
    environment = os.environ | {
        "LC_ALL": "C",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
        "MKL_NUM_THREADS": "1",
    }
    return subprocess.Popen(
        words, executable=program, cwd=folder, env=environment, stdin=stdin, stdout=stdout, stderr=stderr
    )


def run_pipeline(commands: Sequence[Command], folder: Path, log: TextIO) -> str:
    """Run in `folder`, log the commands and what they print, and return that. A failure anywhere raises."""
    lines = [[str(word) for word in command] for command in commands]
    with ExitStack() as stack:
        outputs = [stack.enter_context(tempfile.TemporaryFile(dir=folder)) for _ in lines]
        processes: list[subprocess.Popen[bytes]] = []
        for words, output in zip(lines, outputs, strict=True):
            source = processes[-1].stdout if processes else None
            sink = output if words is lines[-1] else subprocess.PIPE
            processes.append(stack.enter_context(_start(words, folder, source or subprocess.DEVNULL, sink, output)))
            stack.callback(processes[-1].kill)
            if source:
                source.close()
        codes = [process.wait() for process in processes]
        for output in outputs:
            output.seek(0)
        messages = [output.read().decode(errors="replace") for output in outputs]
    log.write(f"# {' | '.join(map(shlex.join, lines))}\n{_BEST_COST.sub('', ''.join(messages))}")
    log.flush()
    # A program that dies breaks the pipe of the one before it, which is not to blame.
    failed = sorted((code == -signal.SIGPIPE, index) for index, code in enumerate(codes) if code)
    if failed:
        index = failed[0][1]
        raise KaldiError(
            f"{shlex.join(lines[index])} failed with status {codes[index]}: {_last_error(messages[index])}\n"
            f"Its log is {Path(getattr(log, 'name', 'not kept')).absolute()}",
            messages[index],
        )
    return "".join(messages)
