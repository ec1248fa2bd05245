"""Jobs of the whole-word recipes from the rooms to the trained models."""

import hashlib
import os
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from farfield.errors import InputError, some
from farfield.formats.digest import file_digest
from farfield.formats.paths import folded
from farfield.jobs.job import Job
from farfield.recipe.wordhmm import CLEAN, WordHmm
from farfield.systems import speech
from farfield.systems.planner import Planner, once
from farfield.wordhmm.settings import check_response_count

AUDIO_SUFFIXES = (".wav", ".flac", ".sph", ".aif", ".aiff", ".w64")


def settings_of(plan: Planner) -> WordHmm:
    assert plan.recipe.wordhmm
    return plan.recipe.wordhmm


def _audio_files(folder: Path) -> list[Path]:
    """Relative to the folder. Hidden files, such as the `._` twins that macOS leaves, are no audio."""
    found, seen = [], set()
    for parent, folders, files in os.walk(folder, followlinks=True):
        seen.add(Path(parent).resolve())
        folders[:] = [name for name in folders if name[0] != "." and Path(parent, name).resolve() not in seen]
        found += [Path(parent, name) for name in files if name[0] != "." and name.lower().endswith(AUDIO_SUFFIXES)]
    return sorted((path.relative_to(folder) for path in found), key=lambda path: (folded(str(path)), path))


def _matches(file: Path, pattern: str) -> bool:
    """Whether the pattern fits the file or one of its folders, as a wildcard or letter by letter."""
    names, pattern = [folded(path.as_posix()) for path in (file, *file.parents)], folded(Path(pattern).as_posix())
    return any(name == pattern or fnmatchcase(name, pattern) for name in names)


def _measured(folder: Path, name: str, patterns: tuple[str, ...], training: bool) -> dict[str, Any]:
    from farfield.formats.audio import audio_info

    if not folder.is_dir():
        raise InputError(f"rirs: {folder} is no folder. Give one of room responses, or none for simulated rooms.")
    known = _audio_files(folder)
    if not (files := [file for file in known if any(_matches(file, pattern) for pattern in patterns)]):
        raise InputError(
            f"rirs: nothing in {folder} fits {' or '.join(patterns)}, for the room '{name}'. "
            f"It has {some(map(str, known)) or 'no audio files'}. Put the room's responses in a folder {name}/ there, "
            f"or name them: --set 'wordhmm.rooms.{name}.measured=[\"PATTERN\"]'."
        )
    count = sum(audio_info(folder / file).channels for file in files)
    check_response_count(count, training, f"rirs: the room '{name}' ({some(str(folder / file) for file in files)})")
    digest = hashlib.sha256("".join(file_digest(folder / file, "rirs") for file in files).encode())
    return {"rirs": str(folder), "files": [file.as_posix() for file in files], "fingerprint": digest.hexdigest()[:20]}


@once
def room(plan: Planner, name: str) -> Job | None:
    if name == CLEAN:
        return None
    wordhmm = settings_of(plan)
    own, training = wordhmm.rooms[name], bool(wordhmm.remos and name in wordhmm.remos.rooms)
    if plan.recipe.rirs is not None:
        source = _measured(Path(plan.recipe.rirs), name, own.measured or (name,), training)
    else:
        check_response_count(own.simulated.positions, training, f"wordhmm.rooms.{name}.simulated.positions: the room")
        source = {"simulated": own.simulated}
    return plan.job("room", name, {**source, "rate": plan.rate, "training": training})


def analysis(plan: Planner, kind: str) -> dict[str, Any]:
    """The settings of the features `mfcc` or `melspec`."""
    extraction, remos = plan.recipe.features[kind], settings_of(plan).remos
    if fault := extraction.fault_at(plan.rate):
        raise InputError(f"features.{kind}: at {plan.rate} Hz, {fault}.")
    if kind == "mfcc":
        if extraction.kind == "melspec":
            raise InputError("features.mfcc: whole-word models are first trained on logarithmic features")
        return {"extraction": extraction, "rate": plan.rate}
    assert remos
    if (extraction.kind, extraction.normalise) != ("melspec", "none"):
        raise InputError("features.melspec: REMOS convolves linear spectra, so it needs kind melspec, normalise none")
    if extraction.frame_samples(plan.rate) != plan.recipe.features["mfcc"].frame_samples(plan.rate):
        raise InputError("features.melspec: single-pass retraining needs the frame_length and frame_shift of mfcc")
    return {"extraction": extraction, "rate": plan.rate, "spectrum": remos.spectrum}


@once
def features(plan: Planner, condition: str, kind: str, subset: str) -> Job:
    name, data = f"{condition}.{kind}/{plan.set_name(subset)}", speech.data(plan, subset)
    return plan.job(
        "word_features", name, {**analysis(plan, kind), "set": subset}, data=data, room=room(plan, condition)
    )


@once
def models(plan: Planner, condition: str, gaussians: int) -> Job:
    settings = {"training": settings_of(plan).training, "gaussians": gaussians}
    mfcc, data = features(plan, condition, "mfcc", "train"), speech.data(plan, "train")
    return plan.job("word_models", f"{condition}.{gaussians}", settings, features=mfcc, data=data)


@once
def retrained(plan: Planner, condition: str) -> Job:
    """Models of `melspec`, from the occupancies of the condition's own MFCC models and from those of clean speech."""
    sources = list(dict.fromkeys([condition, CLEAN]))
    return plan.job(
        "word_retrain",
        condition,
        {"occupancies": sources},
        models=[models(plan, own, 1) for own in sources],
        mfcc=[features(plan, own, "mfcc", "train") for own in sources],
        melspec=features(plan, condition, "melspec", "train"),
        data=speech.data(plan, "train"),
    )
