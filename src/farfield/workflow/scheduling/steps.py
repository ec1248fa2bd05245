"""The pending jobs as Snakemake gets them: steps, each of one job or a group, with their inputs and resources."""

import json
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from farfield.compat import former_arguments
from farfield.formats.atomic import write_text
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.recipe.cluster import Cluster
from farfield.workflow.cluster.groups import grouped
from farfield.workflow.cluster.placement import placement
from farfield.workflow.cost.per_job import corrected, declared_costs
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
    resources, costs = {}, declared_costs(plan, work.jobs)
    for job in work.pending:
        needs = resources_of(
            job, hours[job.output], cores, on_cluster, cluster.time_factor, costs[job.output].seconds / 60
        )
        resources[job.output] = needs._replace(gpu=needs.gpu and cluster.gpu)
    groups = grouped(work.pending, resources, cluster.group_minutes if on_cluster else 0)
    names = [f"{GROUPS}/{number}" if len(jobs) > 1 else jobs[0].output for number, jobs in enumerate(groups, 1)]
    step_of = {job.output: name for name, jobs in zip(names, groups, strict=True) for job in jobs}
    steps, expected = {}, corrected(costs, work.jobs, work.stored)
    for name, jobs in zip(names, groups, strict=True):
        after = {step_of.get(parent.output, name) for job in jobs for parent in job.parents} - {name}
        steps[name] = _step(jobs, [resources[job.output] for job in jobs], after, cluster if on_cluster else None)
        steps[name]["cpu_seconds"] = sum(expected[job.output].seconds for job in jobs)
    return steps


def end_earlier_runs(workdir: Path) -> None:
    """Jobs stop when the file of their run's steps has gone, so this ends those that a killed run has left."""
    for earlier in (workdir / RUNS).glob("*"):
        (earlier / STEPS).unlink(missing_ok=True)
        shutil.rmtree(earlier, ignore_errors=True)


def run_content(steps: dict[str, dict[str, Any]], cluster: Cluster, wait: float) -> dict[str, Any]:
    """What steps.json holds. With the folders, a node has the rules of the user's stages without loading them."""
    folders = {name: stage.folder for name, stage in STAGES.items()}
    return {"steps": steps, "cluster": cluster.model_dump(), "wait": wait, "folders": folders}


def write_steps(run: Path, content: dict[str, Any]) -> None:
    write_text(run / STEPS, json.dumps(content))


def new_run() -> Path:
    return RUNS / secrets.token_hex(4)


@contextmanager
def run_folder(
    workdir: Path, steps: dict[str, dict[str, Any]], cluster: Cluster, wait: float, run: Path | None = None
) -> Iterator[Path]:
    """A new folder for this run, relative to the work directory, whose lock the caller holds."""
    end_earlier_runs(workdir)
    run = run or new_run()
    (workdir / run).mkdir(parents=True)
    try:
        write_steps(workdir / run, run_content(steps, cluster, wait))
        yield run
    finally:
        (workdir / run / STEPS).unlink(missing_ok=True)
