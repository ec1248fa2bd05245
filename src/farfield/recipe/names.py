"""System names: FRONTEND.FEATURES.MODEL[.PASS...], FRONTEND.RECOGNISER[.PASS...] and those of combinations."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from farfield.errors import InputError, suggestion
from farfield.recipe.limits import LONGEST_CHAIN, MOST_MEMBERS
from farfield.recipe.models import SequenceTraining
from farfield.recipe.passes import ADAPTATION, ORDER
from farfield.recipe.schema import Recipe

ITERATION = re.compile(r"iter([1-9][0-9]{0,5})")


class System(NamedTuple):
    """`iteration` is that of sequence training, where the name fixes it and dev does not pick it."""

    frontend: str
    features: str
    model: str
    passes: tuple[str, ...] = ()
    iteration: int | None = None

    def __str__(self) -> str:
        fixed = [f"iter{self.iteration}"] if self.iteration else []
        return ".".join([self.frontend, self.features, self.model, *fixed, *self.passes])

    @property
    def adaptation(self) -> str | None:
        return next((name for name in self.passes if name in ADAPTATION), None)

    def with_model(self, model: str) -> "System":
        return self if model == self.model else self._replace(model=model, iteration=None)

    def before(self, name: str) -> "System":
        """The system with only the passes that come before the pass `name`."""
        return self._replace(passes=tuple(own for own in self.passes if ORDER[own] < ORDER[name]))


def _check(name: str, part: str, what: str, known: Collection[str]) -> None:
    if part not in known:
        raise InputError(f"{name}: unknown {what} '{part}'. {suggestion(part, known)}")


def parse_system(name: str, recipe: Recipe) -> System:
    parts = name.split(".")
    if len(parts) < 3:
        raise InputError(f"'{name}' is not a system: a name is FRONTEND.FEATURES.MODEL[.PASS...], such as ch1.mfcc.lda")
    fixed = ITERATION.fullmatch(parts[3]) if len(parts) > 3 else None
    system = System(parts[0], parts[1], parts[2], tuple(parts[4 if fixed else 3 :]), int(fixed[1]) if fixed else None)
    _check(name, system.frontend, "front end", recipe.frontends)
    if system.model == "lm" and system.model not in recipe.models:
        _check(name, system.features, "recogniser", recipe.recognisers)
    _check(name, system.features, "features", recipe.features)
    _check(name, system.model, "model", recipe.models)
    if fixed and not isinstance(recipe.models[system.model], SequenceTraining):
        raise InputError(f"{name}: only a model from boosted MMI, such as lda_bmmi, keeps its iterations")
    for own in system.passes:
        if ITERATION.fullmatch(own):
            raise InputError(f"{name}: {own} must come directly after the model")
        _check(name, own, "pass", ORDER)
    if any(ORDER[first] >= ORDER[second] for first, second in pairwise(system.passes)):
        raise InputError(f"{name}: passes come once each, in the order basis or fmllr, rescore, dlm, mbr")
    return system


def names_a_recogniser(parts: Sequence[str], recipe: Recipe) -> bool:
    """Whether the parts after a front end are RECOGNISER[.PASS...]. Combinations and features come first."""
    if not parts or parts[0] not in recipe.recognisers:
        return False
    if len(parts) == 1:
        return parts[0] not in recipe.combinations
    return not (parts[0] in recipe.features and parts[1] in recipe.models)


def untrained_iteration(system: System, recipe: Recipe) -> str | None:
    """Why the iteration in a system's name will not exist, if it will not."""
    settings = recipe.models[system.model]
    if isinstance(settings, SequenceTraining) and (system.iteration or 0) > settings.iterations:
        return f"models.{system.model}.iterations is {settings.iterations}"
    return None


def _member_names(recipe: Recipe, path: list[str]) -> list[str]:
    if len(path) > LONGEST_CHAIN:
        raise InputError(f"combinations.{path[0]}: the chain of combinations is past the limit of {LONGEST_CHAIN}.")
    names = []
    for member in recipe.combinations[path[-1]].systems:
        inner = member.partition(".")[2] or member
        if inner in path:
            raise InputError(f"combinations form a cycle: {' -> '.join([*path, inner])}")
        if inner != member and inner in recipe.combinations:
            _member_names(recipe, [*path, inner])  # it votes as one, but must not lead back here
        names += _member_names(recipe, [*path, member]) if member in recipe.combinations else [member]
        if len(names) > MOST_MEMBERS:
            raise InputError(f"combinations.{path[0]} is past the limit of {MOST_MEMBERS:,} members.")
    return names


def member_names(name: str, recipe: Recipe) -> list[str]:
    """The whole names of the members of FRONTEND.NAME or NAME."""
    frontend, _, own = name.rpartition(".")
    _check(name, own, "combination", recipe.combinations)
    if frontend:
        _check(name, frontend, "front end", recipe.frontends)
    members = []
    for member in _member_names(recipe, [own]):
        first, *rest = member.split(".")
        known = recipe.features if len(rest) > 1 else recipe.combinations
        whole = first in recipe.frontends and bool(rest) and (rest[0] in known or names_a_recogniser(rest, recipe))
        if not (whole or frontend):
            raise InputError(f"{name}: its member {member} has no front end. Name one, as in ch1.{name}")
        members.append(member if whole else f"{frontend}.{member}")
    if len(set(members)) < len(members):
        raise InputError(f"combinations.{own}.systems names a system twice")
    return members


def parse_combination(name: str, recipe: Recipe) -> list[System]:
    """The members of a combination of hybrid systems."""
    return [parse_system(member, recipe) for member in member_names(name, recipe)]
