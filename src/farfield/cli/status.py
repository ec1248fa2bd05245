"""`farfield status`."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from farfield.jobs.attempt import log_of
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import bytes_in
from farfield.workflow.disk import size
from farfield.workflow.reasons import with_shards_joined
from farfield.workflow.status import STATES, JobStatus, Status
from farfield.workflow.workdir import holder_of, open_existing

ROWS_SHOWN = 20
COSTS = ("time", "CPU", "memory", "disk")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", metavar="WORKDIR", type=Path, help="the work directory of a run")
    parser.add_argument("--jobs", action="store_true", help="list every job with its cost and its log")


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _costs(jobs: Sequence[JobStatus], disk: int) -> list[str]:
    records = [job.record for job in jobs if job.record]
    times = (_duration(sum(own.get(key, 0) for own in records)) for key in ("seconds", "cpu_seconds"))
    peak = max((own.get("peak_mb", 0) for own in records), default=0)
    return [*times, size(peak * 2**20), size(disk)] if records else ["", "", "", size(disk) if disk else ""]


def _print_table(rows: Sequence[Sequence[str]], numbers: range) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print()
    for row in rows:
        cells = (cell.rjust(widths[i]) if i in numbers else cell.ljust(widths[i]) for i, cell in enumerate(row))
        print("  ".join(cells).rstrip())


def _by_stage(jobs: dict[str, JobStatus], workdir: Path) -> None:
    states = [state for state in STATES if state == "done" or any(job.state == state for job in jobs.values())]
    stages = {name: [job for job in jobs.values() if job.stage == name] for name in STAGES}
    disk = {name: bytes_in(workdir / STAGES[name].folder) for name, own in stages.items() if own}
    stages["all"], disk["all"] = list(jobs.values()), sum(disk.values())
    rows = [["stage", *states, *COSTS]]
    for name in disk:
        counts = (sum(job.state == state for job in stages[name]) for state in states)
        rows.append([name, *(str(count or "") for count in counts), *_costs(stages[name], disk[name])])
    _print_table(rows, range(1, len(rows[0])))
    others = (f"{name}/ has {size(used)}" for name in ("logs", "scratch") if (used := bytes_in(workdir / name)))
    if listed := ", and ".join(others):
        print(f"{listed}.")


def _troubles(jobs: dict[str, JobStatus], workdir: Path, limit: int) -> None:
    for state in ("running", "failed", "interrupted", "damaged", "stale"):
        found = {output: job.why for output, job in jobs.items() if job.state == state}
        finished = state in ("damaged", "stale")
        rows = with_shards_joined(found) if finished else list(found.items())
        if rows:
            print(f"\n{state.capitalize()}:")
        for output, why in rows[:limit]:
            print(f"  {output}: {why}" + ("" if finished else f"\n    {workdir / log_of(output)}"))
        if len(rows) > limit:
            print(f"  and {len(rows) - limit} more, which --jobs lists")


def run(args: argparse.Namespace) -> int:
    workdir = args.workdir
    open_existing(workdir)
    status = Status(workdir)
    if status.request:
        print(f"The last run: {status.request.command()}")
    if holder := holder_of(workdir):
        print(f"In use by {holder}.")
    if status.caveat:
        print(f"Only the stored jobs are compared, since that run cannot be planned now: {status.caveat}")
    if args.jobs:
        rows = [["job", "state", *COSTS, "log"]]
        for output, job in status.jobs.items():
            log = workdir / log_of(output)
            rows.append([output, job.state, *_costs([job], bytes_in(workdir / output)), str(log) * log.exists()])
        _print_table(rows, range(2, 2 + len(COSTS)))
    _by_stage(status.jobs, workdir)
    _troubles(status.jobs, workdir, len(status.jobs) if args.jobs else ROWS_SHOWN)
    return 0
