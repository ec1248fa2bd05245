"""What a job is expected to need, from the speech that it handles."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from farfield.recipe.job import Job
from farfield.recipe.networks import needs_torch

START_MINUTES = 0.05
MINUTES_PER_THREAD = 5.0
"""On a cluster, a job gets a thread for each so many CPU minutes."""
THREAD_GAIN = 0.8
"""A job is taken to speed up by its threads to this power."""
BASE_MB = 1000
KALDI_SLOWER = 2.0


class Appetite(NamedTuple):
    threads: int
    """The most that it can use."""
    minutes: float
    """CPU time for each hour of speech."""
    megabytes: int
    """Memory for each hour of speech."""
    bulky: bool = False
    """`farfield clean` frees it, and it is made again when it is needed."""


UNKNOWN = Appetite(4, 20, 400)
APPETITES = {
    "synthesise": Appetite(16, 5, 1000),
    "data": Appetite(1, 0.1, 10),
    "lang": Appetite(1, 0, 0),
    "grammar": Appetite(1, 0.02, 20),
    "prior": Appetite(1, 0.5, 0),
    "enhance": Appetite(4, 5, 100, bulky=True),
    "features": Appetite(1, 0.3, 100, bulky=True),
    "gmm": Appetite(16, 2, 300),
    "sgmm": Appetite(16, 20, 500),
    "dnn": Appetite(16, 60, 600),
    "graph": Appetite(1, 0, 0),
    "denominator": Appetite(4, 6, 500, bulky=True),
    "mmi": Appetite(16, 15, 700),
    "select": Appetite(16, 2, 400),
    "basis": Appetite(16, 0.3, 300),
    "adapt": Appetite(4, 8, 700, bulky=True),
    "decode": Appetite(4, 5, 500, bulky=True),
    "rescore": Appetite(4, 2, 300, bulky=True),
    "dlm": Appetite(1, 1, 300),
    "score": Appetite(1, 1, 300),
    "combine": Appetite(1, 2, 300),
    "word_features": Appetite(4, 1, 200, bulky=True),
    "results": Appetite(1, 0, 0),
}
LOADED = {"graph": 5, "grammar": 10, "lang": 3, "gmm": 3, "sgmm": 10, "dnn": 5, "mmi": 2}
"""Megabytes of memory for each megabyte that an input of such a stage has on disk."""
COMPOSED = 100
"""The same for the grammar from which a graph is made."""


class Demand(NamedTuple):
    threads: int
    minutes: float
    """On the clock, without a margin."""
    megabytes: int
    loads: Mapping[str, int]
    """Inputs whose size is known only once they are made, each with its factor from `LOADED`."""
    gpu: bool


def is_bulky(stage: str) -> bool:
    return APPETITES.get(stage, UNKNOWN).bulky


def hours_handled(jobs: Sequence[Job], sets: Mapping[str, tuple[float, int]]) -> dict[str, float]:
    """`jobs` come after their inputs. `sets` has the hours and the number of speakers of each set."""
    hours: dict[str, float] = {}
    for job in jobs:
        roles = [own for own in job.inputs.values() if is_bulky(own[0].stage)]
        roles = roles or [own for own in job.inputs.values() if own[0].stage == "data"]
        amounts = [sum(hours[parent.output] for parent in own) for own in roles]
        if job.stage == "data" and job.name in sets:
            hours[job.output] = sets[job.name][0]
        elif job.stage == "synthesise" or (not roles and job.stage not in APPETITES):
            hours[job.output] = sum(own for own, _ in sets.values())
        elif "shard" in job.settings and (data := job.inputs.get("data")) and data[0].name in sets:
            total, speakers = sets[data[0].name]
            hours[job.output] = total * math.ceil(speakers / job.settings["shard"][1]) / speakers
        else:  # these read every role through, and the others see the same speech in each
            hours[job.output] = sum(amounts) if job.stage in ("dnn", "score", "combine") else max(amounts, default=0)
    return hours


def demand_of(job: Job, hours: float, cores: int, on_cluster: bool, time_factor: float = 1.0) -> Demand:
    """A local job takes all the threads that it can use. On a cluster, only a long one waits for many."""
    appetite = APPETITES.get(job.stage, UNKNOWN)
    work = appetite.minutes * hours * (KALDI_SLOWER if job.engine == "kaldi" else 1) * time_factor
    threads = min(appetite.threads, cores)
    if on_cluster:
        threads = max(1, min(threads, math.ceil(work / MINUTES_PER_THREAD)))
    loads = {own.output: LOADED[own.stage] for own in job.parents if own.stage in LOADED}
    if job.stage == "graph":
        loads |= {own.output: COMPOSED for own in job.parents if own.stage == "grammar"}
    torch = needs_torch(job)
    megabytes = BASE_MB * (2 if torch else 1) + 100 * threads + appetite.megabytes * hours
    return Demand(threads, START_MINUTES + work / threads**THREAD_GAIN, math.ceil(megabytes), loads, torch)
