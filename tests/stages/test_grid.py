"""A grid widens until its best point lies inside."""

import math

import numpy as np
import pytest

from farfield.stages.decoding.grid import Axis, search_grid

WEIGHTS, PENALTIES = Axis("weight", (7, 9, 11, 13), scale=True), Axis("penalty", (0, 0.5, 1, 2))


def search(surface, axes=(WEIGHTS, PENALTIES), rounds=5):
    asked = []

    def rates(points):
        asked.extend(points)
        return [surface(*point) for point in points]

    grid = search_grid(axes, rates, rounds)
    assert sorted(asked) == sorted(grid.rates), "each point once"
    return grid, grid.best(np.zeros(len(asked)))


@pytest.mark.parametrize(("weight", "penalty"), [(10, 0.7), (10, -2.2), (2, 5), (30, -1), (13, 0)])
def test_it_finds_the_bottom_of_a_bowl_on_any_side(weight, penalty):
    grid, best = search(lambda w, p: math.log(w / weight) ** 2 + (p - penalty) ** 2)
    assert best[0] == pytest.approx(weight, rel=0.15) and best[1] == pytest.approx(penalty, abs=0.26)
    assert all(min(axis.values) < value < max(axis.values) for axis, value in zip(grid.axes, best, strict=True))
    assert not grid.notes()


def test_a_tie_is_no_reason_to_widen_and_goes_to_a_point_inside():
    grid, best = search(lambda w, p: 0)
    assert grid.axes == (WEIGHTS, PENALTIES) and best == (9, 0.5)
    grid, best = search(lambda w, p: max(p, 0))
    assert grid.axes[1].values == (-1, -0.5, 0, 0.5, 1, 2) and grid.axes[0] == WEIGHTS and best == (9, -0.5)


def test_an_endless_slope_ends_with_a_note_and_a_positive_weight():
    grid, best = search(lambda w, p: math.log(w) + p, (Axis("weight", (1, 1000), scale=True), PENALTIES), rounds=3)
    assert best == (pytest.approx(1e-18), -3) and len(grid.notes()) == 2 and "penalty -3," in grid.notes()[1]


@pytest.mark.parametrize("values", [(12,), (12, 12)])
def test_a_single_value_stays(values):
    grid, best = search(lambda w, p: w + abs(p + 1), (Axis("weight", values, scale=True), PENALTIES))
    assert grid.axes[0].values == (12,) and best == (12, -1) and not grid.notes()


def test_it_stops_at_the_limits_of_an_axis():
    grid, best = search(lambda share: share, [Axis("share", (0.5, 0.7, 0.9), limits=(0, 1))])
    assert grid.axes[0].values == (0, 0.1, 0.3, 0.5, 0.7, 0.9) and best == (0,) and not grid.notes()


def test_without_rounds_it_stays_as_given():
    axes = (WEIGHTS, Axis("penalty", (2, 0, 1)))
    grid, best = search(lambda w, p: w + p, axes, rounds=0)
    assert grid.axes == axes and best == (7, 0) and not grid.notes()
