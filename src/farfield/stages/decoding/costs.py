"""The cost of graphs and of the search, by the sizes of the model and the LM."""

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job
from farfield.stages.models.costs import dim_of, lattice_rate, leaves_of, scoring_rate, search_rate


def _graph_megabytes(job: Job, work: Workload) -> float:
    context = 0.6 if leaves_of(job.inputs["model"][0]) < 200 else 1
    return context * (250 * job.ngrams / 1e6 + work.words / 2000)


def graph(job: Job, work: Workload) -> Cost:
    """One that is made from another graph is only given new weights."""
    megabytes = _graph_megabytes(job, work)
    return Cost(megabytes * (0.01 if "base" in job.inputs else 0.25), megabytes)


def _search(job: Job, work: Workload, passes: float) -> Cost:
    start = 1 + 0.003 * _graph_megabytes(job.inputs["graph"][0], work)
    rate = scoring_rate(job.inputs["model"][0], job.settings.get("selected")) + search_rate(job, work)
    return Cost(start + passes * rate * work.hours, lattice_rate(job, work) * work.hours)


def decode(job: Job, work: Workload) -> Cost:
    return _search(job, work, 1.5 if "vector_per" in job.settings else 1)


def adapt(job: Job, work: Workload) -> Cost:
    """The first pass is narrower. Each utterance gets a transform."""
    seconds, megabytes = _search(job, work, 1.3)
    return Cost(seconds + 12 * work.hours, megabytes + 7 * work.hours)


def basis(job: Job, work: Workload) -> Cost:
    """It is a square matrix over the elements of a transform."""
    elements = (dim := dim_of(job.inputs["model"][0])) * (dim + 1)
    return Cost(3.5 + 1.7 * work.hours, 4 * elements**2 / 2**20)


def rescore(job: Job, work: Workload) -> Cost:
    decoded = job.inputs["lattices"][0]
    megabytes = (lattice_rate(decoded, work) if "graph" in decoded.inputs else 40) * work.hours
    return Cost(1 + sum(own.ngrams for own in job.parents if own is not decoded) / 1e6 + megabytes / 4, megabytes)
