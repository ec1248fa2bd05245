"""Variants of a job have its name, with `@` and their settings after the first part of it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from farfield.jobs.job import Job


def plain_name(name: str) -> str:
    return re.sub(r"@[^/]*", "", name)


def rewritten(goals: Sequence[Job], change: Callable[[Job], Job]) -> list[Job]:
    """`change` gets each job once, with inputs that are rewritten already. It returns that job or its replacement."""
    new: dict[tuple[str, str], Job] = {}

    def roles(inputs: Mapping[str, Sequence[Job]]) -> dict[str, list[Job]]:
        return {role: [visit(own) for own in jobs] for role, jobs in inputs.items()}

    def visit(job: Job) -> Job:
        if (key := (job.output, job.identity)) not in new:
            new[key] = change(replace(job, inputs=roles(job.inputs), inputs_known_as=roles(job.inputs_known_as)))
        return new[key]

    return [visit(job) for job in goals]
