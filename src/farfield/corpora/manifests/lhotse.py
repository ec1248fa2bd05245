"""lhotse's manifests (Żelasko et al., 2021): recordings with their supervisions, or cuts."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from farfield.corpora.manifests.entries import Entry
from farfield.corpora.manifests.tables import Find, Record
from farfield.errors import InputError
from farfield.formats.source import AudioSource, Command, Part

_LIBRICSS = re.compile(r"(0L|0S|OV[1-4]0)_session(\d)")


class Unusable(Exception):
    """Why a supervision is left out, as a phrase that can follow a count."""


def kind_of(records: Sequence[tuple[int, Record]]) -> str | None:
    """recordings, supervisions or cuts, if these are lhotse's."""
    keys = records[0][1].keys() if records else set[str]()
    if {"id", "sources", "sampling_rate"} <= keys:
        return "recordings"
    if {"id", "recording_id", "start", "duration"} <= keys:
        return "supervisions"
    return "cuts" if "id" in keys and ("supervisions" in keys or "tracks" in keys) else None


def lhotse_entries(
    records: Sequence[tuple[int, Record]],
    path: Path,
    recordings: Mapping[str, Record],
    find: Find,
    allow_commands: bool,
    left_out: dict[str, list[str]],
) -> Iterator[Entry]:
    """The entries of supervisions or of cuts. The ids of the others are added to `left_out`, by cause."""
    for number, record in records:
        try:
            if "tracks" in record:
                left_out.setdefault("mixed cuts", []).append(str(record["id"]))
            is_cut = "recording_id" not in record
            for own in record.get("supervisions", ()) if is_cut else [record]:
                recording: Any = record.get("recording") if is_cut else recordings.get(own["recording_id"])
                try:
                    channels = record.get("channel") if is_cut else own.get("channel", 0)
                    audio = _audio(recording, channels, find, allow_commands)
                except Unusable as cause:
                    left_out.setdefault(str(cause), []).append(str(own["id"]))
                else:
                    yield _entry(own, recording, audio, float(record["start"]) if is_cut else 0.0)
        except (KeyError, TypeError, ValueError, AttributeError, IndexError) as error:
            raise InputError(f"{path}, line {number}: this is not as lhotse writes it ({error!r}).") from None


def _audio(recording: Record | None, channels: int | list[int] | None, find: Find, allow_commands: bool) -> AudioSource:
    """The files that hold the channels. One channel of a file with several is picked out."""
    if recording is None:
        raise Unusable("whose recording is in none of the manifests")
    if any(own["name"] != "Resample" for own in recording.get("transforms") or ()):
        raise Unusable("that lhotse would transform on reading")
    sources = sorted(recording["sources"], key=lambda source: source["channels"])
    if channels is not None:
        wanted = set(channels) if isinstance(channels, list) else {channels}
        sources = [source for source in sources if wanted.intersection(source["channels"])]
        if not sources:
            raise Unusable("on a channel that their recording lacks")
        if len(wanted) == 1 and len(sources[0]["channels"]) > 1:
            return AudioSource(
                (_part(sources[0], find, allow_commands),), channel=sources[0]["channels"].index(*wanted)
            )
    return AudioSource(tuple(_part(source, find, allow_commands) for source in sources))


def _part(source: Record, find: Find, allow_commands: bool) -> Part:
    if source["type"] == "command" and allow_commands:
        return Command(source["source"].rstrip("| "), str(Path.cwd()))
    if source["type"] != "file":
        raise Unusable(f"whose audio is a {source['type']} and no file")
    if not (path := find(source["source"])):
        raise Unusable(f"whose audio {source['source']} is not found")
    return str(path)


def _entry(supervision: Record, recording: Record, audio: AudioSource, offset: float) -> Entry:
    start = offset + float(supervision["start"])
    end = start + float(supervision["duration"])
    if not -math.inf < start <= end < math.inf:
        raise ValueError(f"the times {start:g} to {end:g} s")
    if start > 0 or abs(end - float(recording["duration"])) > 0.01:
        audio = replace(audio, start=round(max(start, 0), 6), end=round(max(end, 0), 6))
    labels = {field: str(supervision.get(field) or "") for field in ("text", "id", "speaker", "language")}
    entry = Entry(audio, recording=str(recording["id"]), **labels)
    # lhotse gives LibriCSS no sets. Its papers tune on session 0, and report each ratio of overlap.
    if session := _LIBRICSS.fullmatch(entry.recording):
        return replace(entry, condition=session[1], subset="dev" if session[2] == "0" else "eval")
    return entry
