"""What each job of a plan is expected to cost, by its stage's declaration."""

import pkgutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import Stored
from farfield.workflow.request import Plan
from farfield.workflow.resources import hours_handled

START_SECONDS = 0.45
"""Of any job's process, with Snakemake's work for it."""
PRIOR_SECONDS = 60.0
"""Finished jobs correct the rates only as far as they have taken more than this, since short ones vary too much."""
MOST_CORRECTION = 5.0


def cost_of(job: Job, work: Workload) -> Cost:
    declared = STAGES[job.stage].resources
    seconds = 60 * (declared.minutes * work.hours + declared.lm_minutes * job.ngrams / 1e6)
    megabytes = declared.disk * work.hours
    if declared.cost:
        with suppress(LookupError, AttributeError):  # a user's recogniser may give a stage other inputs
            seconds, megabytes = pkgutil.resolve_name(declared.cost)(job, work)
    return Cost(START_SECONDS + seconds * (declared.kaldi_slower if job.engine == "kaldi" else 1), megabytes)


def declared_costs(plan: Plan, jobs: Sequence[Job]) -> dict[str, Cost]:
    """By output. `jobs` come after their inputs."""
    hours = hours_handled(jobs, plan.sets, evenly=True)
    return {job.output: cost_of(job, plan.workload._replace(hours=hours[job.output])) for job in jobs}


def kind_of(job: Job) -> str:
    """Jobs of one kind share their rates, and so the errors of those."""
    model = job.inputs.get("model", [job])[0]
    steps = [step.kind for step in getattr(job.settings.get("frontend"), "chain", ())]
    kind = model.settings.get("kind") if model is job or model.stage != "gmm" else None
    return " ".join(filter(None, [job.stage, kind, *steps, job.engine]))


def corrected(costs: Mapping[str, Cost], jobs: Sequence[Job], stored: Mapping[str, Stored | None]) -> dict[str, Cost]:
    """Scaled by what the finished jobs of the same kind have taken, on this corpus and these machines."""
    expected, taken = defaultdict[str, float](float), defaultdict[str, float](float)
    for job in jobs:
        if (own := stored.get(job.output)) and own.record["identity"] == job.identity and "cpu_seconds" in own.record:
            expected[kind_of(job)] += costs[job.output].seconds
            taken[kind_of(job)] += own.record["cpu_seconds"]

    def scaled(job: Job) -> Cost:
        factor = (taken[kind := kind_of(job)] + PRIOR_SECONDS) / (expected[kind] + PRIOR_SECONDS)
        factor = min(max(factor, 1 / MOST_CORRECTION), MOST_CORRECTION)
        return costs[job.output]._replace(seconds=costs[job.output].seconds * factor)

    return {job.output: scaled(job) for job in jobs}
