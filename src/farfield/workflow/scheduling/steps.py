"""The pending jobs as Snakemake gets them: steps, each of one job or a group, with their inputs and resources."""

import json
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from farfield.compat import former_arguments
from farfield.jobs.job import Job
from farfield.recipe.cluster import Cluster
from farfield.workflow.cluster.groups import grouped
from farfield.workflow.cluster.placement import placement
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import Plan
from farfield.workflow.resources import JobResources, hours_handled, resources_of
from farfield.workflow.scheduling.rules import GROUPS, RUNS, STEPS

CLUSTER_CORES = 16


def _step(
    jobs: Sequence[Job], resources: Sequence[JobResources], after: set[str], cluster: Cluster | None
) -> dict[str, Any]:
    return {
        "jobs": "\n".join(job.describe() for job in jobs),
        "after": sorted(after),
        "threads": max(own.threads for own in resources),
        "minutes": sum(own.minutes for own in resources),
        "memory": [[own.megabytes, own.loads] for own in resources],
        "placement": placement(cluster, resources[0].gpu) if cluster else {},
    }


@former_arguments(agenda="work")
def steps_of(plan: Plan, work: PendingJobs, cores: int, on_cluster: bool) -> dict[str, dict[str, Any]]:
    """By name, which is the job's folder unless the step is a group."""
    cluster, hours = plan.recipe.cluster, hours_handled(work.jobs, plan.sets)
    resources = {}
    for job in work.pending:
        needs = resources_of(job, hours[job.output], cores, on_cluster, cluster.time_factor)
        resources[job.output] = needs._replace(gpu=needs.gpu and cluster.gpu)
    groups = grouped(work.pending, resources, cluster.group_minutes if on_cluster else 0)
    names = [f"{GROUPS}/{number}" if len(jobs) > 1 else jobs[0].output for number, jobs in enumerate(groups, 1)]
    step_of = {job.output: name for name, jobs in zip(names, groups, strict=True) for job in jobs}
    steps = {}
    for name, jobs in zip(names, groups, strict=True):
        after = {step_of.get(parent.output, name) for job in jobs for parent in job.parents} - {name}
        steps[name] = _step(jobs, [resources[job.output] for job in jobs], after, cluster if on_cluster else None)
    return steps


def end_earlier_runs(workdir: Path) -> None:
    """Jobs stop when the file of their run's steps has gone, so this ends those that a killed run has left."""
    for earlier in (workdir / RUNS).glob("*"):
        (earlier / STEPS).unlink(missing_ok=True)
        shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def run_folder(workdir: Path, steps: dict[str, dict[str, Any]], cluster: Cluster, wait: float) -> Iterator[Path]:
    """A new folder for this run, relative to the work directory, whose lock the caller holds."""
    end_earlier_runs(workdir)
    run = RUNS / secrets.token_hex(4)
    (workdir / run).mkdir(parents=True)
    try:
        content = {"steps": steps, "cluster": cluster.model_dump(), "wait": wait}
        (workdir / run / STEPS).write_text(json.dumps(content), encoding="utf-8")
        yield run
    finally:
        (workdir / run / STEPS).unlink(missing_ok=True)
