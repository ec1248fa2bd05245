"""The first steps of a front end run once for all its variants, where only a later step differs between them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce

from farfield.enhance.settings import Frontend
from farfield.enhance.steps import FirstChannel, Mean, Nlms
from farfield.jobs.job import Job, canonical, with_ancestors
from farfield.jobs.variants import plain_name, rewritten


def _first(frontend: Frontend, count: int) -> Frontend:
    steps = frontend.step_names[:count]
    unused = {name: None for name in ("function", "command") if name not in steps}
    options = {} if "function" in unused else frontend.options
    return frontend.model_copy(update={"steps": steps, "options": options, **unused})


def _starts(job: Job) -> Iterator[Job]:
    """A job for each place at which this job's front end can be split, from the earliest."""
    frontend: Frontend = job.settings["frontend"]
    chain, (name, _, rest) = frontend.chain, plain_name(job.name).partition("/")
    for count in range(1, 0 if frontend.takes_context else len(chain)):
        # `nlms` needs the input of the step before it too.
        if isinstance(chain[count], Nlms) or all(isinstance(step, FirstChannel | Mean) for step in chain[:count]):
            continue
        first = _first(frontend, count)
        inputs = {role: own for role, own in job.inputs.items() if role != "prior" or first.trained}
        settings = {**job.settings, "steps": count}
        known_as = {"frontend": [first, [step.kind for step in chain[count:]]], "fingerprint": first.fingerprint()}
        key = canonical([known_as["frontend"], settings["rate"], [own.name for own in inputs.get("prior", ())]])
        folder = f"{name}.{hashlib.sha256(key.encode()).hexdigest()[:8]}/{rest}"
        yield replace(job, stage="first_steps", name=folder, settings=settings, inputs=inputs, known_as=known_as)


def _reading(start: Job, job: Job) -> Job:
    """The input only saves time, so it is no part of the identity."""
    return replace(job, inputs={**job.inputs, "first_steps": [start]}, shortcuts=(*job.shortcuts, "first_steps"))


def with_shared_steps(goals: Sequence[Job]) -> list[Job]:
    variants: dict[str, list[Job]] = defaultdict(list)
    for job in with_ancestors(goals):
        if job.stage == "enhance":
            variants[plain_name(job.name)].append(job)
    starts = {job.output: list(_starts(job)) for own in variants.values() if len(own) > 1 for job in own}
    readers: dict[str, set[str]] = defaultdict(set)
    for output, own in starts.items():
        for start in own:
            readers[start.output].add(output)

    def sharing(job: Job) -> Job:
        """Of the places that the same variants have in common, the last one serves them all."""
        places = {frozenset(readers[own.output]): own for own in starts.get(job.output, ())}
        return reduce(_reading, [*(start for group, start in places.items() if len(group) > 1), job])

    return rewritten(goals, sharing) if starts else list(goals)
