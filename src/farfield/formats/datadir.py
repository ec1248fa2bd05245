"""Kaldi data directories, and the form in which jobs pass utterances on."""

import json
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from farfield.errors import some
from farfield.formats.atomic import read_json, write_text
from farfield.formats.labels import scan_labels
from farfield.formats.paths import find_entry
from farfield.formats.problems import Problems
from farfield.formats.scp import ScpReader, write_scp
from farfield.formats.source import AudioSource, Command, Part
from farfield.formats.text import scan_table, write_table

__all__ = [
    "POOLED_CONDITION",
    "AudioSource",
    "Command",
    "DataDirScan",
    "Utterance",
    "describe_data_dir",
    "load_utterances",
    "read_data_dir",
    "save_utterances",
    "scan_data_dir",
    "write_data_dir",
]

POOLED_CONDITION = "all"
_AUDIO_TABLES = ("wav", "clean", "reverberated")


@dataclass(frozen=True, slots=True)
class Utterance:
    """`clean` is the same speech before the room, and `reverberated` before the noise.

    `recording` is the id in `segments`, if there is such a table. It is a mere name, and no part of `to_json`.
    """

    id: str
    speaker: str
    condition: str
    words: tuple[str, ...]
    audio: AudioSource
    clean: AudioSource | None = None
    reverberated: AudioSource | None = None
    recording: str = field(default="", compare=False)

    def to_json(self) -> list[Any]:
        sources = (source and source.to_json() for source in (self.audio, self.clean, self.reverberated))
        return [self.id, self.speaker, self.condition, " ".join(self.words), *sources]

    @classmethod
    def from_json(cls, value: list[Any]) -> "Utterance":
        key, speaker, condition, text, audio, *others = value
        clean, reverberated = (other and AudioSource.from_json(other) for other in others[:2])
        sources = AudioSource.from_json(audio), clean, reverberated
        return cls(key, speaker, condition, tuple(text.split()), *sources, *others[2:])


@dataclass
class DataDirScan:
    """The utterances whose audio was found, and every transcript."""

    utterances: list[Utterance] = field(default_factory=list)
    transcripts: dict[str, tuple[str, ...]] = field(default_factory=dict)


class _Segment(NamedTuple):
    recording: str
    start: float = 0.0
    end: float | None = None
    channel: int | None = None


def read_data_dir(folder: Path, *, allow_commands: bool = True, need_text: bool = True) -> list[Utterance]:
    """The utterances of a data directory, sorted by id. An error lists every problem of its tables."""
    problems = Problems()
    scan = scan_data_dir(folder, problems, allow_commands=allow_commands, need_text=need_text)
    problems.raise_any()
    return scan.utterances


def scan_data_dir(
    folder: Path, problems: Problems, *, allow_commands: bool = True, need_text: bool = True
) -> DataDirScan:
    """Like `read_data_dir`, but adds to `problems` and goes on. It opens no audio and runs no command."""
    folder = _find_folder(Path(folder))
    if not folder.is_dir():
        problems.add(f"{folder} is not a folder. Give a Kaldi data directory, with wav.scp and text.")
        return DataDirScan()
    for name, content in [("wav.scp", "its audio file"), ("text", "its words")][: 1 + need_text]:
        if not find_entry(folder, name):
            problems.add(f"{folder / name} is missing. Write one line for each utterance: its id, then {content}.")
    reader = ScpReader(folder, allow_commands, problems)
    audio, clean, reverberated = (reader.read(stem) for stem in _AUDIO_TABLES)
    index = "segments" if find_entry(folder, "segments") else "wav.scp"
    segments = None if audio is None else _read_segments(folder, audio, problems)
    text = _read_optional(folder, "text", problems, segments)
    speakers, conditions = (_read_labels(folder, name, problems, segments or ()) for name in ("utt2spk", "utt2cond"))
    transcripts = {key: tuple(value.split()) for key, (_, value) in (text or {}).items()}
    _check_labels(folder, speakers or {}, conditions or {}, problems)
    if audio is None or segments is None:
        return DataDirScan(transcripts=transcripts)

    if not segments:
        problems.add(f"{folder / index} lists no utterance. Add one line for each.")
    if need_text and text is not None and (silent := sorted(text.keys() - segments.keys())):
        problems.add(f"{folder / 'text'}: no audio for {some(silent)}. Add them to {index}, or remove them from text.")
    for name, table in {"text": text if need_text else None, "utt2spk": speakers, "utt2cond": conditions}.items():
        if table is not None:
            _report_missing(folder / name, index, segments.keys() - table.keys(), problems)
    for name, scp in {"clean.scp": clean, "reverberated.scp": reverberated}.items():
        if scp is not None:
            lacking = {key for key, s in segments.items() if s.recording not in scp and key not in scp}
            if name == "clean.scp" and (covered := {_label(conditions, key) for key in segments.keys() - lacking}):
                lacking = {key for key in lacking if _label(conditions, key) in covered}  # real recordings have none
            absent = {segments[key].recording for key in lacking}
            _report_missing(folder / name, "wav.scp", absent & audio.keys(), problems)

    utterances = []
    for key in sorted(segments):
        segment = segments[key]
        if parts := audio.get(segment.recording):
            labels = _label(speakers, key) or key, _label(conditions, key)
            parallel = _parallel(clean, key, segment), _parallel(reverberated, key, segment)
            source = AudioSource(parts, *segment[1:])
            recording = segment.recording if index == "segments" else ""
            utterances.append(Utterance(key, *labels, transcripts.get(key, ()), source, *parallel, recording))
    return DataDirScan(utterances, transcripts)


