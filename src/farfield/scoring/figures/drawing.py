"""Figures, drawn by matplotlib. This module is slow to import."""

import io
import logging
import math
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.textpath import TextPath

from farfield.scoring.figures.axes import Axis, category_axis, linear_axis, log_axis
from farfield.scoring.figures.figure import Curve, Figure
from farfield.scoring.maths import typeset
from farfield.scoring.tables import printable

INK = "#010101"
"""The colour of text and axes, which a page replaces by its own."""
# Legible on white and on near black. Markers tell the curves apart without colour.
_COLOURS = ("#1f83c9", "#d55e00", "#009e73", "#c4609b", "#b88700", "#8a6fe0", "#12a5b8", "#85898f")
_MARKERS, _DASHES = "os^Dv", ("--", ":", "-.")
_MOST_MARKERS = 16
_PIXELS_PER_INCH, _CHARACTER, _LINE = 96, 7, 16
_STYLE: dict[Any, Any] = {
    **dict.fromkeys(("text.color", "axes.edgecolor", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
    **{"font.size": 9, "axes.titlesize": 9, "axes.linewidth": 0.6, "lines.linewidth": 1.3, "lines.markersize": 4.5},
    **{"axes.spines.top": False, "axes.spines.right": False, "grid.color": "#85898f", "grid.alpha": 0.25},
    **{"svg.fonttype": "none", "svg.hashsalt": "farfield", "savefig.transparent": True},
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@contextmanager
def _styled() -> Iterator[None]:
    """The user's matplotlibrc has no say, and a character that the font lacks is no news."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@cache
def formula_outline(formula: str) -> Path | None:
    """Its shape at a size of 100, or None if it needs more of LaTeX than matplotlib has."""
    try:
        with _styled():
            outline = TextPath((0, 0), formula, size=100)
    except (ValueError, RecursionError):
        return None
    return outline if len(outline) else None


def _text(figure: Figure, text: str, width: int = 0) -> str:
    known = [formula for formula in figure.formulas if formula in text and formula_outline(formula) is not None]
    text = printable(" ".join(text.split()))
    text = textwrap.fill(text, width) if width and not known else text
    return typeset(text, known, lambda part: part.replace("$", r"\$"))


def _drawable(figure: Figure) -> list[Curve]:
    def fits(x: float, y: float) -> bool:
        return math.isfinite(x) and math.isfinite(y) and (x > 0 or not figure.log_x)

    return [curve._replace(points=[own for own in curve.points if fits(own.x, own.y)]) for curve in figure.curves]


def _limits(figure: Figure, curves: Sequence[Curve], width: int, height: int) -> tuple[Axis, Axis]:
    points = [point for curve in curves for point in curve.points]
    heights = [own for point in points for own in point[1:] if own is not None]
    heights += [curve.level for curve in curves if curve.level is not None]
    xs = [point.x for point in points]
    across = log_axis(xs) if figure.log_x else linear_axis(xs, max(width // 70, 3), snug=True)
    return category_axis(figure.categories) if figure.categories else across, linear_axis(heights, max(height // 40, 3))


def _frame(axes: Axes, figure: Figure, across: Axis, up: Axis, width: int) -> None:
    if across.log:
        axes.set_xscale("log")
        axes.minorticks_off()
    labels = [_text(figure, label, 24) for _, label in across.ticks]
    crowded = max(map(len, labels), default=0) * _CHARACTER * len(labels) > width
    turned: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks([tick for tick, _ in across.ticks], labels, **turned)
    axes.set_yticks([tick for tick, _ in up.ticks], [label for _, label in up.ticks])
    axes.set(xlim=(across.low, across.high), ylim=(up.low, up.high), xlabel=_text(figure, figure.x_label, 56))
    axes.grid(axis="y")


def _plot(axes: Axes, curve: Curve, number: int, shift: float) -> Line2D:
    colour = _COLOURS[number % len(_COLOURS)]
    if curve.level is not None:
        return axes.axhline(curve.level, color=colour, linestyle=_DASHES[number % len(_DASHES)])
    xs, ys = [point.x + shift for point in curve.points], [point.y for point in curve.points]
    if curve.ringed:
        return axes.plot(xs, ys, "o", markersize=11, markerfacecolor="none", color=INK, clip_on=False)[0]
    bars = [(x + shift, low, high) for x, _, low, high in curve.points if low is not None and low != high]
    if bars:
        axes.vlines(*zip(*bars, strict=True), color=colour, linewidth=1)
    marker = _MARKERS[number % len(_MARKERS)] if len(xs) <= _MOST_MARKERS or not curve.joined else ""
    return axes.plot(xs, ys, color=colour, marker=marker, linestyle="-" if curve.joined else "", clip_on=False)[0]


def _panel(axes: Axes, figure: Figure, curves: Sequence[Curve], panel: str) -> dict[str, Line2D]:
    """A curve has the same look in every panel. Within a category, curves stand a little apart."""
    keys = [curve.label or str(number) for number, curve in enumerate(curves)]
    order = list(dict.fromkeys(key for key, curve in zip(keys, curves, strict=True) if not curve.ringed))
    lines = {}
    for key, curve in zip(keys, curves, strict=True):
        under = (other for other, own in zip(keys, curves, strict=True) if set(curve.points) & set(own.points))
        number = order.index(next(under) if curve.ringed and curve.points else key) if order else 0
        shift = (number - (len(order) - 1) / 2) * min(0.15, 0.6 / len(order)) if figure.categories else 0
        if curve.panel == panel:
            lines[curve.label] = _plot(axes, curve, number, shift)
    return {label: line for label, line in lines.items() if label}


def _drawn(figure: Figure, panels: Sequence[str], width: int, height: int, titled: bool) -> matplotlib.figure.Figure:
    """The canvas is only the plotted area. Saving widens it to whatever stands around."""
    gap, curves, lines = 24, _drawable(figure), dict[str, Line2D]()
    whole = len(panels) * (width + gap) - gap
    canvas = matplotlib.figure.Figure(figsize=(whole / _PIXELS_PER_INCH, height / _PIXELS_PER_INCH))
    FigureCanvasSVG(canvas)
    for number, panel in enumerate(panels):
        axes = canvas.add_axes((number * (width + gap) / whole, 0, width / whole, 1))
        _frame(axes, figure, *_limits(figure, curves, width, height), width)
        axes.set_title(_text(figure, panel), y=1, weight="bold")
        axes.set_ylabel("" if number else _text(figure, figure.y_label, height // 6))
        axes.tick_params(labelleft=not number)
        lines |= _panel(axes, figure, curves, panel)
    labels = [_text(figure, label, whole // _CHARACTER - 6) for label in lines]
    longest = max((len(part) for label in labels for part in label.splitlines()), default=1)
    columns = max(1, whole // (longest * _CHARACTER + 45))
    above = 1 + _LINE * any(panels) / height
    if labels:
        place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, above), "borderpad": 0}
        canvas.legend(
            list(lines.values()), labels, ncols=columns, frameon=False, handletextpad=0.4, columnspacing=1.2, **place
        )
    if titled:
        box, characters = canvas.get_tightbbox(), whole // 6 + 10
        left, top, bottom = box.x0, box.y1 + 0.1, box.y0 - 0.1
        title = _text(figure, figure.title, characters * 4 // 5)
        captions = "\n".join(_text(figure, own, characters) for own in figure.captions)
        canvas.text(left, top, title, transform=canvas.dpi_scale_trans, va="bottom", weight="bold")
        canvas.text(left, bottom, captions, transform=canvas.dpi_scale_trans, va="top", size=8)
    return canvas


def _saved(canvas: matplotlib.figure.Figure, kind: str, **options: Any) -> bytes:
    """Without a date, so that the same figure gives the same file."""
    file = io.BytesIO()
    bare = dict.fromkeys(("Creator", "Date", "Format", "Type") if kind == "svg" else ("CreationDate",))
    canvas.savefig(file, format=kind, bbox_inches="tight", pad_inches=0.06, metadata=bare, **options)
    return file.getvalue()


def as_svg(figure: Figure, panels: Sequence[str], width: int, height: int, titled: bool = False) -> str:
    """The `svg` element. `width` and `height` are those of a panel's plotted area, in pixels."""
    with _styled():
        text = _saved(_drawn(figure, panels, width, height, titled), "svg", transparent=not titled).decode()
    return re.sub(r"<!--.*?-->", "", text[text.index("<svg") :], flags=re.DOTALL)


def as_pdf(figure: Figure, width: int = 300, height: int = 200) -> bytes:
    """For a paper, which sets its own caption: one panel is as wide as a column."""
    with _styled():
        return _saved(_drawn(figure, figure.panels, width, height, titled=False), "pdf")
