"""Choosing a point of a grid that is too large to try whole."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

Point = dict[str, Any]
SLACK = 1.05  # a walk goes on past a point this little worse than the best, since error counts are noisy
MAX_SWEEPS = 4


def descend(grid: Mapping[str, Sequence[Any]], cost: Callable[[Point], float]) -> list[tuple[Point, float]]:
    """Coordinate descent from the middle of the grid. Gives every point tried, with its cost, and the best first.

    Of equal points, the one found first wins, so that a flat axis stays at its middle.
    """
    axes = list(grid.values())
    tried: dict[tuple[int, ...], float] = {}

    def point(place: tuple[int, ...]) -> Point:
        return {name: axis[index] for name, axis, index in zip(grid, axes, place, strict=True)}

    def cost_at(place: tuple[int, ...]) -> float:
        if place not in tried:
            tried[place] = cost(point(place))
        return tried[place]

    best = tuple((len(axis) - 1) // 2 for axis in axes)
    cost_at(best)
    for _ in range(MAX_SWEEPS):
        for number, axis in enumerate(axes):
            start = best[number]
            for walk in (range(start + 1, len(axis)), range(start - 1, -1, -1)):
                for index in walk:
                    place = (*best[:number], index, *best[number + 1 :])
                    if cost_at(place) > SLACK * tried[best]:
                        break
                    best = place if tried[place] < tried[best] else best
    return [(point(place), own) for place, own in sorted(tried.items(), key=lambda item: item[1])]
