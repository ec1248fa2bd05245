"""Gives each word of a hypothesis file to an utterance of the reference: by its id, or by its recording and time."""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats.ctm import CtmWord, Tracks, join_channels, parse_tracks
from farfield.formats.notes import collected_notes
from farfield.formats.paths import find_entry
from farfield.formats.problems import Problems
from farfield.formats.text import scan_table
from farfield.formats.transcripts import Format, Lines, check_alternations, parse_transcripts, transcript_lines
from farfield.formats.turns import parse_stm

Transcripts = dict[str, list[str]]

_SIDES = {"a": "1", "b": "2"}
_AUDIO_NAME = re.compile(r"(?:.*[/\\])?(.+)\.(?:wav|flac|sph|mp3|ogg|opus|m4a)")


class Span(NamedTuple):
    """The time of one utterance, in seconds."""

    start: float
    end: float
    name: str


@dataclass
class Reference:
    """`spans` places the utterances by recording and then by channel, which is '' where the reference names none."""

    form: Format
    words: Transcripts
    spans: dict[str, dict[str, list[Span]]] = field(default_factory=dict)
    speakers: dict[str, str] = field(default_factory=dict)
    overlapped: set[str] = field(default_factory=set)
    """The utterances for which pairing has met a word that another utterance of the same time could also claim."""

    def add(self, recording: str, channel: str, span: Span) -> None:
        self.spans.setdefault(recording, {}).setdefault(_side(channel), []).append(span)

    def pair(self, lines: Lines, path: Path, form: Format) -> Transcripts:
        """A hypothesis file's words under the reference's ids. Those without a reference keep their own."""
        if form in ("ctm", "stm"):
            return self._pair_tracks(parse_tracks(lines, path, True) if form == "ctm" else _tracks_of_stm(lines, path))
        transcripts = parse_transcripts(lines, path, form)
        names = matching_ids(transcripts, self.words)
        if self.form == "stm" and not names and transcripts:
            return self._pair_recordings(transcripts, path)
        return {names.get(name, name): words for name, words in transcripts.items()}

    def _pair_tracks(self, tracks: Tracks) -> Transcripts:
        sides: dict[str, list[str]] = {}
        for file, channel in tracks:
            sides.setdefault(file, []).append(channel)
        by_id = self.form == "text" and sides.keys() <= self.words.keys()
        recordings = {} if by_id else matching_ids(sides, self.spans)
        utterances, folded = matching_ids(sides, self.words), _by_folded(self.spans or self.words)
        sided = any(len(own) > 1 for own in (*sides.values(), *self.spans.values()))
        transcripts: Transcripts = {}
        for (file, channel), entries in tracks.items():
            alone = len(sides[file]) == 1
            channels = self.spans.get(recordings.get(file, ""), {})
            spans = channels.get(_side(channel))
            if spans is None and alone and len(channels) == 1 and (not sided or "" in channels):
                (spans,) = channels.values()  # the channel is a mere label, which one program writes as 0, another as A
            name = utterances.get(file, file) if alone and not channels else f"{file} {channel}"
            if spans is None and name not in self.words:  # Kaldi names the sides of a call FILE-A and FILE-B
                joined = (folded.get(_folded(f"{file}{joint}{channel}")) for joint in "-_")
                name = next(filter(None, joined), name)
                spans = self.spans.get(name, {}).get("")
            self.overlapped.update(_overlapping(entries, spans or ()))
            for key, words in _by_time(entries, spans or [Span(0, math.inf, name)]).items():
                transcripts.setdefault(key, []).extend(words)
        return transcripts

    def _pair_recordings(self, transcripts: Transcripts, path: Path) -> Transcripts:
        """Words without times can be paired only with a recording that has one segment."""
        paired, recordings = {}, matching_ids(transcripts, self.spans)
        for name, words in transcripts.items():
            spans = [span for own in self.spans.get(recordings.get(name, ""), {}).values() for span in own]
            if len(spans) > 1:
                raise InputError(
                    f"{path} has no times for the words of '{name}', which has {len(spans)} segments in the STM "
                    "reference. Give the hypotheses as CTM."
                )
            paired[spans[0].name if spans else name] = words
        return paired


