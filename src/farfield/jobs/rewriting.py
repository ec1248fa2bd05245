"""Changing some jobs of a plan, and with them all that follow."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from farfield.jobs.job import Job, with_ancestors


def rewritten(goals: Sequence[Job], change: Callable[[Job], Job]) -> list[Job]:
    """`change` gets each job once, with inputs that are rewritten already. It returns that job or its replacement."""
    new: dict[str, Job] = {}
    for job in with_ancestors(goals):
        if all(new[parent.output] is parent for parent in job.parents):
            new[job.output] = change(job)
        else:
            inputs = {role: [new[own.output] for own in jobs] for role, jobs in job.inputs.items()}
            new[job.output] = change(replace(job, inputs=inputs))
    return [new[job.output] for job in goals]
