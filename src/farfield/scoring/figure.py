"""A figure as data, and as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from farfield.scoring.tables import csv_text


class Point(NamedTuple):
    """`low` and `high` span the values of which `y` is the mean."""

    x: float
    y: float
    low: float | None = None
    high: float | None = None


class Curve(NamedTuple):
    """Points, or a horizontal line at `level`."""

    label: str
    points: Sequence[Point] = ()
    level: float | None = None
    joined: bool = True


@dataclass
class Figure:
    """With `categories`, each x is an index into them. `standing` is the corpus's status."""

    name: str
    title: str
    curves: list[Curve]
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    categories: Sequence[str] = ()
    captions: list[str] = field(default_factory=list)
    standing: str = ""


def to_csv(figure: Figure) -> str:
    """A horizontal line has no x."""
    rows = [["series", "x", "y", "y_min", "y_max", "corpus"]]
    for curve in figure.curves:
        spans = [(x, y, y if low is None else low, y if high is None else high) for x, y, low, high in curve.points]
        for values in spans if curve.level is None else [(None, curve.level, curve.level, curve.level)]:
            rows.append([curve.label, *("" if own is None else f"{own:.6g}" for own in values), figure.standing])
    return csv_text(rows)
