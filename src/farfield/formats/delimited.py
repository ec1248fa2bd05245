"""Tables as spreadsheets save them: cells between commas, semicolons or tabs, perhaps quoted, below a title."""

import csv
import io
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from farfield.errors import InputError

Row = tuple[int, list[str]]
"""A line's number, and its cells."""

_ID_HEADING = re.compile(r"(utt(erance)?|seg(ment)?|rec(o|ording)?|file|audio|wav)?[ _-]?(id|name|key)?", re.IGNORECASE)
_MOST_TITLE_ROWS = 10


def split_rows(text: str, delimiter: str, path: Path) -> list[Row]:
    """The rows that are not empty, with stripped cells.

    Quotes count only if they pair up as a spreadsheet writes them: Common Voice's sentences hold unpaired ones.
    """
    text = re.sub(r"\Asep=.(?=\n)", "", text)  # Excel's hint
    try:
        return _rows(text, delimiter)
    except csv.Error as error:
        if delimiter in "\t|":
            return [(n, cells) for n, line in enumerate(text.split("\n"), 1) if any(cells := _cells(line, delimiter))]
        raise InputError(f"{path} is not valid CSV: {error}. Put each cell with a quote in quotes.") from None


def _rows(text: str, delimiter: str) -> list[Row]:
    padded = re.sub(rf'"[ ]+(?={re.escape(delimiter)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(padded), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, number = [], 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((number, cells))
            # One unpaired quote at the start of a cell, and one at the end of another, swallow the rows between.
            if delimiter in "\t|" and any("\n" in cell and delimiter in cell for cell in cells):
                raise csv.Error("a quote is not closed")
            number = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {number}: {error}") from None
    return rows


def _cells(line: str, delimiter: str) -> list[str]:
    """A cell loses its quotes only if it is quoted in full."""
    cells = (cell.strip() for cell in line.split(delimiter))
    return [own[1:-1].replace('""', '"') if re.fullmatch(r'"(?:[^"]|"")*"', own) else own for own in cells]


def keyed_rows(text: str, path: Path, ids: Collection[str] | None = None) -> list[Row] | None:
    """The rows of a table of ids that was saved with commas or semicolons. None if white space separates its fields.

    An id may itself hold a comma, so the `ids` of another table decide where they can. Without them, nearly every
    line must have the separator after its first word, and no id may then occur twice.
    """
    lines = [line for line in text[:100_000].split("\n")[:200] if line.strip(' \t,;"') and not line.startswith(";;")]
    for delimiter in ",;":
        first = re.compile(rf'\s*"?([^\s"{delimiter}]+)"?\s*{delimiter}')
        if not (keys := [match[1] for match in map(first.match, lines) if match]):
            continue
        known, plain = (_count_in(own, ids or ()) for own in (keys, (line.split()[0] for line in lines)))
        if known or plain:
            is_delimited = known > plain
        else:
            titles = next(index for index, line in enumerate(lines) if first.match(line))
            whole = len(keys) == len(lines) - titles > titles and len(set(keys)) == len(keys)
            is_delimited = whole and not all(re.match(r"\s*\S+\s+[,;]", line) for line in lines[titles:])
        if is_delimited:
            return without_heading(split_rows(text, delimiter, path), ids)
    return None


def without_heading(rows: list[Row], ids: Collection[str] | None = None) -> list[Row]:
    """The rows below the one that names the columns, if there is one near the top."""
    for index, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
        if cells[0] in (ids or ()):
            break
        if cells[0] and _ID_HEADING.fullmatch(cells[0]) and any(cells[1:]) and rows[index + 1 :]:
            return rows[index + 1 :]
    return rows


def _count_in(keys: Iterable[str], ids: Collection[str]) -> int:
    return sum(key in ids for key in keys)
