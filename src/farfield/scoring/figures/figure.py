"""A figure as data, and as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from farfield.compat import former_fields
from farfield.scoring.tables import csv_text


class Point(NamedTuple):
    """`low` and `high` are the ends of its bar."""

    x: float
    y: float
    low: float | None = None
    high: float | None = None


class Curve(NamedTuple):
    """Points, or a horizontal line at `level`. With `ringed`, it only draws rings around points of other curves."""

    label: str
    points: Sequence[Point] = ()
    level: float | None = None
    joined: bool = True
    panel: str = ""
    ringed: bool = False


@former_fields(standing="corpus_status")
@dataclass
class Figure:
    """With `categories`, each x is an index into them. `corpus_status` is as in `Provenance`.

    Curves with different `panel`s stand side by side, on the same axes. `formulas` are those `$...$` that are maths.
    """

    name: str
    title: str
    curves: list[Curve]
    x_label: str = ""
    y_label: str = ""
    log_x: bool = False
    categories: Sequence[str] = ()
    captions: list[str] = field(default_factory=list)
    corpus_status: str = ""
    formulas: frozenset[str] = frozenset()

    @property
    def panels(self) -> list[str]:
        return list(dict.fromkeys(curve.panel for curve in self.curves)) or [""]


def to_csv(figure: Figure) -> str:
    """A horizontal line has no x."""
    rows = [["series", "x", "y", "y_min", "y_max", "corpus"]]
    for curve in figure.curves:
        spans = [(x, y, y if low is None else low, y if high is None else high) for x, y, low, high in curve.points]
        for values in spans if curve.level is None else [(None, curve.level, curve.level, curve.level)]:
            x, *others = ("" if own is None else f"{own:.6g}" for own in values)
            x = figure.categories[int(x)] if x and figure.categories else x
            rows.append([", ".join(filter(None, [curve.label, curve.panel])), x, *others, figure.corpus_status])
    return csv_text(rows)
