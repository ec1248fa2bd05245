"""Plans and runs of the tiny corpus, without the cost of a process for each job."""

import contextlib
import csv
import io
import json
from pathlib import Path

from farfield.formats.atomic import read_json
from farfield.jobs.task import perform
from farfield.workflow.request import Request, make_plan

TINY = Path(__file__).with_name("tiny.yaml")


def plan_of(corpus, workdir, *targets, engine="embedded", overrides=(), recipe=TINY, record=False):
    request = Request(str(recipe), workdir, targets, corpus, None, engine, overrides)
    return make_plan(request, request.load(), record)


def run_jobs(corpus, workdir, *targets, threads=1, **options):
    """Run the jobs whose output is missing, in order. Returns what they printed."""
    plan, printed = plan_of(corpus, workdir, *targets, record=True, **options), io.StringIO()
    with contextlib.chdir(workdir), contextlib.redirect_stdout(printed), Path("jobs.log").open("a") as log:
        for job in plan.jobs:
            record = Path(job.output, "job.json")
            if job.stage == "results" or not record.exists():
                perform(json.loads(job.describe()), threads, log)
            assert read_json(record)["identity"] == job.identity, "other settings need another work directory"
    return printed.getvalue()


def table(workdir):
    with (workdir / "results/wer.csv").open(encoding="utf-8") as file:
        return {(row["system"], row["set"], row["condition"]): row for row in csv.DictReader(file)}


def wer(workdir, system):
    rows = table(workdir)
    return sum(float(rows[system, subset, "all"]["wer"]) for subset in ("dev", "eval")) / 2
