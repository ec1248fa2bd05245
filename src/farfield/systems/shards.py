"""Another number of shards than the work directory began with, at no cost to what is finished.

A job that gathers a set's shards is identified as if there were still as many as at first. Shards of the new number
lie in folders of their own, such as `dev/of4/1`, so the inputs of finished jobs stay as they were.
"""

from dataclasses import replace
from typing import Any

from farfield.jobs.job import Job


def with_other_shards(job: Job, count: int, first_count: int, made: dict[tuple[Any, ...], Any]) -> Job:
    """`made` remembers the shards that there would have been."""
    if job.is_shard:
        folder, _, number = job.name.rpartition("/")
        return replace(job, name=f"{folder}/of{count}/{number}")

    def as_at_first(parent: Job) -> list[Job]:
        if not parent.is_shard:
            return [parent]
        return _first_shards(parent, first_count, made) if parent.name.endswith("/1") else []

    gathered = {role: jobs for role, jobs in job.inputs.items() if any(own.is_shard for own in jobs)}
    known = {role: [own for parent in jobs for own in as_at_first(parent)] for role, jobs in gathered.items()}
    return replace(job, inputs_known_as=known) if known else job


def _first_shards(job: Job, count: int, made: dict[tuple[Any, ...], Any]) -> list[Job]:
    """The `count` shards that would stand in the place of this one and its fellows."""

    def shard(index: int) -> Job:
        settings = {**job.settings, "shard": [index + 1, count]} if "shard" in job.settings else job.settings
        inputs = {
            role: [_first_shards(own, count, made)[index] if own.is_shard else own for own in jobs]
            for role, jobs in job.inputs.items()
        }
        return replace(job, settings=settings, inputs=inputs)

    if (key := (_first_shards, job)) not in made:
        made[key] = [shard(index) for index in range(count)]
    shards: list[Job] = made[key]
    return shards
