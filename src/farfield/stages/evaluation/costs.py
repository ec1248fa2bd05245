"""The cost of scoring and combining, by how dense the lattices are."""

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job
from farfield.stages.models.costs import breadth

WORDS_MEGABYTES = 0.7
"""The hypotheses and alignments of an hour of speech."""


def score(job: Job, work: Workload) -> Cost:
    rate = 2 + (10 if job.settings.get("pass") else 6) * breadth(work)
    return Cost(0.7 + rate * work.hours, WORDS_MEGABYTES * work.hours)


def dlm(job: Job, work: Workload) -> Cost:
    return Cost(1 + (1 + 20 * breadth(work)) * job.settings["training"].nbest / 100 * work.hours, 0.2 * work.hours)


def combine(job: Job, work: Workload) -> Cost:
    """A vote reads each member's words. For lattices, `work` has the hours of every member."""
    own, members = job.settings["combination"], len(job.inputs["members"])
    if own.method == "lattice":
        return Cost(1 + (3 + 20 * breadth(work)) * work.hours, WORDS_MEGABYTES * work.hours / members)
    trials = own.search.trials if own.method == "search" else 10
    return Cost(1 + 0.1 * trials + (0.5 + 0.004 * trials) * members * work.hours, WORDS_MEGABYTES * work.hours)


def results(job: Job, work: Workload) -> Cost:
    systems = len(job.inputs.get("systems", ()))
    return Cost(6 + 0.3 * systems, 1 + 0.2 * systems)