def read_reference(path: Path, form: Format | None = None, encoding: str | None = None) -> Reference:
    """A transcript file, with the `segments` and `reco2file_and_channel` that lie beside it."""
    lines, form = transcript_lines(path, form, encoding, _listed_beside(path))
    if form == "stm":
        return _stm_reference(lines, path)
    if form == "ctm":
        tracks = parse_tracks(lines, path, True)
        reference = Reference(form, {})
        for (file, channel), (name, entries) in zip(tracks, join_channels([tracks])[0][0].items(), strict=True):
            reference.words[name] = _words_of(entries)
            reference.add(file, channel, Span(0, math.inf, name))
        return reference
    reference = Reference(form, parse_transcripts(lines, path, form))
    files = {key: own[:2] for key, (_, own) in _table_beside(path, "reco2file_and_channel").items() if len(own) > 1}
    segments = _table_beside(path, "segments", reference.words)
    for name, (number, fields) in segments.items():
        try:
            recording, start, end = fields[0], float(fields[1]), float(fields[2])
            channel = str(int(fields[3]) + 1) if fields[3:] else ""
        except (ValueError, IndexError):
            place = f"{path.with_name('segments')}, line {number}"
            raise InputError(f"{place}: expected 'utterance recording start end', in seconds.") from None
        span = Span(start, math.inf if end < 0 else end, name)
        reference.add(recording, channel, span)
        if recording in files and files[recording][0] != recording:
            reference.add(files[recording][0], files[recording][1], span)
    for name in () if segments else files.keys() & reference.words.keys():
        reference.add(files[name][0], files[name][1], Span(0, math.inf, name))
    return reference


def matching_ids(names: Collection[str], known: Collection[str]) -> dict[str, str]:
    """The known id of each name: itself, or else the only one that differs just in case or in an audio suffix."""
    matches = {name: name for name in names if name in known}
    if len(matches) < len(names):
        free, rest = _by_folded(own for own in known if own not in matches), (own for own in names if own not in known)
        matches |= {name: free[key] for key, name in _by_folded(rest).items() if key in free}
    return matches


def _folded(name: str) -> str:
    audio = _AUDIO_NAME.fullmatch(name.lower())
    return audio[1] if audio else name.lower()


def _by_folded(names: Iterable[str]) -> dict[str, str]:
    """Without the names that fold alike."""
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(_folded(name), []).append(name)
    return {key: own[0] for key, own in groups.items() if len(own) == 1}


def _side(channel: str) -> str:
    return _SIDES.get(channel.lower(), channel.lower())


def _words_of(entries: Iterable[CtmWord]) -> list[str]:
    return [word for entry in entries for word in entry.word.split()]


def _by_time(entries: Sequence[CtmWord], spans: Sequence[Span]) -> Transcripts:
    """As in sclite, a word belongs to the first segment that ends after its middle, or else to the last."""
    _, ends, names = zip(*sorted(spans, key=lambda span: span.start), strict=True)
    limits = list(accumulate(ends, max))[:-1]
    transcripts: Transcripts = {name: [] for name in names}
    for start, duration, word, _ in entries:
        transcripts[names[bisect_right(limits, start + duration / 2)]] += word.split()
    return transcripts


def _overlapping(entries: Sequence[CtmWord], spans: Sequence[Span]) -> Iterator[str]:
    middles = sorted(entry.start + entry.duration / 2 for entry in entries)
    latest = None  # of the spans that have begun, the one that ends last
    for span in sorted(spans):
        if latest and bisect_right(middles, span.start) < bisect_left(middles, min(span.end, latest.end)):
            yield from (latest.name, span.name)
        latest = span if latest is None or span.end > latest.end else latest


def _stm_reference(lines: Lines, path: Path) -> Reference:
    reference = Reference("stm", {})
    for channel, turn in parse_stm(lines, path):
        name = f"{turn.recording}-{channel}-{turn.start:09.3f}-{turn.end:09.3f}"
        while name in reference.words:
            name += "+"
        check_alternations(turn.words, f"{path}, the segment of {turn.recording} at {turn.start:g} s")
        reference.words[name], reference.speakers[name] = list(turn.words), turn.speaker
        reference.add(turn.recording, channel, Span(turn.start, turn.end, name))
    return reference


def _tracks_of_stm(lines: Lines, path: Path) -> Tracks:
    """A segment's words stay together, at its middle."""
    tracks: Tracks = {}
    for channel, turn in sorted(parse_stm(lines, path), key=lambda own: own[1].start):
        entry = CtmWord(turn.start, turn.end - turn.start, " ".join(turn.words))
        tracks.setdefault((turn.recording, channel), []).append(entry)
    return tracks


def _table_beside(path: Path, name: str, ids: Collection[str] | None = None) -> dict[str, tuple[int, list[str]]]:
    if not (table := find_entry(path.parent, name)) or not table.is_file():
        return {}
    rows = scan_table(table, problems := Problems(), ids=ids)
    problems.raise_any()
    return {key: (number, value.split()) for key, (number, value) in rows.items()}


def _listed_beside(path: Path) -> Collection[str] | None:
    """The ids of a data directory, which tell a comma in an id from one that separates."""
    table = find_entry(path.parent, "segments") or find_entry(path.parent, "wav.scp")
    if not table or path != find_entry(path.parent, "text"):
        return None
    with collected_notes():
        return scan_table(table, Problems())
