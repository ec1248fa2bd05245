"""Formulas within labels. Only those that a recipe has declared as maths are set as such; all else stays text."""

import re
from collections.abc import Callable, Collection, Iterable

_FORMULA = re.compile(r"((?<!\\)\$[^$\s](?:[^$]*[^$\s\\])?\$)")


def formulas_in(texts: Iterable[str]) -> frozenset[str]:
    """Each `$...$` without a space just inside its dollars, so that "$5 or $6" is none."""
    return frozenset(formula for text in texts for formula in _FORMULA.findall(text))


def typeset(
    text: str, formulas: Collection[str], plain: Callable[[str], str], maths: Callable[[str], str] = str
) -> str:
    """`maths` is applied to the parts that are among `formulas`, with their dollars, and `plain` to the others."""
    parts = _FORMULA.split(text) if formulas else [text]
    return "".join(maths(part) if part in formulas else plain(part) for part in parts)
