"""Transcripts as Kaldi text (`id words`), NIST trn (`words (id)`), CTM or STM, known by their content."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Literal

from farfield.errors import InputError
from farfield.formats.ctm import COMMENT, ctm_words, join_channels, parse_tracks
from farfield.formats.delimited import keyed_rows, without_heading
from farfield.formats.markup import NULL_WORD, split_alternations
from farfield.formats.notes import note
from farfield.formats.text import numbered, read_text
from farfield.formats.turns import by_recording, parse_stm

Format = Literal["text", "trn", "ctm", "stm"]
FORMATS = ("text", "trn", "ctm", "stm")
Lines = Sequence[tuple[int, str]]

_TRN = re.compile(r"(.*)\(\s*([^()\s]+)\s*\)")
_TIME = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_CHANNEL = re.compile(r"\d\d?|[ABab]")
_TEXT_HEADING = re.compile(r"\S+\s+(text|transcript(ion)?|sentence|words|ref(erence)?|hyp(othesis)?)", re.IGNORECASE)
_SAMPLE = 1000


def read_transcripts(path: Path, form: Format | None = None) -> dict[str, list[str]]:
    """The words of each utterance, or of each recording of a CTM or an STM."""
    lines, form = transcript_lines(path, form)
    if form == "ctm":
        return ctm_words(join_channels([parse_tracks(lines, path)])[0][0])
    return parse_transcripts(lines, path, form)


def transcript_lines(
    path: Path, form: Format | None = None, encoding: str | None = None, ids: Collection[str] | None = None
) -> tuple[Lines, Format]:
    """A file's numbered lines and their format. Without `form`, a spreadsheet's ids and texts become Kaldi text.

    `ids` are those that the file is expected to hold.
    """
    text = read_text(path, encoding)
    lines = list(numbered(text))
    if form or (form := detect_format(lines, path)) != "text":
        return lines, form
    if rows := keyed_rows(text, path, ids):
        if wide := next((number for number, cells in rows if any(cells[2:])), None):
            raise InputError(
                f"{path}, line {wide}: there is a third column. Keep only the id and the text, "
                "and put a text with the separator in quotes."
            )
        note(f"{path} is read as CSV, with the id in the first column. If it is Kaldi text, name its format.")
    elif any(_TEXT_HEADING.fullmatch(line) for _, line in lines[:10]):
        rows = without_heading([(number, line.split(None, 1)) for number, line in lines], ids)
    return [(number, " ".join(cells)) for number, cells in rows] if rows else lines, form


def detect_format(lines: Lines, path: Path) -> Format:
    """The format of most lines, so that a broken line gets an error and does not change the verdict.

    The name's suffix settles only what the content leaves open.
    """
    sample = [line for _, line in lines[:_SAMPLE] if not line.startswith((COMMENT, "# "))]
    rows = [line.split() for line in sample]
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    if _is_stm(rows, ".stm" in suffixes):
        return "stm"
    rows = [row for row in rows if row[2:4] != ["*", "*"]]  # the marks of a CTM's alternations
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


def _is_stm(rows: list[list[str]], named_so: bool) -> bool:
    """A CTM of numbers has times in the same places, and Kaldi text of numbers too, but they have no speaker."""
    spans = [row for row in rows if len(row) >= 5 and _TIME.fullmatch(row[3]) and _TIME.fullmatch(row[4])]
    if not _is_most(len(spans), len(rows), named_so):
        return False
    fractions = any(not (row[3] + row[4]).isdigit() for row in spans)
    if any(not _TIME.fullmatch(row[2]) for row in spans):
        return named_so or fractions or all(_CHANNEL.fullmatch(row[1]) for row in rows)
    return named_so or (fractions and any(row[5:] and not _TIME.fullmatch(row[5]) and len(row[5]) > 2 for row in spans))


def _is_most(count: int, total: int, named_so: bool) -> bool:
    return 2 * count > total or (named_so and 2 * count == total)


def parse_transcripts(lines: Lines, path: Path, form: Format) -> dict[str, list[str]]:
    """Parse numbered lines of Kaldi text or trn. An STM gives the words of each recording."""
    if form == "stm":
        recordings = by_recording(turn for _, turn in parse_stm(lines, path))
        return {name: [word for turn in turns for word in turn.words] for name, turns in recordings.items()}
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
        check_alternations(words, f"{path}, line {number}")
        transcripts[name] = words
    return transcripts


def _trn_fields(line: str, place: str) -> list[str]:
    match = _TRN.fullmatch(line)
    if not match:
        raise InputError(f"{place}: no id at the end of '{line[-80:]}'. A trn line is: words (id).")
    words = match[1].split()
    return [match[2], *(words if "{" in match[1] else (word for word in words if word != NULL_WORD))]


def check_alternations(words: Sequence[str], place: str) -> None:
    if "/" in words and ("{" in words or "}" in words) and split_alternations(words) is None:
        raise InputError(f"{place}: the braces do not pair up. An alternation is: {{ a / b }}.")
