"""The one way in for a user's text file: as text, as lines, or as a table of ids."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.compressed import MOST_BYTES, read_bytes
from farfield.formats.delimited import keyed_rows, without_heading
from farfield.formats.encoding import decode
from farfield.formats.problems import Problems

_ODD_SPACES = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a file, plain or compressed, with Unix line ends, plain spaces and composed accents."""
    return normalise(read_verbatim(path, encoding))


def read_verbatim(path: Path, encoding: str | None = None, limit: int = MOST_BYTES) -> str:
    """The text with its own spaces and accents. `encoding` applies only if the file is not in Unicode."""
    try:
        return decode(read_bytes(Path(path), limit), Path(path), encoding)
    except MemoryError:
        raise InputError(f"{path} does not fit into the memory. Give a smaller file.") from None


def normalise(text: str) -> str:
    """Plain spaces, no zero-width spaces, and composed accents."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", text).replace("\u200b", ""))


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, after its number."""
    return numbered(read_text(path))


def read_table(path: Path) -> dict[str, str]:
    """The first field of each line, mapped to the rest of it. A repeated id is an error."""
    problems = Problems()
    rows = index_rows(_spaced_rows(read_text(path)), path, problems)
    problems.raise_any()
    return {key: value for key, (_, value) in rows.items()}


def scan_table(
    path: Path, problems: Problems, *, verbatim: bool = False, ids: Collection[str] | None = None
) -> dict[str, tuple[int, str]]:
    """Each id's line number and value. With `verbatim`, values keep their accents and spaces, as file names must.

    A table that a spreadsheet saved is read too. It is known by `ids`, those that the table should list, or else
    by its lines without a value.
    """
    text = read_verbatim(path) if verbatim else read_text(path)
    rows = list(_spaced_rows(text))
    if ids is None:
        doubtful = any(not value or key.endswith((",", ";")) for _, key, value in rows[:200])
    else:
        doubtful = any(key not in ids for _, key, _ in rows[:200])
    if doubtful:
        spaced = [(number, [key, value]) for number, key, value in rows]
        cells = keyed_rows(text, path, ids) or (without_heading(spaced, ids) if ids else spaced)
        rows = [(number, own[0], " ".join(filter(None, own[1:]))) for number, own in cells]
    return index_rows(rows, path, problems)


def index_rows(rows: Iterable[tuple[int, str, str]], path: Path, problems: Problems) -> dict[str, tuple[int, str]]:
    """From line numbers, ids and values to each id's line number and value."""
    table: dict[str, tuple[int, str]] = {}
    for number, name, value in rows:
        key = normalise(name)
        if key in table:
            message = (
                f"{path}, line {number}: the id '{key}' repeats line {table[key][0]}. Remove or rename one of them."
            )
            problems.add(message, kind=f"repeated ids in {path}")
        else:
            table[key] = number, value
    return table


def _spaced_rows(text: str) -> Iterator[tuple[int, str, str]]:
    for number, line in numbered(text):
        fields = line.split(None, 1)
        yield number, fields[0], fields[1] if len(fields) > 1 else ""


def write_table(path: Path, mapping: Mapping[str, str]) -> None:
    write_text(Path(path), format_table(mapping))


def format_table(mapping: Mapping[str, str]) -> str:
    """One line for each id, in the order of the C locale, which for UTF-8 is that of the code points."""
    return "".join(f"{key} {mapping[key]}\n" if mapping[key] else f"{key}\n" for key in sorted(mapping))


def numbered(text: str) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, after its number."""
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped
