"""Every stage of some systems on both engines: time, CPU time, memory and WER, side by side."""

import argparse
from pathlib import Path

from benchmarks._runs import ENGINES, print_costs, print_rates, run_baseline

TARGETS = [f"ch1.mfcc.{name}" for name in ("lda", "lda.basis", "sat", "lda_bmmi", "lda_fbmmi")]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, help="a corpus directory")
    parser.add_argument("workdir", type=Path, help="gets a work directory for each engine; finished jobs are reused")
    parser.add_argument("targets", nargs="*", default=TARGETS, help="systems (default: %(default)s)")
    parser.add_argument("--size", default="small")
    parser.add_argument("--cores", default="2")


def run(args: argparse.Namespace) -> None:
    workdirs = [args.workdir / engine for engine in ENGINES]
    for workdir in workdirs:
        run_baseline(args.corpus, workdir, workdir.name, [*args.targets, "--size", args.size, "--cores", args.cores])
    print_costs(*workdirs)
    print_rates(workdirs)
