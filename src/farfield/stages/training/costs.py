"""The cost of training, by the model's size and schedule."""

from farfield.jobs.cost import FRAMES_PER_HOUR, Cost, Workload
from farfield.jobs.job import Job
from farfield.recipe.models import Bmmi, Fbmmi, Lda, Mono, Sat
from farfield.recipe.networks import DnnBmmi
from farfield.recipe.subspace import SgmmBmmi
from farfield.stages.models.costs import breadth, dim_of, lattice_rate, megabytes_of, scoring_rate, search_rate

ALIGNMENT_MEGABYTES = 1.8
ALIGNMENT_SECONDS = 1.6
SHORT_UTTERANCE_HOURS = 3.5 / 3600
TORCH_START = 4.0


def _within(iterations: tuple[int, ...], last: int) -> int:
    return sum(own <= last for own in iterations)


def _model_and_alignments(job: Job, work: Workload) -> float:
    return megabytes_of(job) + ALIGNMENT_MEGABYTES * work.hours


def gmm(job: Job, work: Workload) -> Cost:
    """An alignment costs as much as several iterations. A model that is imported is aligned once."""
    if (own := job.settings.get("model")) is None:
        return Cost(1 + 3 * work.hours, _model_and_alignments(job, work))
    rate = 0.18 * own.iterations + ALIGNMENT_SECONDS * (1 + _within(own.realign, own.iterations))
    if isinstance(own, Mono) and own.shortest:
        rate = rate * min(1, own.shortest * SHORT_UTTERANCE_HOURS / max(work.hours, 1e-6)) + ALIGNMENT_SECONDS
    if isinstance(own, Lda):
        rate += 1.1 * (1 + _within(own.mllt, own.iterations))
    if isinstance(own, Sat):
        rate += 2.3 * (1 + _within(own.fmllr, own.iterations))
    return Cost(1.5 + rate * work.hours, _model_and_alignments(job, work))


def sgmm(job: Job, work: Workload) -> Cost:
    """The update of each iteration does not grow with the speech."""
    own = job.settings["model"]
    update = 0.1 + 1.2e-6 * own.gaussians * own.substates
    sampled = max(0, own.iterations - own.full_iterations) if own.sample_frames else 0
    first = min(1, (own.sample_frames or 0) / max(1, work.hours * FRAMES_PER_HOUR))
    passes = own.iterations - sampled + sum(first ** (1 - done / sampled) for done in range(sampled))
    rate = (3 + 0.002 * own.gaussians) * passes + 0.01 * own.gaussians * (1 + own.ubm_iterations)
    megabytes = _model_and_alignments(job, work) + 0.03 * own.gaussians  # the UBM and its precisions
    return Cost(5 + update * own.iterations + rate * work.hours, megabytes)


def dnn(job: Job, work: Workload) -> Cost:
    """An epoch sees one version of each utterance, and takes three matrix products where scoring takes one."""
    own = job.settings["model"]
    work = work._replace(hours=work.hours / len(own.versions))
    rate = 10 + own.epochs * 3.3 * scoring_rate(job)
    return Cost(TORCH_START + rate * work.hours, _model_and_alignments(job, work))


def denominator(job: Job, work: Workload) -> Cost:
    """The model fits its own training speech, so the search is narrower than on new speech."""
    time, size = (1.4, 2.0) if job.settings["decoding"].determinise else (0.9, 0.7)
    rate = scoring_rate(job.inputs["model"][0], job.settings.get("selected")) + time * search_rate(job, work)
    return Cost(1.5 + rate * work.hours, size * lattice_rate(job, work) * work.hours)


def mmi(job: Job, work: Workload) -> Cost:
    """Each iteration's model is kept. A complement also sums over the lattices of its bases."""
    own, lattices = job.settings["model"], (2 + 2.5 * breadth(work)) * (1 + 0.5 * len(job.inputs.get("bases", ())))
    megabytes = megabytes_of(job)
    if isinstance(own, Bmmi):
        rate = lattices
    elif isinstance(own, Fbmmi):
        rate, megabytes = 2 * lattices + 0.018 * own.gaussians, megabytes + 3.5e-5 * dim_of(job) ** 2 * own.gaussians
    elif isinstance(own, DnnBmmi) and own.schedule == "kfac":
        rate = own.kfac.epochs / own.iterations * (lattices + 2.5 * scoring_rate(job))
    else:
        rate = lattices + (0.08 if isinstance(own, SgmmBmmi) else 3.5) * scoring_rate(job)
    return Cost(2 + own.iterations * rate * work.hours, (own.iterations + 1) * megabytes)


def select(job: Job, work: Workload) -> Cost:
    """It rescores the lattices of dev with each iteration's model."""
    model = job.inputs["model"][0]
    rate = 0.3 * scoring_rate(model) + 5 * breadth(work)
    return Cost(0.5 + model.settings["model"].iterations * rate * work.hours, 0)
