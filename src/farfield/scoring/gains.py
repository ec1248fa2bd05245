"""Which scored system is one step short of which: by a pass, a model, a step of its front end or its features."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

_PLAIN = ("ch1", "mean")


class Step(NamedTuple):
    before: str
    what: str


class Chain(NamedTuple):
    """A front end: its steps as (name, settings), and all else, which two must share to be compared."""

    steps: tuple[tuple[str, Hashable], ...]
    rest: Hashable = None


def _chains_by_name(frontends: Collection[str]) -> dict[str, Chain]:
    """Where the front ends are not known, `ds_derev` is taken for `ds` and then `derev`."""
    return {
        name: Chain(() if name in _PLAIN else tuple((step, None) for step in name.split("_"))) for name in frontends
    }


def _plainer(frontend: str, chains: Mapping[str, Chain]) -> Iterator[tuple[int, str, str]]:
    """The front ends that only lack some steps, the last steps first: how many, the name, and a label."""
    own = chains.get(frontend, Chain(()))
    for count in range(len(own.steps) - 1, -1, -1):
        for kept in combinations(range(len(own.steps)), count):
            wanted = tuple(own.steps[index] for index in kept)
            names = [name for name, other in chains.items() if (other.steps, other.rest) == (wanted, own.rest)]
            added = [name for index, (name, _) in enumerate(own.steps) if index not in kept]
            for name in sorted(names, key=lambda name: name not in _PLAIN):
                yield len(added), name, f"{name} → {frontend}" + f" ({' and '.join(added)})" * (len(added) > 1)


def _candidates(name: str, earlier_models: Sequence[str], chains: Mapping[str, Chain]) -> Iterator[tuple[int, Step]]:
    """Each with the number of things that it lacks, and otherwise in order of preference."""
    frontend, *rest = name.split(".")
    named, passes = rest[:2], rest[2:]
    for count in range(len(passes) - 1, -1, -1):
        for kept in combinations(passes, count):
            added = " ".join(f"+ {own}" for own in passes if own not in kept)
            yield len(passes) - count, Step(".".join([frontend, *named, *kept]), added)
    for earlier in earlier_models if len(named) == 2 else ():
        for count in range(len(passes), -1, -1):
            for kept in combinations(passes, count):
                what = " ".join([f"{earlier} → {named[1]}", *(f"+ {own}" for own in passes if own not in kept)])
                yield 1 + len(passes) - count, Step(".".join([frontend, named[0], earlier, *kept]), what)
    for count, plainer, what in _plainer(frontend, chains):
        yield count, Step(".".join([plainer, *rest]), what)
    if len(named) == 2 and named[0] != "mfcc":
        yield 1, Step(".".join([frontend, "mfcc", *rest[1:]]), f"mfcc → {named[0]}")
    if len(named) == 2 and not passes:  # the pass of a pretrained recogniser
        yield 1, Step(f"{frontend}.{named[0]}", f"+ {named[1]}")


def step_to_system(
    name: str, earlier_models: Sequence[str], scored: Collection[str], chains: Mapping[str, Chain] | None = None
) -> Step | None:
    """From the scored system that lacks the least. If that is more than one step, the label names them all."""
    if "." not in name:
        return None
    if chains is None:
        chains = _chains_by_name(sorted({own.partition(".")[0] for own in [name, *scored]}))
    found = [own for own in _candidates(name, earlier_models, chains) if own[1].before in scored]
    return min((own for own in found if own[1].before != name), key=lambda own: own[0], default=(0, None))[1]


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
