"""The cost of the whole-word stages. Only their sums over the recipes `remos` and `variance` have been measured.

Tuning and adaptation take a fixed number of utterances, so they do not grow with the corpus.
"""

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job

FEATURES_MEGABYTES = 35


def room(job: Job, work: Workload) -> Cost:
    return Cost(5, 2)


def features(job: Job, work: Workload) -> Cost:
    return Cost(12 * work.hours, FEATURES_MEGABYTES * work.hours)


def models(job: Job, work: Workload) -> Cost:
    return Cost(1 + 30 * job.settings.get("gaussians", 1) * work.hours, 0.2)


def retrained(job: Job, work: Workload) -> Cost:
    return Cost(1 + 8 * work.hours, 0.2)


def tuned_search(job: Job, work: Workload) -> Cost:
    return Cost(35 + 60 * work.hours, 1)


def frontend(job: Job, work: Workload) -> Cost:
    return Cost(100 + 100 * work.hours, 2 * FEATURES_MEGABYTES * work.hours)


def curves(job: Job, work: Workload) -> Cost:
    own = job.settings["curves"]
    return Cost(0.5 * len(own.methods) * len(own.sizes) * own.draws, 5)


def draws(job: Job, work: Workload) -> Cost:
    return Cost(1, 0.2)
