"""A grid of weights that widens until its best point lies inside."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

Point = tuple[float, ...]
VALUES_PER_ROUND = 2


class Axis(NamedTuple):
    """The values of one weight. Those of a `scale` stay positive: they go on in equal ratios, not in equal steps."""

    name: str
    values: tuple[float, ...]
    scale: bool = False
    limits: tuple[float, float] = (-math.inf, math.inf)

    def beyond(self, edge: float) -> "Axis":
        """With more values past this one, its lowest or highest, as far apart as the last two."""
        inner, values = min(set(self.values) - {edge}, key=lambda own: abs(own - edge)), set(self.values)
        for steps in range(1, VALUES_PER_ROUND + 1):
            value = edge * (edge / inner) ** steps if self.scale else edge + (edge - inner) * steps
            spacing = min(abs(edge - inner), value if self.scale else math.inf)
            value = round(value, 1 - math.floor(math.log10(spacing)))
            values.add(min(max(value, self.limits[0]), self.limits[1]) + 0.0)
        return self._replace(values=tuple(sorted(values)))


@dataclass(frozen=True)
class Grid:
    """`rates` has the error rate of each point, with the last axis running fastest."""

    axes: tuple[Axis, ...]
    rates: dict[Point, float]
    widens: bool

    @property
    def table(self) -> np.ndarray:
        return np.reshape(list(self.rates.values()), [len(axis.values) for axis in self.axes])

    def open_edge(self, number: int) -> float | None:
        """The lowest or highest value of this axis, if it beats all the others. A tie is no reason to look further."""
        axis, least = self.axes[number], min(self.rates.values())
        winners = {point[number] for point, rate in self.rates.items() if rate == least}
        edges = {min(axis.values), max(axis.values)} - set(axis.limits) if len(axis.values) > 1 else set()
        return winners.pop() if len(winners) == 1 and winners <= edges else None

    def best(self, around: np.ndarray) -> Point:
        """Of equals, one inside a grid that widens, and then the one with the least in the table `around`."""
        ends = [(min(axis.values), max(axis.values)) if self.widens else () for axis in self.axes]
        edges = [sum(value in own for value, own in zip(point, ends, strict=True)) for point in self.rates]
        return list(self.rates)[np.lexsort((around.ravel(), np.array(edges), self.table.ravel()))[0]]

    def notes(self) -> list[str]:
        """On each axis whose best value still lies at the edge."""
        return [
            f"dev picked the {axis.name} {edge:g}, at the edge of a grid that may widen no further"
            for number, axis in enumerate(self.axes)
            if self.widens and (edge := self.open_edge(number)) is not None
        ]


def search_grid(axes: Sequence[Axis], rate: Callable[[list[Point]], Sequence[float]], max_widenings: int) -> Grid:
    """`rate` is asked once for each point, and once in each round. An axis with a single value stays as it is."""
    known: dict[Point, float] = {}
    axes = [axis._replace(values=tuple(dict.fromkeys(axis.values))) for axis in axes]
    if max_widenings:
        axes = [axis._replace(values=tuple(sorted(axis.values))) for axis in axes]
    for rounds_left in range(max_widenings, -1, -1):
        points = list(itertools.product(*(axis.values for axis in axes)))
        new = [point for point in points if point not in known]
        known.update(zip(new, rate(new), strict=True))
        grid = Grid(tuple(axes), {point: known[point] for point in points}, max_widenings > 0)
        edges = [grid.open_edge(number) for number in range(len(axes))]
        if not rounds_left or all(edge is None for edge in edges):
            break
        axes = [axis if edge is None else axis.beyond(edge) for axis, edge in zip(axes, edges, strict=True)]
    return grid
