"""The checks and the settings of a model that comes from a Kaldi directory."""

from pathlib import Path

import numpy as np

from farfield.errors import InputError
from farfield.formats.kaldi.exp_dir import ExpDir
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.options import read_options
from farfield.recipe.feature_conf import differences, program_of
from farfield.recipe.models import Gmm, Hybrid, Sat
from farfield.systems.planner import Planner, once
from farfield.systems.speech import given_lang


def _check_features(plan: Planner, exp: ExpDir, name: str) -> None:
    extraction = plan.recipe.features[name]
    if exp.subtracts_mean == (extraction.normalise == "none"):
        how, value = ("with", exp.mean_per) if exp.subtracts_mean else ("without", "none")
        raise InputError(f"{exp.folder} was trained {how} mean subtraction. Set features.{name}.normalise={value}.")
    if exp.subtracts_mean and extraction.normalise != exp.mean_per:
        source = ", as Kaldi's scripts do" if exp.mean_per == "speaker" else ""
        plan.notes.append(
            f"{exp.folder} was trained with means removed per {exp.mean_per}{source}, but '{name}' removes them per "
            f"{extraction.normalise}. To follow the model, set features.{name}.normalise={exp.mean_per}."
        )
    if conf := exp.feature_conf(program := program_of(extraction)):
        if found := differences(read_options(conf), extraction, plan.rate, name):
            raise InputError("\n  ".join([f"{conf} describes other features than '{name}':", *found]))
    elif other := next(filter(None, map(exp.feature_conf, ("mfcc", "plp", "fbank"))), None):
        raise InputError(
            f"{exp.folder} was trained on the features of {other}. Name those in the system, not '{name}'."
        )
    else:
        plan.notes.append(f"{exp.folder} has no conf/{program}.conf, so nothing shows that '{name}' are its features.")
    exp.check(extraction.dim)


def _check_start(plan: Planner, exp: ExpDir, name: str, settings: Hybrid) -> None:
    """The GMM `start` estimates the transforms for this model, so the two must share their input."""
    folder = getattr(plan.recipe.models[settings.start], "exp", None)
    start = ExpDir(Path(folder), "gmm") if folder else None
    if start and start.dim == exp.dim:
        ours, theirs = exp.transform, start.transform
        if theirs is None or (ours is not None and ours.shape == theirs.shape and np.allclose(ours, theirs)):
            return
    raise InputError(
        f"{exp.folder} takes the features of a GMM. Set models.{settings.start}.exp to the GMM that it was trained "
        f"from, which has the same final.mat, or set models.{name}.input=deltas to run it with no adaptation."
    )


@once
def settings_of(plan: Planner, features: str, name: str) -> dict[str, object]:
    """Whatever can be found wrong without running the model is raised here."""
    settings = plan.recipe.models[name]
    assert isinstance(settings, Gmm | Hybrid) and settings.exp
    exp = ExpDir(Path(settings.exp), "gmm" if isinstance(settings, Gmm) else settings.kind)
    _check_features(plan, exp, features)
    if lang := given_lang(plan):
        exp.check_phones(Lang(lang))
    elif not (exp.folder / "phones.txt").exists():
        raise InputError(f"{exp.folder} has no phones.txt. Set `lang` to the lang directory that it was trained with.")
    if isinstance(settings, Hybrid):
        if settings.input in ("adapted", "lda"):
            _check_start(plan, exp, name, settings)
    elif (exp.folder / "final.alimdl").exists() and not isinstance(settings, Sat):
        raise InputError(
            f"{exp.folder} has final.alimdl, so it expects adapted speech. Give it to a model of kind sat."
        )
    return {
        "exp": settings.exp,
        "fingerprint": exp.digest(),
        "family": exp.family,
        "alignment": settings.alignment,
        "adaptation": settings.adaptation if isinstance(settings, Sat) else None,
    }
