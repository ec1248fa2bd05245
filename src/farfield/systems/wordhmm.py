"""The systems of the whole-word recipes."""

from typing import Any

from farfield.errors import InputError, suggestion
from farfield.jobs.job import Job
from farfield.recipe.schema import Recipe
from farfield.recipe.wordhmm import CLEAN, Variance
from farfield.systems import speech
from farfield.systems.planner import Planner, once
from farfield.systems.word_speech import analysis, features, models, retrained, room, settings_of
from farfield.wordhmm.settings import METHODS

SPECTRAL = ("clean_trained", "reverb_trained", "remos")
UNADAPTED = ("clean", "reverberant", "dereverberated", "compensated", "oracle")
TEST_SETS = ("dev", "eval")
"""The usual `Planner.scored_sets`."""


def scored(plan: Planner, name: str) -> Job | None:
    """The job that scores a whole-word system, or None if the recipe has none of this name."""
    if name not in system_names(plan.recipe):
        return None
    for part in ("train", "dev"):
        plan.need(part, name)
    if name in SPECTRAL:
        return _search(plan, name)
    return _compensation(plan, name) if name in UNADAPTED or name in METHODS else _draws(plan, name)


def system_names(recipe: Recipe) -> list[str]:
    names = list(SPECTRAL if recipe.wordhmm and recipe.wordhmm.remos else ())
    if recipe.wordhmm and (variance := recipe.wordhmm.variance):
        curves = [own for name, own in variance.curves.items() if name in variance.rooms]
        names += [*UNADAPTED, *METHODS]
        names += [f"{method}_{size}" for own in curves for method in own.methods for size in own.sizes]
    return list(dict.fromkeys(names))


def _test_data(plan: Planner) -> dict[str, Job]:
    return {f"{subset}_data": speech.data(plan, subset) for subset in plan.scored_sets}


def _test_features(plan: Planner, role: str, conditions: tuple[str, ...], kind: str) -> dict[str, list[Job]]:
    return {
        f"{subset}_{role}": [features(plan, own, kind, subset) for own in conditions] for subset in plan.scored_sets
    }


@once
def _search(plan: Planner, name: str) -> Job:
    wordhmm = settings_of(plan)
    remos = wordhmm.remos
    assert remos
    settings: dict[str, Any] = {**analysis(plan, "melspec"), "conditions": remos.rooms, "grid": remos.baseline_grid}
    inputs: dict[str, Any] = {**_test_data(plan), **_test_features(plan, "features", remos.rooms, "melspec")}
    inputs["models"] = [retrained(plan, own if name == "reverb_trained" else CLEAN) for own in remos.rooms]
    if name == "remos":
        rooms = [own for own in remos.rooms if own != CLEAN]
        settings |= {"grid": remos.grid, "beam": remos.beam, "tuning_utterances": remos.tuning_utterances}
        settings["frames"] = {own: wordhmm.rooms[own].frames for own in rooms}
        inputs["rooms"] = [room(plan, own) for own in rooms]
    return plan.job("word_search", name, settings | plan.set_settings, **inputs)


def _variance(plan: Planner) -> Variance:
    variance = settings_of(plan).variance
    assert variance
    return variance


@once
def _dereverberated(plan: Planner, condition: str) -> Job:
    variance, known = _variance(plan), plan.recipe.frontends
    for name in variance.frontends:
        if name not in known:
            raise InputError(f"wordhmm.variance.frontends: unknown front end '{name}'. {suggestion(name, known)}")
        if known[name].min_channels > 1 or known[name].folder or known[name].source != "distant":
            raise InputError(f"wordhmm.variance.frontends: '{name}' does not enhance one channel, as mslp does")
    candidates = [[name, known[name], known[name].fingerprint() or None] for name in variance.frontends]
    settings = {**analysis(plan, "mfcc"), "frontends": candidates, "grid": variance.grid}
    inputs: dict[str, Any] = {"models": models(plan, CLEAN, variance.gaussians), "room": room(plan, condition)}
    return plan.job("word_frontend", condition, settings | plan.set_settings, **inputs, **_test_data(plan))


def _speech_for(plan: Planner, system: str, conditions: tuple[str, ...]) -> dict[str, Any]:
    """What a system decodes, and the speech whose distance from that is its uncertainty."""
    inputs: dict[str, Any] = {"models": models(plan, CLEAN, _variance(plan).gaussians), **_test_data(plan)}
    others = (CLEAN,) * len(conditions) if system in ("clean", "oracle") else conditions
    if system in ("clean", "reverberant"):
        return inputs | _test_features(plan, "features", others, "mfcc")
    inputs["enhanced"] = [_dereverberated(plan, own) for own in conditions]
    return inputs if system == "dereverberated" else inputs | _test_features(plan, "others", others, "mfcc")


@once
def _compensation(plan: Planner, name: str) -> Job:
    variance = _variance(plan)
    settings = {"conditions": variance.rooms, "grid": variance.grid}
    if name in METHODS:
        settings |= {"estimation": variance.estimation, "utterances": variance.utterances, "seed": variance.seed}
        settings["grid"] = {"penalty": variance.grid.penalty}
    settings["frame_shift"] = plan.recipe.features["mfcc"].frame_shift
    return plan.job("word_variance", name, settings | plan.set_settings, **_speech_for(plan, name, variance.rooms))


@once
def _curves(plan: Planner, condition: str) -> Job:
    variance = _variance(plan)
    curves = variance.curves[condition]
    settings = {"curves": curves, "estimation": variance.estimation, "seed": variance.seed}
    named = [_compensation(plan, method) for method in curves.methods]
    return plan.job("word_curves", condition, settings, named=named, **_speech_for(plan, "compensated", (condition,)))


@once
def _draws(plan: Planner, name: str) -> Job:
    (method, _, size), variance = name.rpartition("_"), _variance(plan)
    rooms = [own for own in variance.rooms if own in variance.curves]
    rooms = [own for own in rooms if method in variance.curves[own].methods and int(size) in variance.curves[own].sizes]
    if "eval" not in plan.scored_sets:
        raise InputError(f"{name} adapts to the tuning set, and so needs a test set. Name one in sets.eval.")
    curves, settings = [_curves(plan, own) for own in rooms], {"conditions": rooms, **plan.set_settings}
    return plan.job("word_draws", name, settings, curves=curves, eval_data=speech.data(plan, "eval"))