def describe_data_dir(folder: Path, problems: Problems) -> Iterator[str]:
    """Text that changes with the content of the tables, and with the place, size and time of their audio files.

    Every run asks for this, so it builds no utterances and does not compare one table with another.
    """
    folder = _find_folder(Path(folder))
    reader = ScpReader(folder, True, problems)
    for stem in _AUDIO_TABLES:
        yield json.dumps(reader.read(stem), sort_keys=True)
    for name in ("text", "utt2spk", "utt2cond", "segments"):
        rows = _read_optional(folder, name, problems)
        yield json.dumps(rows and {key: " ".join(value.split()) for key, (_, value) in rows.items()}, sort_keys=True)
    stamps = reader.finder.stamps
    yield json.dumps([stamps[path] for path in sorted(stamps)])


def write_data_dir(folder: Path, utterances: Iterable[Utterance]) -> None:
    """Write the tables of a Kaldi data directory, and remove those of an earlier one that no longer apply."""
    folder, listed = Path(folder), sorted(utterances, key=lambda utterance: utterance.id)
    folder.mkdir(parents=True, exist_ok=True)
    segmented = any(u.audio.is_segment for u in listed)
    recordings = _recording_ids(listed) if segmented else {u.id: u.id for u in listed}
    write_scp(folder, "wav", {recordings[u.id]: u.audio.parts for u in listed})
    for stem in ("clean", "reverberated"):
        sources = {u.id: source for u in listed if (source := getattr(u, stem))}
        write_scp(folder, stem, {recordings[key] if s.is_segment else key: s.parts for key, s in sources.items()})
    by_speaker: dict[str, list[str]] = {}
    for utterance in listed:
        by_speaker.setdefault(utterance.speaker, []).append(utterance.id)
    write_table(folder / "text", {u.id: " ".join(u.words) for u in listed})
    write_table(folder / "utt2spk", {u.id: u.speaker for u in listed})
    write_table(folder / "spk2utt", {speaker: " ".join(ids) for speaker, ids in by_speaker.items()})
    optional = {
        "utt2cond": {u.id: u.condition for u in listed if u.condition},
        "segments": {u.id: _segment_line(recordings[u.id], u.audio) for u in listed if segmented},
    }
    for name, table in optional.items():
        if table:
            write_table(folder / name, table)
        else:
            (folder / name).unlink(missing_ok=True)


def save_utterances(path: Path, utterances: Iterable[Utterance]) -> None:
    rows = [[*own.to_json(), own.recording] if own.recording else own.to_json() for own in utterances]
    write_text(Path(path), json.dumps(rows) + "\n")


def load_utterances(path: Path) -> list[Utterance]:
    return [Utterance.from_json(value) for value in read_json(Path(path))]


_Rows = dict[str, tuple[int, str]]


def _find_folder(folder: Path) -> Path:
    return folder if folder.exists() else find_entry(folder.parent, folder.name) or folder


