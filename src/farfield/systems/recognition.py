"""Jobs from a trained model to a scored system."""

from farfield.errors import InputError
from farfield.jobs.job import Job
from farfield.recipe.models import Bmmi, Gmm, Hybrid, SequenceTraining
from farfield.recipe.names import System, untrained_iteration
from farfield.systems import speech, training
from farfield.systems.planner import Planner, once
from farfield.systems.training import Trained

TEST_SETS = ("dev", "eval")
"""The usual `Planner.scored_sets`."""


def _trained(plan: Planner, system: System) -> Trained:
    return Trained(plan.recipe.frontends[system.frontend].train or system.frontend, system.features, system.model)


def _features(plan: Planner, system: System, subset: str) -> list[Job]:
    frontend = _trained(plan, system).frontend if subset == "train" else system.frontend
    return speech.features(plan, frontend, system.features, subset)


def _adapter(plan: Planner, system: System) -> str:
    """The GMM with which a system's transforms are estimated.

    A model that was trained behind another's transforms, or that is no plain GMM, borrows them.
    """
    settings, origin = plan.recipe.models[system.model], training.origin(plan, system.model)
    if isinstance(settings, Bmmi) and not training.trained_adapted(plan, origin):
        return system.model
    first = plan.recipe.models[origin]
    if isinstance(first, Gmm):
        return origin
    assert isinstance(first, Hybrid)
    if first.input not in ("adapted", "lda"):
        raise InputError(f"{system}: fMLLR needs a GMM on the same input, but models.{origin}.input is {first.input}")
    return first.start


def selection(plan: Planner, system: System) -> Job | None:
    """Which iteration of sequence training does best on dev, on the lattices of the model that it started from.

    All passes share one choice, except that a model built on `sat` is judged behind the system's own adaptation.
    """
    if not isinstance(plan.recipe.models[system.model], SequenceTraining):
        return None
    if system.iteration:
        return _fixed_iteration(plan, system._replace(passes=()))
    special = system.adaptation not in (None, plan.recipe.adaptation) and training.trained_adapted(plan, system.model)
    return _selection(plan, system._replace(passes=system.passes[:1] if special else ()))


@once
def _fixed_iteration(plan: Planner, system: System) -> Job:
    if fault := untrained_iteration(system, plan.recipe):
        raise InputError(f"{system}: {fault}")
    model, family = training.model(plan, _trained(plan, system)), training.family(plan, system.model)
    return plan.job("select", str(system), {"iteration": system.iteration}, family, model=model)


@once
def _selection(plan: Planner, system: System) -> Job:
    origin, with_start = system.with_model(training.origin(plan, system.model)), plan.recipe.selection.starting_model
    return plan.job(
        "select",
        str(system),
        {"scoring": plan.recipe.scoring, "starting_model": with_start or None},
        training.family(plan, system.model),
        model=training.model(plan, _trained(plan, system)),
        start=training.model(plan, _trained(plan, origin)) if with_start else None,
        lattices=_first_pass(plan, origin, "dev"),
        features=_features(plan, system, "dev"),
        data=speech.data(plan, "dev"),
        lang=speech.lang(plan),
    )


@once
def _decoded(plan: Planner, system: System, subset: str) -> list[Job]:
    """`system` names its adaptation, if it has any, and no other pass."""
    own, adaptation = _trained(plan, system), system.adaptation
    settings: dict[str, object] = {"decoding": plan.recipe.decoding}
    inputs = {
        "model": training.model(plan, own),
        "graph": training.graph(plan, own, "main"),
        "selection": selection(plan, system),
        "data": speech.data(plan, subset),
        "lang": speech.lang(plan),
    }
    stage, borrowed = "decode", []
    if adaptation and _adapter(plan, system) == system.model:
        stage, settings["adaptation"] = "adapt", getattr(plan.recipe.passes, adaptation)
        inputs["basis"] = training.basis(plan, own) if adaptation == "basis" else None
    elif adaptation:
        borrowed = _decoded(plan, system.with_model(_adapter(plan, system)), subset)
    vectors, kind = [], plan.recipe.models[system.model].kind
    settings |= training.selected(training.family(plan, system.model), plan.recipe.sgmm_search.decoding)
    if kind == "sgmm":
        settings["speaker_vectors"] = plan.recipe.speaker_vectors
        settings["vector_per"] = "speaker" if (adaptation or plan.recipe.adaptation) == "fmllr" else "utterance"
    elif kind == "sgmm_bmmi":  # it was trained behind the vectors of its origin
        vectors = _decoded(plan, system.with_model(training.origin(plan, system.model)), subset)
    return [
        plan.job(
            stage,
            f"{system}/{plan.set_name(subset)}/{shard}",
            settings,
            training.family(plan, system.model),
            features=features,
            transforms=borrowed[shard - 1 : shard],
            speaker_vectors=vectors[shard - 1 : shard],
            **inputs,
        )
        for shard, features in enumerate(_features(plan, system, subset), 1)
    ]


