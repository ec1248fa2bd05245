"""Figures as SVG: a file of its own, or elements that take the colours of the page around them."""

import re
from html import escape

from farfield.scoring.figures.figure import Figure
from farfield.scoring.tables import printable

_AROUND = 60  # pixels for the vertical axis


def _named(element: str, title: str) -> str:
    return element.replace(">", f' role="img"><title>{escape(printable(title))}</title>', 1)


def inline(figure: Figure, width: int = 440, height: int = 240) -> str:
    """An element for each panel, so that a phone can stack them. `height` is that of the plotted area.

    The title and the captions are left to the page, which sets them as text.
    """
    from farfield.scoring.figures.drawing import INK, as_svg

    elements = "".join(_named(as_svg(figure, [own], width - _AROUND, height), figure.title) for own in figure.panels)
    elements = re.sub(r"<[^<>]+>", lambda tag: _for_a_page(tag[0]).replace(INK, "currentColor"), elements)
    return re.sub(r"<style.*?</style>", "", elements, flags=re.DOTALL)


def _for_a_page(tag: str) -> str:
    """A page needs no namespaces, and the numbered ids of groups would recur in it."""
    return re.sub(r' xmlns(:\w+)?="[^"]*"|(?<=^<g) id="[^"]*"', "", tag)


def standalone(figure: Figure) -> str:
    """Black on white, with title and captions."""
    from farfield.scoring.figures.drawing import as_svg

    return _named(
        as_svg(figure, figure.panels, 480 if len(figure.panels) == 1 else 320, 280, titled=True), figure.title
    )