def _read_optional(folder: Path, name: str, problems: Problems, ids: Collection[str] | None = None) -> _Rows | None:
    if path := find_entry(folder, name):
        with problems.caught():
            return scan_table(path, problems, ids=ids)
    return None


def _read_labels(folder: Path, name: str, problems: Problems, ids: Collection[str]) -> _Rows | None:
    if path := find_entry(folder, name):
        with problems.caught():
            return scan_labels(path, ids, problems)
    return None


def _label(rows: _Rows | None, key: str) -> str:
    return " ".join(rows[key][1].split()) if rows and key in rows else ""


def _check_labels(folder: Path, speakers: _Rows, conditions: _Rows, problems: Problems) -> None:
    for key, (number, speaker) in speakers.items():
        if len(speaker.split()) != 1:
            path = folder / "utt2spk"
            message = f"{path}, line {number}: write the id '{key}', then one speaker id without spaces."
            problems.add(message, kind=f"bad lines in {path}")
    for key, (number, condition) in conditions.items():
        if condition in ("", POOLED_CONDITION):
            path = folder / "utt2cond"
            cause = f"the condition '{condition}', which is reserved for a whole set" if condition else "no condition"
            problems.add(f"{path}, line {number}: '{key}' has {cause}. Name it otherwise.", kind=f"bad lines in {path}")


def _report_missing(path: Path, index: str, ids: set[str], problems: Problems) -> None:
    if ids:
        problems.add(f"{path}: no line for {some(sorted(ids))}. Add them, or remove them from {index}.")


def _read_segments(folder: Path, recordings: Mapping[str, object], problems: Problems) -> dict[str, _Segment] | None:
    if not (path := find_entry(folder, "segments")):
        return {key: _Segment(key) for key in recordings}
    if (rows := _read_optional(folder, "segments", problems)) is None:
        return None
    segments = {}
    for key, (number, value) in rows.items():
        segment = _parse_segment(value.split())
        if segment is None:
            form = "write the id, the recording, then a start and a later end in seconds, such as 0.5 2.25"
            problems.add(f"{path}, line {number}: '{key} {value}': {form}.", kind=f"bad lines in {path}")
        elif segment.recording not in recordings:
            cause = f"the recording '{segment.recording}' is not in wav.scp. Add it, or remove '{key}'"
            problems.add(f"{path}, line {number}: {cause}.", kind=f"unknown recordings in {path}")
        segments[key] = segment or _Segment("")
    return segments


def _parse_segment(fields: list[str]) -> _Segment | None:
    """Recording, start, end (-1 for the end of the recording) and perhaps a channel."""
    if len(fields) not in (3, 4):
        return None
    try:
        start, end, channel = float(fields[1]), float(fields[2]), int(fields[3]) if len(fields) == 4 else None
    except ValueError:
        return None
    if not (0 <= start < math.inf and (end == -1 or start <= end < math.inf) and (channel or 0) >= 0):
        return None
    return _Segment(fields[0], start, None if end == -1 else end, channel)


def _parallel(scp: dict[str, tuple[Part, ...]] | None, key: str, segment: _Segment) -> AudioSource | None:
    """A table lists recordings, which are cut at the same times, or else whole utterances."""
    if scp is None:
        return None
    if parts := scp.get(segment.recording):
        return AudioSource(parts, segment.start, segment.end)
    return AudioSource(parts) if (parts := scp.get(key)) else None


def _recording_ids(utterances: list[Utterance]) -> dict[str, str]:
    """Utterances cut from the same files share a recording. If it has no name of its own, it takes the first one's."""
    names: dict[object, str] = {}
    recordings: dict[str, str] = {}
    taken = set()
    for u in utterances:
        files = u.audio.parts, *(s.parts if s and s.is_segment else None for s in (u.clean, u.reverberated))
        name = u.recording if u.recording and u.recording not in taken else f"{u.id}-recording"
        recordings[u.id] = names.setdefault(files, name)
        taken.add(recordings[u.id])
    return recordings


def _segment_line(recording: str, source: AudioSource) -> str:
    channel = "" if source.channel is None else f" {source.channel}"
    return f"{recording} {source.start} {-1 if source.end is None else source.end}{channel}"
