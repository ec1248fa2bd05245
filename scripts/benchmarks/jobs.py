"""Finished jobs of a work directory, run again from the same inputs on both engines, in CPU time on one thread.

The work directory's results stay as they are.
"""

import argparse
import itertools
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from benchmarks._runs import ENGINES

from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.jobs.job import RECORD
from farfield.jobs.stored import remove
from farfield.stages.frontend.features import FEATURES

PERFORM = "import json, sys; from farfield.jobs.task import perform; perform(json.load(sys.stdin), 1, sys.stderr)"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path)
    parser.add_argument("jobs", nargs="+", help="their folders, such as mmi/ch1.mfcc.lda_bmmi")
    parser.add_argument("--utterances", type=int, help="a search decodes only so many")
    parser.add_argument("--iterations", type=int, help="a training stops after so many")


def _shortened(job: dict[str, Any], args: argparse.Namespace, folder: Path) -> dict[str, Any]:
    if args.iterations and "model" in job["settings"]:
        job["settings"]["model"]["iterations"] = args.iterations
    if args.utterances and "decoding" in job["settings"]:
        archives = [args.workdir / name / FEATURES for name in job["inputs"]["features"]]
        write_matrices(folder / FEATURES, itertools.islice(read_matrices(archives), args.utterances))
        job["inputs"]["features"] = [folder.name]
    return job


def _cost(job: dict[str, Any], engine: str, folder: Path) -> tuple[float, int]:
    own = json.dumps(job | {"engine": engine, "output": f"{folder.name}/{engine}"})
    command = [sys.executable, "-P", "-c", PERFORM]
    done = subprocess.run(command, input=own, cwd=folder.parent, text=True, capture_output=True, check=False)
    remove(folder.parent / "scratch" / folder.name)
    if done.returncode:
        raise SystemExit(done.stderr[-2000:])
    record = read_json(folder / engine / RECORD)
    return record["cpu_seconds"], record["peak_mb"]


def run(args: argparse.Namespace) -> None:
    for name in args.jobs:
        with tempfile.TemporaryDirectory(dir=args.workdir) as temporary:
            job = _shortened(read_json(args.workdir / name / RECORD), args, folder := Path(temporary))
            (ours, our_peak), (theirs, their_peak) = (_cost(job, engine, folder) for engine in ENGINES)
        both = f"embedded {ours:.1f} s, {our_peak} MB; Kaldi {theirs:.1f} s, {their_peak} MB"
        print(f"{name}: {both}; {theirs / ours:.1f} times as fast", flush=True)
