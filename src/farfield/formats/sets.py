"""Which data directories of a corpus train, tune and test.

A set has a name, that of its folder, and a role: `train`, `dev`, and `eval`, `eval2` and so on for the test sets.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import field_validator

from farfield.errors import InputError, some, suggestion
from farfield.formats.paths import find_entry, folded, list_folder
from farfield.settings import Settings

SETS = ("train", "dev", "eval")
TUNING_WORDS = {"dev", "devel", "development", "dt", "val", "valid", "validation"}
TRAINING_WORDS = {"train", "training", "tr"}
_PURPOSES = {"train": "training", "dev": "tuning"}
_UNUSABLE = re.compile(r"[\x00-\x1f{}\ud800-\udfff]")


class SetNames(Settings):
    """The data directories of the corpus, by what they are for. Those not named here are known by their names."""

    train: str | None = None
    """The training set. By default `train`, or else the only set with a name such as `train_si84`."""
    dev: str | None = None
    """The tuning set, on which every weight is chosen. By default `dev`, or else the only one such as `test_dev93`."""
    eval: tuple[str, ...] | None = None
    """The test sets. By default, all that are neither for training nor for tuning. With `[]`, only dev is scored."""

    @field_validator("eval", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return (value,) if isinstance(value, str | int) else value


@dataclass
class Sets:
    """`names` has the set in each role. `lacking` says why there is no `train` or no `dev`, and what to do."""

    names: dict[str, str] = field(default_factory=dict)
    lacking: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def find_sets(folder: Path, named: SetNames | None = None) -> Sets:
    named, found = named or SetNames(), data_directories(folder)
    if not found:
        raise InputError(_nothing_found(folder))
    sets = Sets()
    tests = list(dict.fromkeys(_existing(folder, found, "eval", name) for name in named.eval or ()))
    for role in _PURPOSES:
        if name := getattr(named, role):
            sets.names[role] = _existing(folder, found, role, name)
    for role in [own for own in _PURPOSES if own not in sets.names]:
        free = [name for name in found if name not in sets.names.values() and (role == "dev" or name not in tests)]
        likely = [role] if role in free else [name for name in free if _role_by_name(name) == role]
        if len(likely) == 1:
            sets.names[role] = likely[0]
        else:
            sets.lacking[role] = _no_set_for(folder, role, likely, found)
    rest = [name for name in found if name not in sets.names.values()]
    if named.eval is None:
        transcribed = [name for name in rest if name == "eval" or find_entry(folder / name, "text")]
        tests = sorted((name for name in transcribed if _role_by_name(name) != "train"), key=lambda own: own != "eval")
        if unused := [name for name in rest if name not in tests]:
            sets.notes.append(f"Not used, being for training or without text: {some(unused)}. See the setting `sets`.")
    tests = [name for name in tests if name != sets.names.get("dev")]
    sets.names = {role: sets.names[role] for role in _PURPOSES if role in sets.names}
    sets.names |= {f"eval{number if number > 1 else ''}": name for number, name in enumerate(tests, 1)}
    _check_names(folder, sets, found)
    return sets


def data_directories(folder: Path) -> list[str]:
    """The folders with a wav.scp. One called train, dev or eval, in any case, counts even without, and is faulted."""
    usual = [name for name in SETS if find_entry(folder, name)]
    others = (name for name in list_folder(folder) if folded(name) not in SETS and not name.startswith("."))
    return [*usual, *(name for name in others if find_entry(folder / name, "wav.scp"))]


def _role_by_name(name: str) -> str:
    """Kaldi's `train_dev` is for tuning."""
    words = set(re.findall("[a-z]+", name.lower()))
    return "dev" if words & TUNING_WORDS else "train" if words & TRAINING_WORDS else "eval"


def _existing(folder: Path, found: Sequence[str], role: str, name: str) -> str:
    if name in found:
        return name
    for own in found:
        if folded(own) == folded(name.rstrip("/")):
            return own
    raise InputError(f"sets.{role}: {folder} has no folder '{name}' with a wav.scp. {suggestion(name, found)}")


def _no_set_for(folder: Path, role: str, likely: Sequence[str], found: Sequence[str]) -> str:
    if likely:
        cause = f"has several sets that could be for {_PURPOSES[role]}: {some(likely)}"
        return f"{folder} {cause}. Choose one, as with `--set sets.{role}={likely[0]}`."
    cause = f"is missing, and no other set ({some(found)}) has the name of one for {_PURPOSES[role]}"
    return f"{folder / role} {cause}. Add it, or name one with `--set sets.{role}=NAME`."


def _check_names(folder: Path, sets: Sets, found: Sequence[str]) -> None:
    if not sets.names.keys() - {"train"}:
        raise InputError(
            f"{folder} has no set to score: it has only {some(found)}. "
            "Add eval/, with wav.scp and text, or name a test set with `--set sets.eval=NAME`."
        )
    for name in filter(_UNUSABLE.search, sets.names.values()):
        raise InputError(f"{folder}: the name of the set {name!r} has a brace or is no printable text. Rename it.")


def _nothing_found(folder: Path) -> str:
    expected = (
        "a folder with wav.scp and text for each set, such as train/, dev/ and eval/, and for training lexicon.txt"
    )
    if not folder.is_dir():
        return f"{folder} is not a folder. Give a corpus directory, which holds {expected}."
    names = list_folder(folder)
    nested = [folder / name for name in names[:100] if data_directories(folder / name)]
    if find_entry(folder, "wav.scp"):
        remedy = "This is one data directory: give the folder above it."
    else:
        remedy = f"Did you mean {nested[0]}?" if nested else "Give the folder that holds them."
    return f"No corpus in {folder.absolute()}: looked for {expected}, and found {some(names) or 'nothing'}. {remedy}"
