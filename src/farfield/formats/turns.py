"""Who spoke when, and what: NIST's RTTM and STM, and the SegLST of the CHiME challenges."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.ctm import COMMENT
from farfield.formats.text import normalise, read_lines, read_text

_LABEL = re.compile(r"<(?!unk>)[^<>]*>", re.IGNORECASE)  # STM's optional sixth field, as in <o,f0,male>
_SEGLST_KEYS = ("session_id", "speaker", "start_time", "end_time", "words")


class Turn(NamedTuple):
    """A stretch of one speaker's speech, in seconds from the start of the recording."""

    recording: str
    speaker: str
    start: float
    end: float
    words: tuple[str, ...] = ()


def by_recording(turns: Iterable[Turn]) -> dict[str, list[Turn]]:
    """The turns of each recording, in the order of their starts. Turns that start together keep their order."""
    recordings: dict[str, list[Turn]] = {}
    for turn in sorted(turns, key=lambda turn: (turn.recording, turn.start)):
        recordings.setdefault(turn.recording, []).append(turn)
    return recordings


def read_rttm(path: Path) -> list[Turn]:
    """The SPEAKER lines that have a duration. RTTM's other types of line say nothing about turns."""
    turns = []
    for number, line in read_lines(path):
        fields = line.split()
        if fields[0].upper() != "SPEAKER":
            continue
        form = "An RTTM line is: SPEAKER recording channel start duration <NA> <NA> speaker <NA> <NA>."
        if len(fields) < 8 or fields[7] == "<NA>":
            raise InputError(f"{path}, line {number}: no speaker in '{line[:80]}'. {form}")
        start, duration = (_seconds(field, f"{path}, line {number}", form) for field in fields[3:5])
        if duration:
            turns.append(Turn(fields[1], fields[7], start, round(start + duration, 6)))
    if not turns:
        raise InputError(f"{path} has no SPEAKER line with a duration. Give an RTTM file that says who speaks when.")
    return turns


def read_stm(path: Path) -> list[Turn]:
    """The lines `recording channel speaker start end [<labels>] words`. The channel is not kept."""
    return [turn for _, turn in parse_stm(read_lines(path), path)]


def parse_stm(lines: Iterable[tuple[int, str]], path: Path) -> list[tuple[str, Turn]]:
    """The channel and the turn of each numbered line."""
    turns, form = [], "An STM line is: recording channel speaker start end words."
    for number, line in lines:
        if line.startswith(COMMENT):
            continue
        fields, place = line.split(), f"{path}, line {number}"
        if len(fields) < 5:
            raise InputError(f"{place}: too few fields in '{line[:80]}'. {form}")
        words = fields[6:] if fields[5:] and _LABEL.fullmatch(fields[5]) else fields[5:]
        turns.append((fields[1], Turn(fields[0], fields[2], *_span(fields[3], fields[4], place, form), tuple(words))))
    return turns


def read_seglst(path: Path) -> list[Turn]:
    """A JSON list of segments. Times may be numbers, or strings as CHiME writes them."""
    form = f"SegLST is a JSON list of objects with the keys {', '.join(_SEGLST_KEYS)}."
    try:
        segments = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON ({error}). {form}") from None
    if not isinstance(segments, list):
        raise InputError(f"{path} holds no list. {form}")
    return [_seglst_turn(own, f"{path}, segment {number}", form) for number, own in enumerate(segments, 1)]


def _seglst_turn(segment: Any, place: str, form: str) -> Turn:
    if missing := [key for key in _SEGLST_KEYS if not isinstance(segment, dict) or segment.get(key) is None]:
        raise InputError(f"{place} has no '{missing[0]}'. {form}")
    recording, speaker, start, end, words = (segment[key] for key in _SEGLST_KEYS)
    if not (isinstance(words, str) and isinstance(recording, str | int) and isinstance(speaker, str | int)):
        raise InputError(f"{place}: session_id, speaker and words must be strings. {form}")
    names = normalise(str(recording)), normalise(str(speaker))
    return Turn(*names, *_span(start, end, place, form), tuple(normalise(words).split()))


def _span(start: Any, end: Any, place: str, form: str) -> tuple[float, float]:
    first, last = _seconds(start, place, form), _seconds(end, place, form)
    if last < first:
        raise InputError(f"{place}: the end, {last:g} s, is before the start, {first:g} s. {form}")
    return first, last


def _seconds(value: Any, place: str, form: str) -> float:
    try:
        if 0 <= (seconds := float(value)) < math.inf:
            return seconds
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{place}: '{str(value)[:40]}' is not a time of 0 seconds or more. {form}")


def format_stm(turns: Iterable[Turn]) -> str:
    """By recording and time, as sclite wants it. A space in a name would shift the fields, and becomes `_`."""
    lines = []
    for turn in (turn for own in by_recording(turns).values() for turn in own):
        recording, speaker = ("_".join(name.split()) for name in turn[:2])
        label = ["<o>"] if turn.words and _LABEL.fullmatch(turn.words[0]) else []
        lines.append(" ".join([recording, "1", speaker, f"{turn.start:.3f}", f"{turn.end:.3f}", *label, *turn.words]))
    return "".join(f"{line}\n" for line in lines)


def format_seglst(turns: Iterable[Turn]) -> str:
    """By recording and time, with one segment on each line."""
    rows = (
        (turn.recording, turn.speaker, round(turn.start, 3), round(turn.end, 3), " ".join(turn.words))
        for own in by_recording(turns).values()
        for turn in own
    )
    lines = (json.dumps(dict(zip(_SEGLST_KEYS, row, strict=True)), ensure_ascii=False) for row in rows)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def write_turns(folder: Path, stem: str, turns: Iterable[Turn]) -> None:
    """Write STEM.stm and STEM.seglst.json."""
    listed = list(turns)
    write_text(folder / f"{stem}.stm", format_stm(listed))
    write_text(folder / f"{stem}.seglst.json", format_seglst(listed))
