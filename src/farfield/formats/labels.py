"""utt2spk and utt2cond: one label for each utterance."""

import re
from collections.abc import Collection
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.delimited import Row, keyed_rows, without_heading
from farfield.formats.notes import note
from farfield.formats.problems import Problems
from farfield.formats.text import index_rows, numbered, read_text

_FRACTION = re.compile(r"[-+]?\d*[.,]\d+")


def scan_labels(path: Path, ids: Collection[str], problems: Problems) -> dict[str, tuple[int, str]]:
    """Each id's line number and label, which may hold spaces. `ids` are those that the table should list."""
    text = read_text(path)
    rows = keyed_rows(text, path, ids) or without_heading([(n, _columns(line)) for n, line in numbered(text)], ids)
    known = [(number, cells) for number, cells in rows if cells[0] in ids]
    if wide := next((row for row in known if any(row[1][2:])), None):
        if any(len(cells) == 2 for _, cells in known):  # then the separator is part of some labels
            rows = [(number, [cells[0], " ".join(cells[1:])]) for number, cells in rows]
        else:
            note(f"{path}, line {wide[0]}: there is a third column. The label is the second, '{wide[1][1]}'.")
    else:
        _check_spaces(path, known)
    return index_rows(((n, cells[0], " ".join("".join(cells[1:2]).split())) for n, cells in rows), path, problems)


def _columns(line: str) -> list[str]:
    key, *rest = line.split(None, 1)
    return [key, *(cell.strip() for cell in re.split(r"\t+", rest[0]))] if rest else [key]


def _check_spaces(path: Path, rows: list[Row]) -> None:
    """'living room' and '6 dB' are labels. A last word that is a measurement, or seldom repeats, is a third column."""
    labels = ["".join(cells[1:2]).split() for _, cells in rows]
    if not labels or min(map(len, labels)) < 2:
        return
    distinct, firsts = len(set(map(tuple, labels))), len({label[0] for label in labels})
    scattered = distinct > max(firsts, len(labels) / 2, 3)
    number, example = rows[0][0], " ".join(labels[0])
    if scattered or (all(_FRACTION.fullmatch(label[-1]) for label in labels) and distinct > len(labels) / 2):
        raise InputError(
            f"{path}, line {number}: '{example}' looks like a label and a third column. "
            "Remove that column, or join the words of each label with _."
        )
    note(f"{path}: all that follows an id is its label, as in '{example}'. If that holds a third column, remove it.")
