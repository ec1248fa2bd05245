"""Variants of a job have its name, with `@` and their settings after the first part of it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from farfield.jobs.job import Job, with_ancestors


def plain_name(name: str) -> str:
    return re.sub(r"@[^/]*", "", name)


def rewritten(goals: Sequence[Job], change: Callable[[Job], Job]) -> list[Job]:
    """`change` gets each job once, with inputs that are rewritten already. It returns that job or its replacement."""
    new: dict[str, Job] = {}
    for job in with_ancestors(goals):
        inputs = {role: [new[own.output] for own in jobs] for role, jobs in job.inputs.items()}
        new[job.output] = change(replace(job, inputs=inputs))
    return [new[job.output] for job in goals]
