"""A table as the page shows it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

_MOST_ON_A_PHONE = 3


class GridCell(NamedTuple):
    """`small` stands under the text, and `cited` is a published figure. `bar` is a share of the widest bar."""

    text: str
    small: str = ""
    bold: bool = False
    after: str = ""
    cited: str = ""
    shaded: bool = False
    bar: float | None = None


class GridRow(NamedTuple):
    label: str
    cells: Sequence[GridCell]
    small: str = ""
    section: str = ""


@dataclass
class Grid:
    """Each of `headers` is a title that neighbours may share, and the column's own. `kind` is a class of the style."""

    corner: str
    headers: Sequence[tuple[str, str]]
    rows: Sequence[GridRow]
    kind: str = ""
    formulas: frozenset[str] = frozenset()

    @classmethod
    def of_texts(cls, header: Sequence[str], rows: Sequence[tuple[str, Sequence[str]]], kind: str = "") -> "Grid":
        lines = [GridRow(label, [GridCell(text) for text in texts]) for label, texts in rows]
        return cls(header[0], [("", own) for own in header[1:]], lines, kind)

    @property
    def spans(self) -> list[tuple[str, int]]:
        """Empty if no columns share a title."""
        spans = [(above, len(list(own))) for above, own in groupby(above for above, _ in self.headers)]
        return spans if any(above for above, _ in spans) else []

    @property
    def folds(self) -> bool:
        """Whether a phone shows each row as a block of titled cells, so that none lies beyond the screen."""
        return len(self.headers) > _MOST_ON_A_PHONE

    def starts_group(self, index: int) -> bool:
        return index > 0 and self.headers[index][0] != self.headers[index - 1][0]
