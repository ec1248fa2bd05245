"""What a run will cost, before it starts: CPU time, time on the clock and disk."""

import heapq
import math
import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from farfield.errors import FarfieldError, some
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.jobs.stage import Resources
from farfield.workflow.cost.per_job import corrected, declared_costs
from farfield.workflow.disk import size, too_small
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import Plan, Request, make_plan
from farfield.workflow.resources import THREAD_GAIN, hours_handled, resources_of
from farfield.workflow.scheduling.display import in_words

RUN_SECONDS = 3.0
"""To plan, and to start Snakemake."""
SERIAL_SECONDS = 1.5
"""The start of a job, which threads do not shorten."""
NOTABLE_SHARE = 0.05


class Estimate(NamedTuple):
    seconds: Mapping[str, float]
    """CPU time, by stage."""
    clock: float
    megabytes: float
    """Beyond what the work directory holds now."""


def simulate(jobs: Sequence[Job], slots: Mapping[str, int], seconds: Mapping[str, float], capacity: int) -> float:
    """When the last job ends, if each starts as soon as its inputs are there and enough slots are free."""
    order, readers = {job.output: number for number, job in enumerate(jobs)}, defaultdict(list)
    lacking = {job.output: sum(own.output in order for own in job.parents) for job in jobs}
    for job in jobs:
        for parent in job.parents:
            readers[parent.output].append(job.output)
    ready: dict[int, list[tuple[int, str]]] = defaultdict(list)
    running, now, freed = list[tuple[float, str]](), 0.0, [key for key, count in lacking.items() if not count]
    while True:
        for key in freed:
            heapq.heappush(ready[slots[key]], (order[key], key))
        while fitting := [waiting for count, waiting in ready.items() if waiting and count <= capacity]:
            _, key = heapq.heappop(min(fitting, key=lambda waiting: waiting[0]))
            capacity -= slots[key]
            heapq.heappush(running, (now + seconds[key], key))
        if not running:
            return now
        now, key = heapq.heappop(running)
        capacity += slots[key]
        for reader in readers[key]:
            lacking[reader] -= 1
        freed = [reader for reader in readers[key] if not lacking[reader]]


def _on_the_clock(seconds: float, threads: int) -> float:
    return min(seconds, SERIAL_SECONDS) + max(0, seconds - SERIAL_SECONDS) / math.pow(threads, THREAD_GAIN)


def estimate(plan: Plan, work: PendingJobs, cores: int, on_cluster: bool) -> Estimate:
    """On a cluster, `cores` is the most for one job, and no job waits in the queue."""
    costs = corrected(declared_costs(plan, work.jobs), work.jobs, work.stored)
    hours, cluster = hours_handled(work.jobs, plan.sets), plan.recipe.cluster
    by_stage, threads, clock, megabytes = defaultdict[str, float](float), {}, {}, 0.0
    for job in work.pending:
        cost, stored = costs[key := job.output], work.stored[job.output]
        by_stage[job.stage] += cost.seconds
        threads[key] = resources_of(job, hours[key], cores, on_cluster, cluster.time_factor, cost.seconds / 60).threads
        clock[key] = _on_the_clock(cost.seconds, threads[key])
        replaced = stored.record.get("disk_mb", 0) if stored and not stored.freed else 0
        megabytes += cost.megabytes - replaced
    slots = dict.fromkeys(threads, 1) if on_cluster else threads
    ended = simulate(work.pending, slots, clock, cluster.jobs if on_cluster else cores)
    return Estimate(dict(by_stage), RUN_SECONDS + ended, max(0.0, megabytes))


def summary(expected: Estimate, cores: int, on_cluster: bool, details: bool = True) -> Iterator[str]:
    total, needed = sum(expected.seconds.values()), expected.megabytes * 2**20
    hours = total / 3600
    places = max(0, 1 - math.floor(math.log10(hours))) if hours else 0
    where = "on the cluster without its queue" if on_cluster else f"on {cores} core{'s' * (cores > 1)}"
    yield f"Expected: {hours:.{places}f} core-hours, {in_words(expected.clock)} {where}, {size(needed)} of disk."
    shares = sorted(((own / total, stage) for stage, own in expected.seconds.items()), reverse=True)
    notable = [(share, stage) for share, stage in shares if share >= NOTABLE_SHARE]
    if details and notable:
        yield f"Most of the time goes to {', '.join(f'{stage} ({share:.0%})' for share, stage in notable)}."
    if guessed := [stage for _, stage in notable if STAGES[stage].resources == Resources()]:
        yield f"The cost of {some(guessed)} has not been measured, so this is a guess."


def disk_warning(expected: Estimate, workdir: Path) -> str | None:
    advice = "Choose another --workdir, or run a few targets at a time with `farfield clean` between them."
    warning = too_small(workdir, expected.megabytes * 2**20)
    return warning and f"{warning} {advice}"


def report(plan: Plan, work: PendingJobs, cores: int, on_cluster: bool, details: bool = True) -> list[str]:
    """The lines for a user."""
    if not work.pending:
        return []
    expected = estimate(plan, work, cores, on_cluster)
    return [*summary(expected, cores, on_cluster, details), *filter(None, [disk_warning(expected, work.workdir)])]


def report_for_corpus(corpus: Path, recipes: Sequence[str], cores: int) -> list[str]:
    """For the first of these recipes that can run on a new corpus, with its default work directory."""
    for name in recipes:
        request = Request(name, Path("work", name), corpus=corpus)
        with suppress(FarfieldError, OSError):
            plan = make_plan(request, request.load(), record=False)
            lines = report(plan, PendingJobs(plan.goals, request.workdir), cores, on_cluster=False, details=False)
            return [f"Next: {shlex.join(['farfield', 'run', name, '--corpus', str(corpus)])}", *lines]
    return []
