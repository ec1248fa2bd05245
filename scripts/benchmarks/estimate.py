"""What a dry run expects of each kind of job, beside what the jobs of finished work directories have taken.

The jobs are those of each directory's last run. The expectation is that for an empty directory.
"""

import argparse
from collections import defaultdict
from pathlib import Path

from farfield.jobs.stored import read_record
from farfield.workflow.cost.per_job import declared_costs, kind_of
from farfield.workflow.request import Request, make_plan


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdirs", type=Path, nargs="+")


def _compare(workdir: Path) -> None:
    if (request := Request.last_in(workdir)) is None:
        raise SystemExit(f"{workdir} has had no run")
    plan, rows = make_plan(request, request.load(), record=False), defaultdict(list)
    costs = declared_costs(plan, plan.jobs)
    for job in plan.jobs:
        if (record := read_record(workdir / job.output)) and record["identity"] == job.identity:
            expected = costs[job.output]
            rows[kind_of(job)].append((expected.seconds, record["cpu_seconds"], expected.megabytes, record["disk_mb"]))
    rows["all"] = [row for own in rows.values() for row in own]
    print(f"{workdir}: {len(rows['all'])} of {len(plan.jobs)} jobs are finished")
    print(f"{'expected, taken, ratio':36}{'CPU seconds':>24}{'MB':>24}")
    for kind, own in rows.items():
        sums = [sum(row[column] for row in own) for column in range(4)]
        print(f"{kind:36}" + "".join(f"{a:9.1f}{b:9.1f}{a / max(b, 0.1):6.2f}" for a, b in (sums[:2], sums[2:])))


def run(args: argparse.Namespace) -> None:
    for workdir in args.workdirs:
        _compare(workdir)
