"""Jobs that make decoding graphs: with which LM, and from which other graph."""

from dataclasses import replace

from farfield.jobs.job import Job
from farfield.recipe.networks import Neural
from farfield.systems import speech
from farfield.systems.planner import Planner, once

SHARED_FROM_NGRAMS = 100_000
"""With a smaller LM, building a graph takes little longer than starting another job."""


def decoding_graph(plan: Planner, name: str, model: Job, grammar: str) -> Job:
    """An LM past `lm.max_ngrams` is pruned, unless that is the default and the whole graph has been made already."""
    whole, settings = _graph(plan, name, model, grammar), plan.recipe.lm
    if grammar != "main" or settings.max_ngrams is None or whole.ngrams <= settings.max_ngrams:
        return whole
    if "max_ngrams" not in settings.model_fields_set and plan.is_finished(whole):
        return whole
    return _graph(plan, name, model, "pruned")


@once
def _grammar(plan: Planner, name: str) -> Job:
    if name != "pruned":
        return speech.grammar(plan, name)
    whole, settings = speech.grammar(plan, "main"), plan.recipe.lm
    size = min(settings.pruned_ngrams, settings.max_ngrams or settings.pruned_ngrams)
    return replace(plan.job("grammar", name, {"ngrams": size}, whole=whole, lang=speech.lang(plan)), ngrams=size)


@once
def _graph(plan: Planner, name: str, model: Job, grammar: str) -> Job:
    lm = _grammar(plan, grammar)
    job = plan.job("graph", f"{name}/{grammar}", {}, model=model, lang=speech.lang(plan), grammar=lm)
    if lm.ngrams < SHARED_FROM_NGRAMS or not (base := _same_tree(plan, model, grammar)):
        return replace(job, ngrams=lm.ngrams)
    return replace(job, inputs={**job.inputs, **base}, shortcuts=tuple(base), ngrams=lm.ngrams)


def _same_tree(plan: Planner, model: Job, grammar: str) -> dict[str, list[Job]]:
    """Inputs with a graph for the model's tree, if other models have that tree too."""
    settings = model.settings.get("model")
    if isinstance(settings, Neural) and settings.input == "adapted" and "exp" not in model.settings:
        start = model.inputs["start"][0]  # its graph is made anyway, for the transforms
        base = decoding_graph(plan, start.name, start, "main")
        return {"base": [base], "base_model": [start]} if base.inputs["grammar"] == [_grammar(plan, grammar)] else {}
    if "tree_features" not in model.inputs:
        return {}
    # The tree depends only on `start`, on its speech and on the leaves, so any of its models can hand it over.
    start, leaves, lm = model.inputs["start"][0], model.settings["model"].leaves, _grammar(plan, grammar)
    name, described = f"{start.name}/{grammar}-{leaves}", {"leaves": leaves, "tree_engine": model.engine}
    job = plan.job("tree_graph", name, described, start=start, model=model, lang=speech.lang(plan), grammar=lm)
    return {"base": [replace(job, engine=plan.engine_for("graph"), shortcuts=("model",), ngrams=lm.ngrams)]}
