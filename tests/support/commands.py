"""Commands as users type them, and work directories that are brought up to date without the cost of processes."""

import contextlib
import io
import json
import re
import subprocess
import sys
import time
from pathlib import Path

from support.runs import TINY, plan_of

from farfield.cli.main import main
from farfield.formats.atomic import write_json
from farfield.jobs.task import perform
from farfield.workflow.pending import PendingJobs
from farfield.workflow.reasons import Reasons


def python(*arguments, status=0, **options):
    done = subprocess.run([sys.executable, "-m", *map(str, arguments)], capture_output=True, text=True, **options)
    output = done.stdout + done.stderr
    assert done.returncode == status and "Traceback" not in output, output
    return output


def farfield(*arguments, status=0):
    """In this process, so the output of any job is not returned."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        assert main(list(map(str, arguments))) == status, printed.getvalue()
    return printed.getvalue()


def run_arguments(corpus, workdir, *arguments, engine="embedded"):
    return list(map(str, ["run", TINY, "--corpus", corpus, "--workdir", workdir, "--engine", engine, *arguments]))


def jobs_in(output):
    return set(re.findall(r"^(\S+): done in", output, re.MULTILINE))


def wait_for(condition, seconds=300):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.03)
    return found


def reasons(corpus, workdir, *targets, rerun=(), **options):
    """The jobs that a run would do, each with its reason."""
    plan = plan_of(corpus, workdir, *targets, **options)
    work = PendingJobs(plan.goals, workdir, rerun)
    why = Reasons(work, plan.recipe)
    return {job.output: why.of(job) for job in work.pending}


def catch_up(corpus, workdir, *targets, threads=1, **options):
    """Do the jobs that a run would do, in this process, and return them."""
    pending = PendingJobs(plan_of(corpus, workdir, *targets, record=True, **options).goals, workdir).pending
    with contextlib.chdir(workdir), contextlib.redirect_stdout(io.StringIO()), Path("jobs.log").open("a") as log:
        for job in pending:
            perform(json.loads(job.describe()), threads, log)
    return {job.output for job in pending}


def pretend(corpus, workdir, *targets, **options):
    """Leave the records of a finished run, and nothing else. Returns its jobs."""
    jobs = plan_of(corpus, workdir, *targets, record=True, **options).jobs
    for job in jobs:
        write_json(workdir / job.output / "job.json", json.loads(job.describe()))
    return jobs
