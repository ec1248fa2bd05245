"""Figures as SVG: a file of its own, or an element that takes the colours of the page around it."""

import math
import textwrap
from collections.abc import Iterator
from html import escape
from typing import NamedTuple

from farfield.scoring.axes import Axis, category_axis, linear_axis, log_axis
from farfield.scoring.figure import Curve, Figure
from farfield.scoring.tables import display_width, printable

# Legible on white and on near black. Markers tell the curves apart without colour.
_COLOURS = ("#1f83c9", "#d55e00", "#009e73", "#c4609b", "#b88700", "#8a6fe0", "#12a5b8", "#85898f")
_MARKERS = (
    "m-3 0a3 3 0 1 0 6 0a3 3 0 1 0-6 0",
    "m-2.7-2.7h5.4v5.4h-5.4z",
    "m0-3.8l3.6 6.2h-7.2z",
    "m0-3.8l3.8 3.8l-3.8 3.8l-3.8-3.8z",
    "m0 3.8l3.6-6.2h-7.2z",
)
_DASHES = ("6 4", "2 3", "9 3 2 3")
_CHARACTER, _LINE = 6.9, 17  # the generous width of a character, and the height of a line
_MOST_MARKERS = 16


class _Frame(NamedTuple):
    left: float
    top: float
    width: float
    height: float
    across: Axis
    up: Axis

    def x(self, value: float) -> float:
        return round(self.left + self.width * self.across.share(value), 1)

    def y(self, value: float) -> float:
        return round(self.top + self.height * (1 - self.up.share(value)), 1)


def _text(x: float, y: float, text: str, anchor: str = "middle", turn: int = 0) -> str:
    turned = f' transform="rotate({turn} {x:g} {y:g})"' * bool(turn)
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}"{turned}>{escape(printable(text))}</text>'


def _width(text: str) -> float:
    return _CHARACTER * display_width(text)


def _drawable(figure: Figure) -> list[Curve]:
    def fits(x: float, y: float) -> bool:
        return math.isfinite(x) and math.isfinite(y) and (x > 0 or not figure.log_x)

    return [curve._replace(points=[own for own in curve.points if fits(own.x, own.y)]) for curve in figure.curves]