def _adapted(plan: Planner, system: System) -> System:
    """The system with its adaptation named, and no other pass."""
    adaptation = system.adaptation or (plan.recipe.adaptation if training.trained_adapted(plan, system.model) else None)
    return system._replace(passes=(adaptation,) if adaptation else ())


def _first_pass(plan: Planner, system: System, subset: str) -> list[Job]:
    return _decoded(plan, _adapted(plan, system), subset)


@once
def lattices(plan: Planner, system: System, subset: str) -> list[Job]:
    """With the LM of `rescore`, or else with the whole decoding LM, even if the graph had a pruned one."""
    return _rescored(plan, _adapted(plan, system), subset, "large" if "rescore" in system.passes else "main")


@once
def _rescored(plan: Planner, system: System, subset: str, grammar: str) -> list[Job]:
    decoded = _decoded(plan, system, subset)
    old, new = training.graph(plan, _trained(plan, system), "main").inputs["grammar"][0], speech.grammar(plan, grammar)
    if old is new:
        return decoded
    name = f"{system}{'.unpruned' * (grammar == 'main')}/{plan.set_name(subset)}"
    return [
        plan.job("rescore", f"{name}/{shard}", {}, lattices=own, old=old, new=new)
        for shard, own in enumerate(decoded, 1)
    ]


def references(plan: Planner) -> dict[str, Job]:
    """A vote needs no lexicon, so a corpus may do without."""
    data = {f"{subset}_data": speech.data(plan, subset) for subset in plan.scored_sets}
    return data if "lexicon" in {**plan.corpus.lacking, **plan.corpus.faults} else {"lang": speech.lang(plan), **data}


@once
def reranker(plan: Planner, system: System) -> Job:
    settings = plan.recipe.passes.dlm
    return plan.job(
        "dlm",
        str(system),
        {"training": settings.training} | ({"known_words_only": True} if settings.known_words_only else {}),
        lattices=lattices(plan, system, "train"),
        before=score(plan, system),
        grammar=speech.grammar(plan, "main") if settings.known_words_only else None,
        data=speech.data(plan, "train"),
        lang=speech.lang(plan),
    )


@once
def score(plan: Planner, system: System) -> Job:
    """`dlm` and `mbr` take the weights and the hypotheses of the system without them."""
    for part in ("train", "lexicon", "dev"):
        plan.need(part, system)
    last = system.passes[-1] if system.passes else None
    with_dlm = last == "dlm" or ("dlm" in system.passes and plan.recipe.passes.dlm.in_posteriors)
    settings = {
        **plan.set_settings,
        "pass": last if last in ("dlm", "mbr") else None,
        "scoring": None if last in ("dlm", "mbr") else plan.recipe.scoring,
        "reranking": plan.recipe.passes.dlm if with_dlm else None,
        "frame_shift": plan.recipe.features[system.features].frame_shift,
    }
    return plan.job(
        "score",
        str(system),
        settings,
        before=score(plan, system.before(last)) if last in ("dlm", "mbr") else None,
        reranker=reranker(plan, system.before("dlm")) if with_dlm else None,
        model=training.model(plan, _trained(plan, system)),
        selection=selection(plan, system),
        **{f"{subset}_lattices": lattices(plan, system, subset) for subset in plan.scored_sets},
        **references(plan),
    )
