"""What ten times the speech costs with the same model, for the finished jobs of a work directory.

On the embedded engine, it sets a sample against a tenth of it, and the job's record against an estimate for a tenth of
the job's speech. It samples and extrapolates as `compare` does. Only the record has the start of Python.
"""

import argparse

from benchmarks._finished import MAIN_KINDS, Finished, choose
from benchmarks._trials import add_arguments, each_job, heading, sampled


def configure(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser, whole=False)


def _row(title: str, tenth: float, all_of_it: float, speech: float) -> None:
    print(f"  {title:46}{tenth:9.2f}{all_of_it:9.2f}{all_of_it / max(tenth, 1e-6):9.1f}{speech:9.1f}", flush=True)


def run(args: argparse.Namespace) -> int:
    jobs = choose(args.workdir, args.jobs, [kind for kind in MAIN_KINDS if kind not in ("grammar", "graph")])
    print(f"{'':48}{'CPU seconds':>18}{'times the':>18}\n{'':48}{'a tenth':>9}{'all':>9}{'time':>9}{'speech':>9}")

    def report(job: Finished) -> None:
        with sampled(job, args) as (samples, attempt):
            if not samples:
                print(f"\n{job.name} is left out: it cannot be sampled.")
                return
            print(heading(job, samples), flush=True)
            trial = attempt("embedded", 1)
        pairs = {name: (lap.seconds[0], trial.steps[name].measured[0]) for name, lap in trial.tenth.items()}
        factor = samples[1].amount / samples[0].amount
        _row("the sample, measured", *map(sum, zip(*pairs.values(), strict=True)), factor)
        for name, pair in pairs.items() if args.steps else ():
            _row(f"  {name}", *pair, factor)
        if job.shards[0]["engine"] == "embedded":
            tenth = trial.total.fixed[0] + trial.total.growing[0] / 10
            _row("the job: a tenth extrapolated, all by job.json", tenth, job.cost.cpu_seconds, 10)

    return each_job(jobs, report)
