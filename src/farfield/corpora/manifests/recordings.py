"""Brings the audio of a manifest to one sample rate and one number of files, and drops what cannot be used."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.corpora.draft import Draft, Request
from farfield.corpora.manifests.entries import Entry
from farfield.errors import InputError, some
from farfield.formats.audio import Audio, AudioInfo, resample
from farfield.formats.limits import check_size
from farfield.formats.source import AudioSource, Part
from farfield.parallel import ordered_map

USUAL_RATE = 16000


def with_usable_audio(draft: Draft, request: Request, entries: Sequence[Entry]) -> list[Entry]:
    """Files at another rate, or with more channels than are wanted, are planned to be converted."""
    parts = list(dict.fromkeys(part for entry in entries for part in entry.audio.parts))
    found = dict(zip(parts, ordered_map(_measured, parts, request.cores), strict=True))
    infos = {part: info for part, info in found.items() if isinstance(info, AudioInfo)}
    faults = {own.id: fault for own in entries if (fault := _fault(own, found))}
    if faults:
        cause = next(iter(faults.values()))
        draft.report.note(
            f"Left out {len(faults)} with unusable audio ({some(faults)}); for the first, {cause}", "partial"
        )
    entries = [own for own in entries if own.id not in faults]
    if not entries:
        return []
    rates = Counter(infos[own.audio.parts[0]].rate for own in entries)
    rate = request.sample_rate or min(USUAL_RATE, rates.most_common(1)[0][0])
    made: dict[tuple[Part, int], Part] = {}

    def fitted(part: Part, channels: int) -> Part:
        info = infos[part]
        if info.rate == rate and info.channels <= channels:
            return part
        if (part, channels) not in made:
            name = f"{len(made):06d}_{Path(part).stem if isinstance(part, str) else 'command'}"
            made[part, channels] = str(
                draft.make("converted", [name], convert, AudioSource((part,)), rate, channels)[0]
            )
        return made[part, channels]

    kept = []
    for entry in entries:
        audio, room, chosen = entry.audio, request.channels, []
        for part in audio.parts:
            channels = (
                infos[part].channels if room is None or audio.channel is not None else min(room, infos[part].channels)
            )
            if channels:
                chosen.append(fitted(part, channels))
            room = room and max(room - channels, 0)
        kept.append(replace(entry, audio=replace(audio, parts=tuple(chosen))))
    if made:
        others = some(f"{own} Hz" for own in sorted(rates))
        draft.report.note(f"{len(made)} audio files are written again as WAV at {rate} Hz. The sources have {others}.")
    return kept


def with_equal_arrays(draft: Draft, name: str, entries: Sequence[Entry]) -> list[Entry]:
    """A set has one table for each microphone, so all its utterances need the same number of files."""
    counts = Counter(len(own.audio.parts) for own in entries)
    if len(counts) < 2:
        return list(entries)
    usual = counts.most_common(1)[0][0]
    width = min(count for count in counts if 2 * count >= usual)
    draft.report.left_out(
        name, [own.id for own in entries if len(own.audio.parts) < width], f"with fewer than {width} microphones"
    )
    if max(counts) > width:
        draft.report.note(f"{name}: recordings have up to {max(counts)} microphones, and the first {width} are kept.")
    wide = (own for own in entries if len(own.audio.parts) >= width)
    return [replace(own, audio=replace(own.audio, parts=own.audio.parts[:width])) for own in wide]


def convert(source: AudioSource, rate: int, channels: int) -> list[Audio]:
    samples, own = source.read()
    return [resample(Audio(samples[:channels], own), rate)]


def _measured(part: Part) -> AudioInfo | str:
    try:
        str(part).encode()
        return AudioSource((part,)).info()
    except UnicodeEncodeError:
        return f"the name {str(part)!a} is not valid UTF-8."
    except InputError as error:
        return str(error)


def _fault(entry: Entry, found: dict[Part, AudioInfo | str]) -> str | None:
    infos = [found[part] for part in entry.audio.parts]
    if faults := [own for own in infos if isinstance(own, str)]:
        return faults[0]
    try:
        longest = max((own for own in infos if isinstance(own, AudioInfo)), key=lambda own: own.seconds)
        check_size(entry.id, entry.audio.info_within(longest))
    except InputError as error:
        return (
            str(error).replace("with a `segments` file", "with the columns start and end").replace(" in `segments`", "")
        )
    return None
