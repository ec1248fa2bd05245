"""The cost of a corpus's sets, its lexicon and its LMs."""

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job


def synthesise(job: Job, work: Workload) -> Cost:
    """The speech is kept as it is spoken, and at every microphone."""
    hours = work.hours * (1 + work.channels)
    return Cost(4 + 2 * hours, hours * 3600 * work.rate * 2 / 2**20)


def data(job: Job, work: Workload) -> Cost:
    return Cost(1.5 * work.hours, 0.25 * work.hours)


def lang(job: Job, work: Workload) -> Cost:
    return Cost(work.words / 40_000, work.words / 2100)


def grammar(job: Job, work: Workload) -> Cost:
    """A pruned LM is made from a whole one, which it reads."""
    millions = max(own.ngrams for own in (job, *job.parents)) / 1e6
    return Cost(4 * millions + 0.05 * work.hours, 47 * job.ngrams / 1e6)
