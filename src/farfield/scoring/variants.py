"""The names of a system's runs under a sweep and with other seeds: `SYSTEM@KEY=VALUE,KEY=VALUE` and `SYSTEM@seed=2`."""

from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from farfield.scoring.scored import SystemResult

SEED = "seed"


class Variant(NamedTuple):
    """`values` are the swept settings, as sorted (key, value), quoted as in a name. The plain name is seed 0."""

    system: str
    values: tuple[tuple[str, str], ...] = ()
    seed: int = 0

    @property
    def settings(self) -> dict[str, str]:
        """As the user wrote them."""
        return {key: unquote(value) for key, value in self.values}

    @property
    def unseeded(self) -> str:
        """The name that all its seeds share."""
        return "@".join(filter(None, [self.system, ",".join(map("=".join, self.values))]))


def parse_variant(name: str) -> Variant:
    system, _, rest = name.partition("@")
    if "=" not in rest:
        return Variant(name)
    values = {key: value for key, _, value in (part.partition("=") for part in rest.split(","))}
    seed = int(values.pop(SEED)) if values.get(SEED, "").isdecimal() else 0
    return Variant(system, tuple(sorted(values.items())), seed)


def variant_behind(name: str, part: str, candidates: Iterable[str]) -> str | None:
    """The variant of `part`, such as a front end, that the system `name` is built on.

    A part carries only those of the system's swept values that reach it. So it is the candidate with the most of them,
    and no others.
    """
    values = set(parse_variant(name).values)
    fitting = [
        own for own in candidates if (other := parse_variant(own)).system == part and set(other.values) <= values
    ]
    return max(fitting, key=lambda own: len(parse_variant(own).values), default=None)


def seeds_of(results: Iterable[SystemResult]) -> dict[str, dict[int, SystemResult]]:
    """By unseeded name and by seed. A stale run counts only where no seed is current."""
    found: dict[str, dict[int, SystemResult]] = {}
    for result in results:
        variant = parse_variant(result.name)
        found.setdefault(variant.unseeded, {})[variant.seed] = result
    return {
        name: {seed: runs[seed] for seed in sorted(runs) if not runs[seed].stale} or dict(sorted(runs.items()))
        for name, runs in found.items()
    }
