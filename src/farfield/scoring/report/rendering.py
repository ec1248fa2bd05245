"""The report's templates. Jinja escapes every value that is not marked as markup."""

from collections.abc import Collection
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from farfield.scoring.figures import svg
from farfield.scoring.maths import typeset

FIGURES = "figures"
"""The folder beside the page that has the figures which no recipe declares."""


def _formula(formula: str) -> str:
    """As a drawing, since the page can load no typesetter."""
    from farfield.scoring.figures.drawing import formula_outline

    if (outline := formula_outline(formula)) is None:
        return escape(formula)
    left, low, right, high = outline.get_extents().padded(3).extents
    letters = {outline.MOVETO: "M", outline.LINETO: "L", outline.CURVE3: "Q", outline.CURVE4: "C"}
    path = "".join(
        letters[code] + " ".join(f"{own:.1f}" for own in points) if code in letters else "Z"
        for points, code in outline.iter_segments(simplify=False)
    )
    return Markup(
        '<svg class="formula" role="img" aria-label="{}" viewBox="{:.1f} {:.1f} {:.1f} {:.1f}" '
        'style="height:{:.3f}em;vertical-align:{:.3f}em"><path transform="scale(1 -1)" d="{}"/></svg>'
    ).format(formula, left, -high, right - left, high - low, (high - low) / 100, low / 100, path)


def _maths(text: str, formulas: Collection[str]) -> Markup:
    return Markup(typeset(text, formulas, escape, _formula))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("farfield.scoring.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"maths": _maths, "svg": lambda *arguments: Markup(svg.inline(*arguments))}
    environment.globals["FIGURES"] = FIGURES
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment


def render(template: str, **values: Any) -> Markup:
    return Markup(_environment().get_template(f"{template}.html").render(values).strip())
