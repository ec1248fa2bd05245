"""System names: FRONTEND.FEATURES.MODEL[.PASS...]."""

from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from farfield.errors import InputError, suggestion
from farfield.recipe.passes import ADAPTATION, ORDER
from farfield.recipe.schema import Recipe


class System(NamedTuple):
    frontend: str
    features: str
    model: str
    passes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ".".join([self.frontend, self.features, self.model, *self.passes])

    @property
    def adaptation(self) -> str | None:
        return next((name for name in self.passes if name in ADAPTATION), None)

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
    system = System(parts[0], parts[1], parts[2], tuple(parts[3:]))
    _check(name, system.frontend, "front end", recipe.frontends)
    _check(name, system.features, "features", recipe.features)
    _check(name, system.model, "model", recipe.models)
    for own in system.passes:
        _check(name, own, "pass", ORDER)
    if any(ORDER[first] >= ORDER[second] for first, second in pairwise(system.passes)):
        raise InputError(f"{name}: passes come once each, in the order basis or fmllr, rescore, dlm, mbr")
    return system


def _member_names(recipe: Recipe, path: list[str]) -> list[str]:
    names = []
    for member in recipe.combinations[path[-1]].systems:
        if member in path:
            raise InputError(f"combinations form a cycle: {' -> '.join([*path, member])}")
        names += _member_names(recipe, [*path, member]) if member in recipe.combinations else [member]
    return names


def parse_combination(name: str, recipe: Recipe) -> list[System]:
    """The members of FRONTEND.NAME or NAME."""
    frontend, _, own = name.rpartition(".")
    _check(name, own, "combination", recipe.combinations)
    if frontend:
        _check(name, frontend, "front end", recipe.frontends)
    members = []
    for member in _member_names(recipe, [own]):
        parts = member.split(".")
        whole = len(parts) > 2 and parts[0] in recipe.frontends and parts[1] in recipe.features
        if not (whole or frontend):
            raise InputError(f"{name}: its member {member} has no front end. Name one, as in ch1.{name}")
        members.append(parse_system(member if whole else f"{frontend}.{member}", recipe))
    if len(set(members)) < len(members):
        raise InputError(f"combinations.{own}.systems names a system twice")
    return members
