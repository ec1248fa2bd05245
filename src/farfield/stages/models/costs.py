"""What it costs to score speech with a model, and to search with it, from the jobs that make the model and its graph.

Here and in the other modules of this name, a rate is in CPU seconds or megabytes for an hour of speech.
`scripts/benchmark estimate` compares them with finished runs.
"""

from typing import Any

from farfield.engines.subspace_protocol import SELECTED
from farfield.jobs.cost import FRAMES_PER_HOUR, Workload
from farfield.jobs.job import Job
from farfield.recipe.models import Fbmmi, Gmm, Lda, SequenceTraining, Tri
from farfield.recipe.networks import Dnn, Tdnn
from farfield.recipe.subspace import Sgmm

FLOPS = 50e9
"""Of one core, in large float32 matrix products."""
DIM = 40
MONOPHONE_STATES = 130
FULL_SEARCH_WORDS = 5000
"""From about so many words, the limit on active states decides how wide a search is."""


def settings_of(model: Job) -> Any:
    """Those that decide its size. An imported model is taken to have the default size."""
    while isinstance(settings := model.settings.get("model"), SequenceTraining):
        model = model.inputs["start"][0]
    return settings or {"sgmm": Sgmm, "dnn": Dnn}.get(model.settings.get("family", ""), Tri)()


def leaves_of(model: Job) -> int:
    if isinstance(settings := settings_of(model), Dnn | Tdnn):
        return leaves_of(model.inputs["start"][0]) if "start" in model.inputs else Tri().leaves
    return int(getattr(settings, "leaves", MONOPHONE_STATES))


def dim_of(model: Job) -> int:
    """That of the LDA behind it, or else about that of features with deltas."""
    while not isinstance(own := model.settings.get("model"), Lda | Tri | None) and "start" in model.inputs:
        model = model.inputs["start"][0]
    return own.dim if isinstance(own, Lda) else DIM


def parameters_of(model: Job) -> float:
    own, leaves = settings_of(model), leaves_of(model)
    if isinstance(own, Sgmm):
        return (own.substates + own.gaussians * 2 * DIM) * DIM
    if isinstance(own, Tdnn):
        inputs = len(own.layers[0]) * DIM + sum(map(len, own.layers[1:])) * own.width
        return (inputs + leaves) * own.width
    if isinstance(own, Dnn) and own.width:
        output = own.bottleneck * (own.width + leaves) if own.bottleneck else own.width * leaves
        return (DIM * len(own.offsets) + (own.hidden_layers - 1) * own.width) * own.width + output
    return float(own.parameters if isinstance(own, Dnn) else getattr(own, "gaussians", Gmm().gaussians) * 2 * DIM)


def megabytes_of(model: Job) -> float:
    return 4 * parameters_of(model) / 2**20


def scoring_rate(model: Job, selected: int | None = None) -> float:
    """For all states on every frame. An SGMM may score with fewer Gaussians than it has selected."""
    if isinstance(own := settings_of(model), Sgmm):
        return 0.03 * own.gaussians + 0.012 * own.substates * (selected or SELECTED) / SELECTED
    offsets = 5 if isinstance(model.settings.get("model"), Fbmmi) else 0
    return 2 + offsets + 2 * parameters_of(model) * FRAMES_PER_HOUR / FLOPS


def breadth(work: Workload, graph: Job | None = None) -> float:
    """How wide a search is and how dense its lattices are, from nearly 0 to 1 for a large vocabulary."""
    words = min(work.words, graph.ngrams) if graph and graph.ngrams else work.words
    return float(min(1, words / FULL_SEARCH_WORDS) ** 0.7)


def search_rate(job: Job, work: Workload) -> float:
    """For a job with a model, a graph and settings of decoding, without the scoring."""
    own = job.settings["decoding"]
    active = min((own.beam / 13) ** 3, 2) * (own.max_active / 7000) ** 0.5
    return float((175 if own.look_ahead else 300) * breadth(work, job.inputs["graph"][0]) * active)


def lattice_rate(job: Job, work: Workload) -> float:
    """Megabytes."""
    return float(
        (2 + 40 * breadth(work, job.inputs["graph"][0]) ** 2) * (job.settings["decoding"].lattice_beam / 6) ** 3
    )