def _frame(figure: Figure, curves: list[Curve], top: float, width: int, height: int) -> _Frame:
    points = [point for curve in curves for point in curve.points]
    heights = [own for point in points for own in point[1:] if own is not None]
    up = linear_axis([*heights, *(curve.level for curve in curves if curve.level is not None)], height // 40)
    if figure.categories:
        across = category_axis([name if len(name) < 25 else f"{name[:23]}…" for name in figure.categories])
    else:
        xs = [point.x for point in points]
        across = log_axis(xs) if figure.log_x else linear_axis(xs, width // 60, snug=True)
    left = round(10 + _LINE * bool(figure.y_label) + max(_width(label) for _, label in up.ticks))
    return _Frame(left, top, width - left - 14, height, across, up)


def _grid(figure: Figure, frame: _Frame) -> tuple[list[str], float]:
    """The axes with their labels, and the height at which they end."""
    left, top, width, height, across, up = frame
    rules = "".join(f"M{left:g} {frame.y(tick):g}h{width:g}" for tick, _ in up.ticks)
    marks = "".join(f"M{frame.x(tick):g} {top + height:g}v4" for tick, _ in across.ticks)
    parts = [f'<path d="{rules}" stroke="currentColor" opacity=".16"/>']
    parts.append(f'<path d="M{left:g} {top + height:g}h{width:g}{marks}" stroke="currentColor" opacity=".6"/>')
    parts += [_text(left - 6, frame.y(tick) + 4, label, "end") for tick, label in up.ticks]
    longest, end = max((_width(label) for _, label in across.ticks), default=0), top + height + _LINE
    if longest > width / max(len(across.ticks), 1):
        parts += [_text(frame.x(tick) + 4, end - 3, label, "end", -50) for tick, label in across.ticks]
        end += round(0.72 * longest)
    else:
        parts += [_text(frame.x(tick), end, label) for tick, label in across.ticks]
    if figure.y_label:
        parts.append(_text(12, top + height / 2, figure.y_label, turn=-90))
    if figure.x_label:
        end += _LINE
        parts.append(_text(left + width / 2, end, figure.x_label))
    return parts, end


def _paint(index: int, curve: Curve, line: str, places: list[tuple[float, float]]) -> str:
    """`line` is a path, and `places` get markers."""
    colour, parts = _COLOURS[index % len(_COLOURS)], []
    if line:
        dashes = f' stroke-dasharray="{_DASHES[index % len(_DASHES)]}"' * (curve.level is not None)
        parts.append(f'<path d="{line}" fill="none" stroke="{colour}" stroke-width="1.7"{dashes}/>')
    if places and (len(curve.points) <= _MOST_MARKERS or not curve.joined) and curve.level is None:
        markers = "".join(f"M{x:g} {y:g}{_MARKERS[index % len(_MARKERS)]}" for x, y in places)
        parts.append(f'<path d="{markers}" fill="{colour}" opacity="{1 if curve.joined else 0.6}"/>')
    return "".join(parts)


def _curve(index: int, curve: Curve, frame: _Frame) -> str:
    places = [(frame.x(point.x), frame.y(point.y)) for point in curve.points]
    line = "M" + "L".join(f"{x:g} {y:g}" for x, y in places) if places and curve.joined else ""
    if curve.level is not None:
        line = f"M{frame.left:g} {frame.y(curve.level):g}h{frame.width:g}"
    spans = "".join(
        f"M{frame.x(x):g} {frame.y(low):g}V{frame.y(high):g}"
        for x, _, low, high in curve.points
        if low is not None and high is not None
    )
    whiskers = f'<path d="{spans}" stroke="{_COLOURS[index % len(_COLOURS)]}" opacity=".55"/>' * bool(spans)
    return f"<g><title>{escape(printable(curve.label))}</title>{whiskers}{_paint(index, curve, line, places)}</g>"


def _legend(curves: list[Curve], top: float, width: int) -> Iterator[tuple[str, float]]:
    """Each entry, and the height at which it stands. Entries flow like words."""
    x, y = float(width), top + 4
    for index, curve in enumerate(curves):
        if curve.label:
            needed = 44 + _width(curve.label)
            x, y = (8, y + _LINE) if x + needed > width else (x, y)
            sample = _paint(index, curve, f"M{x:g} {y - 4:g}h24" * curve.joined, [(x + 12, y - 4)])
            yield sample + _text(x + 30, y, curve.label, "start"), y
            x += needed


def _drawing(figure: Figure, top: float, width: int, height: int) -> tuple[list[str], float]:
    curves = _drawable(figure)
    frame = _frame(figure, curves, top, width, height)
    parts, end = _grid(figure, frame)
    parts += [_curve(index, curve, frame) for index, curve in enumerate(curves)]
    legend = list(_legend(curves, end, width))
    return [*parts, *(entry for entry, _ in legend)], max([end, *(y for _, y in legend)])


def _element(figure: Figure, parts: list[str], width: int, height: float, more: str = "") -> str:
    return (
        f'<svg{more} viewBox="0 0 {width} {height:g}" role="img" aria-label="{escape(printable(figure.title))}" '
        f'font-family="sans-serif" font-size="12" fill="currentColor">{"".join(parts)}</svg>'
    )


def inline(figure: Figure, width: int = 440, height: int = 240) -> str:
    """Without title and captions, which the page sets as text. `height` is that of the plotted area."""
    parts, end = _drawing(figure, 10, width, height)
    return _element(figure, parts, width, end + 8)


def standalone(figure: Figure) -> str:
    """Black on white, with title and captions."""
    width = 560
    title = textwrap.wrap(figure.title, 72)
    parts, end = _drawing(figure, 20 + _LINE * len(title), width, 280)
    heading = "".join(_text(8, _LINE * row, line, "start") for row, line in enumerate(title, 1))
    lines = textwrap.wrap(" ".join(figure.captions), 98)
    captions = "".join(_text(8, end + 8 + 13 * row, line, "start") for row, line in enumerate(lines, 1))
    parts = ['<rect width="100%" height="100%" fill="#fff"/>', f'<g font-weight="bold">{heading}</g>', *parts]
    parts.append(f'<g font-size="10">{captions}</g>')
    height = end + 18 + 13 * len(lines)
    more = f' xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height:g}" color="#1b1f24"'
    return _element(figure, parts, width, height, more) + "\n"
