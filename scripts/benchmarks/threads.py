"""Each finished training of a work directory on one thread and on several, on the embedded engine.

It samples and extrapolates as `compare` does. The times are on the clock, so the machine should be idle.
"""

import argparse

from benchmarks._clock import Estimate
from benchmarks._finished import TRAININGS, Finished, choose
from benchmarks._trials import add_arguments, each_job, heading, sampled


def configure(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser)
    parser.add_argument("--cores", type=int, default=2, help="to compare with one (default: %(default)s)")


def _row(title: str, one: Estimate, many: Estimate) -> None:
    pairs = (one.measured[1], many.measured[1]), (one.whole[1], many.whole[1])
    times = "".join(f"{a:9.2f}{b:9.2f}{a / b if b else 1:9.2f}" for a, b in pairs)
    print(f"  {title:46}{times}{one.whole[0]:9.1f}{many.whole[0]:9.1f}", flush=True)


def run(args: argparse.Namespace) -> int:
    jobs = choose(args.workdir, args.jobs, TRAININGS)
    print(f"{'':48}{'wall s on the sample':>27}{'wall s, extrapolated':>27}{'CPU s, the same':>18}")
    print(f"  {'threads':46}" + f"{1:9}{args.cores:9}{'speed-up':>9}" * 2 + f"{1:9}{args.cores:9}")

    def report(job: Finished) -> None:
        with sampled(job, args) as (samples, attempt):
            print(heading(job, samples), flush=True)
            one, many = attempt("embedded", 1), attempt("embedded", args.cores)
        _row("all steps", one.total, many.total)
        for name in one.steps if args.steps else ():
            _row(f"  {name}", one.steps[name], many.steps[name])

    return each_job(jobs, report)
