"""What a job is expected to need, from the speech that it handles."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES, is_bulky
from farfield.jobs.stage import Resources
from farfield.recipe.networks import needs_torch

START_MINUTES = 0.05
MINUTES_PER_THREAD = 5.0
"""On a cluster, a job gets a thread for each so many CPU minutes."""
THREAD_GAIN = 0.8
"""A job is taken to speed up by its threads to this power."""
BASE_MB = 1000
KALDI_SLOWER = 2.0


class JobResources(NamedTuple):
    threads: int
    minutes: float
    """On the clock, without a margin."""
    megabytes: int
    loads: Mapping[str, int]
    """Inputs whose size is known only once they are made, each with its megabytes of memory for one on disk."""
    gpu: bool


def hours_handled(jobs: Sequence[Job], sets: Mapping[str, tuple[float, int]], evenly: bool = False) -> dict[str, float]:
    """`jobs` come after their inputs. `sets` has the hours and the number of speakers of each set.

    A shard is taken to be the largest that there can be, unless `evenly`.
    """
    hours: dict[str, float] = {}
    for job in jobs:
        roles = [own for own in job.inputs.values() if is_bulky(own[0].stage)]
        roles = roles or [own for own in job.inputs.values() if own[0].stage == "data"]
        declared = STAGES[job.stage].resources
        amounts = [sum(hours[parent.output] for parent in own) for own in roles]
        if job.stage == "data" and job.name in sets:
            hours[job.output] = sets[job.name][0]
        elif job.stage == "synthesise" or (not roles and declared == Resources()):
            hours[job.output] = sum(own for own, _ in sets.values())
        elif "shard" in job.settings and (data := job.inputs.get("data")) and data[0].name in sets:
            total, speakers = sets[data[0].name]
            share = speakers / job.settings["shard"][1]
            hours[job.output] = total * (share if evenly else math.ceil(share)) / speakers
        else:
            hours[job.output] = sum(amounts) if declared.sums_inputs else max(amounts, default=0)
    return hours


def resources_of(
    job: Job, hours: float, cores: int, on_cluster: bool, time_factor: float = 1.0, expected: float = 0.0
) -> JobResources:
    """A local job takes all the threads that it can use. On a cluster, only a long one waits for many.

    `expected` is the CPU minutes that its settings suggest. They count where they exceed the stage's own rate.
    """
    declared = STAGES[job.stage].resources
    millions = 0 if "base" in job.inputs else job.ngrams / 1e6  # a graph that is made from another compiles nothing
    work = declared.minutes * hours + declared.lm_minutes * millions
    work *= (KALDI_SLOWER if job.engine == "kaldi" else 1) * time_factor
    work, threads = max(work, expected * time_factor), min(declared.threads, cores)
    if on_cluster:
        threads = max(1, min(threads, math.ceil(work / MINUTES_PER_THREAD)))
    factors = {own.output: declared.loads.get(own.stage, STAGES[own.stage].resources.loaded) for own in job.parents}
    loads = {output: factor for output, factor in factors.items() if factor}
    torch = needs_torch(job) or declared.model_megabytes > 0
    megabytes = (
        BASE_MB * (2 if torch else 1)
        + declared.model_megabytes
        + 100 * threads
        + declared.megabytes * hours
        + declared.lm_megabytes * millions
    )
    return JobResources(threads, START_MINUTES + work / threads**THREAD_GAIN, math.ceil(megabytes), loads, torch)
