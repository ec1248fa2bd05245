"""Short jobs, put together so that a cluster's queue is not waited for each time.

Snakemake's own groups join only jobs that depend on each other, and a failure in one discards the work of all.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from farfield.compat import former_arguments
from farfield.jobs.job import Job
from farfield.workflow.resources import JobResources


@dataclass
class _Group:
    bit: int
    before: int
    """The bits of all the groups that it waits for, directly or not."""
    kind: tuple[int, bool]
    minutes: float = 0.0
    jobs: list[Job] = field(default_factory=list)


def _shards_together(jobs: Sequence[Job], resources: Mapping[str, JobResources], limit: float) -> list[list[Job]]:
    """In an order in which they can run. Jobs of the same depth cannot depend on each other."""
    depth: dict[str, int] = {}
    families: dict[tuple[int, str], list[list[Job]]] = {}
    for job in jobs:
        depth[job.output] = 1 + max((depth.get(parent.output, 0) for parent in job.parents), default=0)
        folder, _, last = job.output.rpartition("/")
        chunks = families.setdefault((depth[job.output], folder if last.isdecimal() else job.output), [])
        if not chunks or sum(resources[own.output].minutes for own in (*chunks[-1], job)) > limit:
            chunks.append([])
        chunks[-1].append(job)
    return [chunk for key in sorted(families, key=lambda key: key[0]) for chunk in families[key]]


@former_arguments(demands="resources")
def grouped(jobs: Sequence[Job], resources: Mapping[str, JobResources], limit: float) -> list[list[Job]]:
    """`jobs` come after their inputs, and so do the members of a group. `limit` is in minutes.

    Work joins a group only if the group waits for just what the work must wait for, apart from the group itself.
    So no group gains an input, and no cycle can form.
    """
    groups: list[_Group] = []
    home: dict[str, _Group] = {}
    latest: dict[tuple[int, tuple[int, bool]], _Group] = {}
    for chunk in _shards_together(jobs, resources, limit):
        own = [resources[job.output] for job in chunk]
        kind, minutes = (max(d.threads for d in own), own[0].gpu), sum(d.minutes for d in own)
        parents = [home[parent.output] for job in chunk for parent in job.parents if parent.output in home]
        before = 0
        for parent in parents:
            before |= parent.before | parent.bit
        candidates = [*(g for g in parents if g.before | g.bit == before), latest.get((before, kind))]
        group = next((g for g in candidates if g and g.kind == kind and g.minutes + minutes <= limit), None)
        if group is None:
            groups.append(group := _Group(1 << len(groups), before, kind))
            latest[before, kind] = group
        group.minutes += minutes
        group.jobs += chunk
        home |= dict.fromkeys((job.output for job in chunk), group)
    return [group.jobs for group in groups]
