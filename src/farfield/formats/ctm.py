"""NIST's time-marked words: one `recording channel start duration word [confidence]` to a line."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.markup import NULL_WORD
from farfield.formats.text import read_lines

COMMENT = ";;"
_ALTERNATION_MARKS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_ALTERNATION_FORM = "An alternation is <ALT_BEGIN>, words, <ALT>, other words, and <ALT_END>."
_ROUNDING = 0.05  # seconds by which a recogniser may end a word before its start
_NO_CONFIDENCE = {"NA", "N/A", "<NA>", "-", "NONE", "NAN", "-NAN"}


class CtmWord(NamedTuple):
    """A word with its times in seconds."""

    start: float
    duration: float
    word: str
    confidence: float | None = None


Ctm = dict[str, list[CtmWord]]
"""Words in order of time, by recording. Each channel of a recording with several has the key 'RECORDING CHANNEL'."""

Tracks = dict[tuple[str, str], list[CtmWord]]
"""Words in order of time, by recording and channel."""


def read_ctm(path: Path) -> Ctm:
    """Read one file. Lines may come in any order; a recording with only NIST's null word `@` has no words."""
    return join_channels([parse_tracks(read_lines(path), path)])[0][0]


def read_ctms(paths: Sequence[Path]) -> tuple[list[Ctm], dict[str, str]]:
    """Read files about the same recordings, so that their keys agree. Also gives the channel of each key."""
    return join_channels([parse_tracks(read_lines(path), path) for path in paths])


def write_ctm(path: Path, ctm: Mapping[str, Sequence[CtmWord]], channels: Mapping[str, str] | None = None) -> None:
    write_text(path, format_ctm(ctm, channels))


def format_ctm(ctm: Mapping[str, Sequence[CtmWord]], channels: Mapping[str, str] | None = None) -> str:
    """Recordings in sorted order, on channel 1 unless the key or `channels` names another."""
    lines = []
    for key in sorted(ctm):
        track = key if " " in key else f"{key} {(channels or {}).get(key, '1')}"
        for start, duration, word, confidence in ctm[key]:
            ending = "\n" if confidence is None else f" {confidence:.4f}\n"
            lines.append(f"{track} {start:.3f} {duration:.3f} {word}{ending}")
    return "".join(lines)


def ctm_words(ctm: Mapping[str, Sequence[CtmWord]]) -> dict[str, list[str]]:
    """The transcript of each recording."""
    return {key: [entry.word for entry in words] for key, words in ctm.items()}


def parse_tracks(lines: Iterable[tuple[int, str]], path: Path, for_scoring: bool = False) -> Tracks:
    """Parse numbered lines. Words that start together keep the order of their lines.

    With `for_scoring`, the lines from <ALT_BEGIN> to <ALT_END> become one entry, whose word is `{ a / b }`.
    A few slightly wrong times then do not change the order of the lines, which is the one that sclite follows.
    """
    tracks: Tracks = {}
    group: list[CtmWord | str] = []
    opened = 0
    for number, line in lines:
        if line.startswith(COMMENT):
            continue
        fields = line.split()
        if for_scoring and (mark := _ALTERNATION_MARKS.get("".join(fields[4:5]).upper())):
            if bool(group) == (mark == "{"):
                raise InputError(f"{path}, line {number}: {fields[4]} is out of place. {_ALTERNATION_FORM}")
            group.append(mark)
            opened = number if mark == "{" else opened
            if mark == "}":
                tracks.setdefault((fields[0], fields[1]), []).extend(_joined(group))
                group = []
            continue
        try:
            entry = _parse_word(fields)
        except ValueError as problem:
            if line.startswith("#"):  # An id may begin with '#', so only a line that is no entry is a comment.
                continue
            raise InputError(
                f"{path}, line {number}: {problem} in '{line[:80]}'. "
                "A CTM line is: recording channel start duration word [confidence]."
            ) from None
        if group:
            group.append(entry)
        elif fields[0] != "#":
            words = tracks.setdefault((fields[0], fields[1]), [])
            if entry.word != NULL_WORD:
                words.append(entry)
    if group:
        raise InputError(f"{path}, line {opened}: <ALT_BEGIN> has no <ALT_END>. {_ALTERNATION_FORM}")
    for words in tracks.values():
        if not (for_scoring and _is_nearly_sorted(words)):
            words.sort(key=itemgetter(0))
    return tracks


def _is_nearly_sorted(words: Sequence[CtmWord]) -> bool:
    """Whether at most one word in a hundred starts before the previous one, and by less than a second."""
    steps = [word.start - before.start for before, word in pairwise(words)]
    return min(steps, default=0) > -1 and 100 * sum(step < 0 for step in steps) <= len(steps)


def _joined(group: Sequence[CtmWord | str]) -> list[CtmWord]:
    """The entry begins with the first of its words, and has its middle at that of the last."""
    if not (timed := [own for own in group if isinstance(own, CtmWord)]):
        return []
    start, middle = min(own.start for own in timed), max(own.start + own.duration / 2 for own in timed)
    return [CtmWord(start, 2 * (middle - start), " ".join(own if isinstance(own, str) else own.word for own in group))]


def _parse_word(fields: list[str]) -> CtmWord:
    if len(fields) > 6 and fields[6].startswith(COMMENT):
        fields = fields[:6]
    if len(fields) > 5 and fields[5].startswith(COMMENT):
        fields = fields[:5]
    if not 5 <= len(fields) <= 8:  # NIST's longer form adds a token type and a speaker.
        raise ValueError(f"{len(fields)} field{'s' * (len(fields) > 1)} instead of 5 or 6")
    try:
        start, duration = float(fields[2]), float(fields[3])
    except ValueError:
        if fields[4].upper().startswith("<ALT"):
            raise ValueError("alternations are not supported outside scoring") from None
        raise ValueError("the start or the duration is not a number") from None
    if duration < -_ROUNDING or not math.isfinite(start + duration):
        raise ValueError("the duration is negative, or a time is not finite")
    return CtmWord(start, max(duration, 0.0), fields[4], _parse_confidence(fields[5]) if len(fields) > 5 else None)


def _parse_confidence(text: str) -> float | None:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    if text.upper() in _NO_CONFIDENCE:
        return None
    raise ValueError(f"the confidence '{text[:20]}' is not a finite number")


def join_channels(files: Sequence[Tracks]) -> tuple[list[Ctm], dict[str, str]]:
    """Give tracks their keys.

    Where no file has two channels of one recording, the channel is a mere label, which one
    program writes as 1 and another as A. Otherwise it tells the sides of a recording apart.
    """
    labels: dict[str, dict[str, None]] = {}
    for tracks in files:
        for recording, channel in tracks:
            labels.setdefault(recording, {})[channel] = None
    sided = any(len({recording for recording, _ in tracks}) < len(tracks) for tracks in files)
    channels: dict[str, str] = {}
    ctms: list[Ctm] = [{} for _ in files]
    for ctm, tracks in zip(ctms, files, strict=True):
        for (recording, channel), words in tracks.items():
            key = f"{recording} {channel}" if sided and len(labels[recording]) > 1 else recording
            ctm[key] = words
            channels.setdefault(key, channel)
    return ctms, channels
