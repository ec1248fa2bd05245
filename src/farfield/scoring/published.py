"""Figures from a paper: a CSV file with a line for each `row` and `set`, and a column for each condition or average."""

import csv
import io
import math
from collections.abc import Collection
from pathlib import Path
from typing import TypedDict

from farfield.errors import InputError
from farfield.formats.text import read_text

_KEYS = ("row", "set")
_WORDS = (*_KEYS, "table", "remark")
_SETS = ("dev", "eval")
_BLANKS = ("", "-", "–")


class Citation(TypedDict):
    """The WERs by column, spelt as printed, and what the reader should know of them."""

    figures: dict[str, str]
    remark: str


Published = dict[str, dict[str, Citation]]
"""By row, and then by set."""


def _lines(path: Path) -> list[tuple[int, list[str]]]:
    text = read_text(path)
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not valid CSV: {error}") from error
    return [(number, cells) for number, cells in lines if any(cells)]


def _header(path: Path, cells: list[str]) -> list[str]:
    names = [name.lower() if name.lower() in _WORDS else name for name in cells]
    if not set(_KEYS) <= set(names):
        raise InputError(f"{path}: the first line must name the columns `row` and `set`, and then the conditions")
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{path}: the column '{name}' is repeated")
    return names


def _figure(text: str, place: str) -> str:
    figure = text.removesuffix("%").strip()
    try:
        if figure.isascii() and "_" not in figure and 0 <= float(figure) < math.inf:
            return figure
    except ValueError:
        pass
    raise InputError(f"{place}: '{text}' is no WER. Write it in percent with a decimal point, as in 12.5.")


def read_published(path: Path, sets: Collection[str] = ()) -> Published:
    """A blank cell or a dash is a figure that the paper does not give. `sets` are allowed beside dev and eval."""
    (_, first), *lines = _lines(path) or [(1, [])]
    header = _header(path, first)
    published: Published = {}
    known = dict.fromkeys([*_SETS, *sets])
    for number, cells in lines:
        place = f"{path}, line {number}"
        if any(cell for index, cell in enumerate(cells) if not "".join(header[index : index + 1])):
            raise InputError(f"{place}: it has a cell that no column of the first line names")
        line = dict(zip(header, cells, strict=False))
        row, subset = line.get("row", ""), line.get("set", "")
        subset = subset if subset in sets else subset.lower()
        if not row or subset not in known:
            raise InputError(f"{place}: it needs a `row`, and {' or '.join(known)} as its `set`")
        if subset in published.setdefault(row, {}):
            raise InputError(f"{place}: '{row}' already has figures for {subset}")
        given = {key: own for key, own in line.items() if key not in _WORDS and own not in _BLANKS}
        figures = {key: _figure(own, f"{place}, column {key}") for key, own in given.items()}
        published[row][subset] = {"figures": figures, "remark": line.get("remark", "")}
    return published
