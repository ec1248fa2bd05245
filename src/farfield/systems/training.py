"""Jobs that train models."""

from typing import NamedTuple

from farfield.engines.subspace_protocol import SELECTED
from farfield.errors import InputError, suggestion
from farfield.jobs.job import Job
from farfield.recipe.kinds import Model
from farfield.recipe.models import Gmm, Hybrid, Lda, Mono, Sat, SequenceTraining, Tied
from farfield.recipe.networks import Neural, Scheduled, Version
from farfield.systems import graphs, imported, speech
from farfield.systems.planner import Planner, once


class Trained(NamedTuple):
    """A model, and the training speech that it sees."""

    frontend: str
    features: str
    model: str

    def __str__(self) -> str:
        return ".".join(self)

    def named(self, model: str) -> "Trained":
        return self._replace(model=model)


def origin(plan: Planner, model: str) -> str:
    """The model from which sequence training started, or the model itself."""
    settings = plan.recipe.models[model]
    return settings.start if isinstance(settings, SequenceTraining) else model


def family(plan: Planner, model: str) -> str:
    settings = plan.recipe.models[origin(plan, model)]
    return "gmm" if isinstance(settings, Gmm) else settings.kind


def trained_adapted(plan: Planner, model: str) -> bool:
    """Whether the model is built on speaker-adaptive training."""
    settings = plan.recipe.models[origin(plan, model)]
    return isinstance(settings, Sat) or (isinstance(settings, Hybrid) and settings.input == "adapted")


def training_features(plan: Planner, own: Trained, speed: float | None = None) -> list[Job]:
    return speech.features(plan, own.frontend, own.features, "train", speed)


def _start_of(plan: Planner, own: Trained, settings: Tied) -> tuple[Trained, str | None]:
    """The model whose alignments start a GMM, and the audio that was wanted for it if the corpus lacks that."""
    source, wanted = plan.recipe.frontends[own.frontend].source, settings.start_audio
    if source != "distant":
        wanted = "clean" if wanted != "distant" else source
    if wanted in ("distant", source):
        return own.named(settings.start), None
    if not speech.has_audio(plan, wanted):
        return own.named(settings.start), wanted
    return Trained(wanted, own.features, settings.start), None


def _gmm(plan: Planner, own: Trained, settings: Model, shared: dict[str, Job | list[Job]]) -> Job:
    if isinstance(settings, Mono) and (settings.shortest or 0) >= plan.corpus.sets["train"].utterances:
        settings = settings.model_copy(update={"shortest": None})  # the same job as without the limit
    if not isinstance(settings, Tied):
        return plan.job("gmm", str(own), {"kind": settings.kind, "model": settings}, **shared)
    if isinstance(settings, Lda):
        spliced = plan.recipe.features[own.features].dim * (1 + sum(settings.splice))
        if settings.dim > spliced:
            raise InputError(
                f"{own}: LDA cannot make {settings.dim} dimensions from {spliced}. Lower models.{own.model}.dim."
            )
    start, lacking = _start_of(plan, own, settings)
    tree_features = (
        training_features(plan, start) if start.frontend != own.frontend and settings.tree_from_start else None
    )
    described = {"kind": settings.kind, "model": settings, "lacking": lacking}
    return plan.job("gmm", str(own), described, start=model(plan, start), tree_features=tree_features, **shared)


def _version(plan: Planner, own: Trained, version: Version) -> list[Job]:
    frontend, known = version.frontend or own.frontend, plan.recipe.frontends
    if frontend not in known:
        hint = suggestion(frontend, known)
        raise InputError(f"models.{own.model}.other_frontends: unknown front end '{frontend}'. {hint}")
    return training_features(plan, own._replace(frontend=frontend), None if version.speed == 1 else version.speed)


def _hybrid(plan: Planner, own: Trained, settings: Hybrid, shared: dict[str, Job | list[Job]]) -> Job:
    kind, start = (
        family(plan, own.model),
        Trained(own.frontend, settings.start_features or own.features, settings.start),
    )
    if start.features != own.features and settings.input in ("adapted", "lda"):
        raise InputError(
            f"{own}: the transforms of {start} do not fit other features. Set models.{own.model}.input=deltas."
        )
    stage, described = "sgmm" if kind == "sgmm" else "dnn", {"kind": kind, "model": settings}
    versions = settings.versions if isinstance(settings, Neural) else []
    perturbed = {version.role: _version(plan, own, version) for version in versions if version != Version()}
    return plan.job(stage, str(own), described, kind, start=model(plan, start), **shared, **perturbed)


