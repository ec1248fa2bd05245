"""Which scored system is one step short of which: by a pass, a model, a front end or its features."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

_PLAIN = ("ch1", "mean")


class Step(NamedTuple):
    before: str
    what: str


def _candidates(name: str, earlier_models: Sequence[str]) -> Iterator[Step]:
    """In order of preference."""
    frontend, features, model, *passes = name.split(".")
    for own in reversed(passes):
        yield Step(".".join([frontend, features, model, *(other for other in passes if other != own)]), f"+ {own}")
    for earlier in earlier_models:
        for count in range(len(passes), -1, -1):
            for kept in combinations(passes, count):
                yield Step(".".join([frontend, features, earlier, *kept]), f"{earlier} → {model}")
    steps = frontend.split("_")
    for plainer in [*("_".join(steps[:count]) for count in range(len(steps) - 1, 0, -1)), *_PLAIN]:
        if frontend not in _PLAIN:
            yield Step(".".join([plainer, features, model, *passes]), f"{plainer} → {frontend}")
    if features != "mfcc":
        yield Step(".".join([frontend, "mfcc", model, *passes]), f"mfcc → {features}")


def step_to_system(name: str, earlier_models: Sequence[str], scored: Collection[str]) -> Step | None:
    if name.count(".") < 2:
        return None
    return next(
        (step for step in _candidates(name, earlier_models) if step.before in scored and step.before != name), None
    )


def step_to_combination(members: Sequence[str], dev_rates: Mapping[str, float]) -> Step | None:
    """A combination is measured against its best member."""
    known = [member for member in members if member in dev_rates]
    return Step(min(known, key=dev_rates.__getitem__), f"combination of {len(members)}") if known else None


def path_to(name: str, steps: Mapping[str, Step]) -> list[str]:
    """The systems from the plainest to this one."""
    path = [name]
    while path[0] in steps and steps[path[0]].before not in path:
        path.insert(0, steps[path[0]].before)
    return path
