"""A run with nothing to do in a finished work directory, beside one reading of all its corpus's audio."""

import argparse
import resource
import subprocess
import sys
import time
from pathlib import Path

from farfield.formats.datadir import load_utterances
from farfield.formats.digest import Digests
from farfield.formats.set_content import bytes_digest
from farfield.stages.corpus.data import UTTERANCES

ROUNDS = 3


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path)


def _cpu_seconds(workdir: Path) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "farfield", "run", "--workdir", str(workdir)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if "Nothing to be done" not in done.stdout:
        raise SystemExit(f"The run had work to do, so time it again:\n{done.stdout[-500:]}{done.stderr}")
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def run(args: argparse.Namespace) -> None:
    idle = min(_cpu_seconds(args.workdir) for _ in range(ROUNDS))
    utterances = [own for path in args.workdir.glob(f"data/*/{UTTERANCES}") for own in load_utterances(path)]
    started = time.process_time()
    bytes_digest(utterances, Digests())
    reading = time.process_time() - started
    print(f"nothing to do: {idle:.2f} s of CPU; digests of all audio: {reading:.2f} s; ratio {idle / reading:.2f}")