def _imported(plan: Planner, own: Trained, settings: Model, shared: dict[str, Job | list[Job]]) -> Job:
    """The stage `gmm` takes in a model of any family. One on adapted input needs the transforms of its `start`."""
    described, start = imported.settings_of(plan, own.features, own.model), None
    if isinstance(settings, Hybrid) and settings.input == "adapted":
        start = model(plan, own.named(settings.start))
    return plan.job("gmm", str(own), described, family(plan, own.model), start=start, **shared)


def _sequence(plan: Planner, own: Trained, settings: Model, shared: dict[str, Job | list[Job]]) -> Job:
    assert isinstance(settings, SequenceTraining)
    start, kind = own.named(settings.start), family(plan, own.model)
    bases = settings.complement.against if settings.complement else ()
    if settings.complement and not bases:
        raise InputError(f"models.{own.model}.complement.against: name at least one base model")
    for base in bases:
        if family(plan, base) not in ("gmm", kind):
            raise InputError(f"models.{own.model}.complement.against: {base} is neither a GMM nor of the same family")
    return plan.job(
        "mmi",
        str(own),
        {"kind": settings.kind, "model": settings},
        kind,
        start=model(plan, start),
        lattices=denominator(plan, start),
        bases=[model(plan, own.named(base)) for base in bases],
        **{f"lattices_{i}": denominator(plan, own.named(origin(plan, base))) for i, base in enumerate(bases)},
        **shared,
    )


def _trainable(plan: Planner, name: str) -> Model:
    """A model's settings. nnet2 has only the papers' schedule, which then takes the place of the default."""
    settings = plan.recipe.models[name]
    if not isinstance(settings, Scheduled) or settings.schedule == "paper" or plan.engine_for("dnn") != "kaldi":
        return settings
    if {"schedule", "kfac"} & settings.model_fields_set:
        raise InputError(f"models.{name}: Kaldi cannot train with K-FAC. Set engines.dnn=embedded, or schedule: paper.")
    return settings.for_nnet2()


@once
def model(plan: Planner, own: Trained) -> Job:
    settings = _trainable(plan, own.model)
    shared: dict[str, Job | list[Job]] = {
        "data": speech.data(plan, "train"),
        "lang": speech.lang(plan),
        "features": training_features(plan, own),
    }
    if isinstance(settings, SequenceTraining):
        return _sequence(plan, own, settings, shared)
    if settings.exp:
        return _imported(plan, own, settings, shared)
    if isinstance(settings, Hybrid):
        return _hybrid(plan, own, settings, shared)
    return _gmm(plan, own, settings, shared)


@once
def graph(plan: Planner, own: Trained, grammar: str) -> Job:
    """Sequence training changes neither tree nor transitions, so such models use the graph of their origin."""
    own = own.named(origin(plan, own.model))
    return graphs.decoding_graph(plan, str(own), model(plan, own), grammar)


def selected(kind: str, gaussians: int) -> dict[str, object]:
    """The further setting of a search with a model of this family."""
    return {"selected": gaussians} if kind == "sgmm" and gaussians < SELECTED else {}


@once
def denominator(plan: Planner, own: Trained) -> list[Job]:
    kind = family(plan, own.model)
    settings = {"decoding": plan.recipe.denominator, **selected(kind, plan.recipe.sgmm_search.denominator)}
    inputs = {"model": model(plan, own), "graph": graph(plan, own, "weak")}
    return [
        plan.job("denominator", f"{own}/{shard}", settings, kind, features=features, **inputs)
        for shard, features in enumerate(training_features(plan, own), 1)
    ]


@once
def basis(plan: Planner, own: Trained) -> Job:
    settings = {"silence_weight": plan.recipe.passes.basis.silence_weight}
    inputs = {"model": model(plan, own), "lang": speech.lang(plan)}
    return plan.job("basis", str(own), settings, features=training_features(plan, own), **inputs)
