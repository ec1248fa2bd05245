"""Transcripts as Kaldi text (`id words`), NIST trn (`words (id)`) or CTM, known by their content."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from farfield.errors import InputError
from farfield.formats.ctm import COMMENT, NULL_WORD, ctm_words, join_channels, parse_tracks
from farfield.formats.text import read_lines

Format = Literal["text", "trn", "ctm"]
FORMATS = ("text", "trn", "ctm")
Lines = Sequence[tuple[int, str]]

_TRN = re.compile(r"(.*)\(\s*([^()\s]+)\s*\)")
_TIME = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_SAMPLE = 1000


def read_transcripts(path: Path, form: Format | None = None) -> dict[str, list[str]]:
    """The words of each utterance, or of each recording of a CTM."""
    lines = list(read_lines(path))
    form = form or detect_format(lines, path)
    if form == "ctm":
        return ctm_words(join_channels([parse_tracks(lines, path)])[0][0])
    return parse_transcripts(lines, path, form)


def detect_format(lines: Lines, path: Path) -> Format:
    """The format of most lines, so that a broken line gets an error and does not change the verdict.

    The name's suffix settles only what the content leaves open.
    """
    sample = [line for _, line in lines[:_SAMPLE] if not line.startswith((COMMENT, "# "))]
    rows = [line.split() for line in sample]
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    timed = [row for row in rows if len(row) >= 5 and _TIME.fullmatch(row[2]) and _TIME.fullmatch(row[3])]
    if _is_most(len(timed), len(rows), ".ctm" in suffixes):
        # Kaldi text with word numbers has such lines too, but no fractions and no id twice.
        fractions = any(not (row[2] + row[3]).isdigit() for row in timed)
        if fractions or len({row[0] for row in timed}) < len(timed) or ".ctm" in suffixes:
            return "ctm"
    endings = [match[2] for match in map(_TRN.fullmatch, sample) if match]
    if _is_most(len(endings), len(rows), ".trn" in suffixes):
        # Kaldi text may end its lines with a remark such as (noise), which repeats where its ids do not.
        remarks = 2 * len(set(endings)) <= len(endings) and len({row[0] for row in rows}) == len(rows)
        if not remarks or ".trn" in suffixes:
            return "trn"
    return "text"


def _is_most(count: int, total: int, named_so: bool) -> bool:
    return 2 * count > total or (named_so and 2 * count == total)


def parse_transcripts(lines: Lines, path: Path, form: Format) -> dict[str, list[str]]:
    """Parse numbered lines of Kaldi text or trn."""
    transcripts: dict[str, list[str]] = {}
    seen: dict[str, int] = {}
    for number, line in lines:
        if line.startswith(COMMENT):
            continue
        name, *words = _trn_fields(line, f"{path}, line {number}") if form == "trn" else line.split()
        if seen.setdefault(name, number) != number:
            raise InputError(
                f"{path}, line {number}: the id '{name}' is already on line {seen[name]}. "
                f"Read as {'trn' if form == 'trn' else 'Kaldi text'}, the file needs one line for each utterance."
            )
        transcripts[name] = words
    return transcripts


def _trn_fields(line: str, place: str) -> list[str]:
    match = _TRN.fullmatch(line)
    if not match:
        raise InputError(f"{place}: no id at the end of '{line[-80:]}'. A trn line is: words (id).")
    if re.search(r"\{[^{}]*/[^{}]*\}", match[1]):
        raise InputError(f"{place}: alternations such as {{ a / b }} are not supported. Keep one of the forms.")
    return [match[2], *(word for word in match[1].split() if word != NULL_WORD)]
