"""Turns the arguments of `farfield transcribe` into utterances that a system can take."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.enhance.settings import Frontend
from farfield.enhance.speech import Span
from farfield.errors import InputError
from farfield.formats.audio import AudioInfo, audio_info
from farfield.formats.datadir import Utterance
from farfield.formats.limits import LONGEST_SECONDS, check_channel_limit
from farfield.formats.problems import Problems
from farfield.formats.source import AudioSource
from farfield.formats.text import normalise
from farfield.inference.enhance_inputs import MICROPHONE, Recording, find_recordings
from farfield.inference.find_speech import SpeechFinder

PIECE_SECONDS = (15, 30)
"""Where speech is not looked for, a recording past the limit is cut at its quietest moment in this range."""
PAUSE_SECONDS = 0.3


class Piece(NamedTuple):
    """An utterance that begins `offset` seconds into the recording named `whole`, and lasts `seconds`.

    A recording in which no speech was found has one piece, for which `has_speech` is false.
    """

    utterance: Utterance
    whole: str
    offset: float = 0.0
    seconds: float = 0.0
    has_speech: bool = True


def gather(inputs: Sequence[Path], frontends: Sequence[Frontend], allow_commands: bool) -> list[Recording]:
    """Each file is a recording, unless a front end needs an array and the files are mono."""
    needed = max((own.min_channels for own in frontends), default=1)
    arrays = needed > 1 or any("mean" in own.steps for own in frontends)
    found = find_recordings(inputs, separate=True, allow_commands=allow_commands)
    if not arrays or found[0].utterance:
        return found
    groups: dict[tuple[Path, str], list[tuple[int, Path]]] = {}
    for file in (path for path in inputs if not path.is_dir()):
        mono = audio_info(file).channels == 1
        if mono and (match := MICROPHONE.fullmatch(file.stem)):
            groups.setdefault((file.parent, match[1]), []).append((int(match[2]), file))
        else:
            groups.setdefault((Path() if mono and needed > 1 else file, ""), []).append((0, file))
    given = [[file for _, file in sorted(group, key=lambda entry: entry[0])] for group in groups.values()]
    folders = [path for path in inputs if path.is_dir()]
    return [own for paths in (*given, folders) if paths for own in find_recordings(paths)]


def _ids(recordings: Sequence[Recording]) -> list[str]:
    """A file goes by its name, and by its path where names repeat. An id has no white space."""

    def plain(name: object) -> str:
        return re.sub(r"[\s\x00-\x1f\ufeff]", "_", normalise(os.fsencode(str(name)).decode(errors="replace"))) or "_"

    ids = [own.id if own.utterance else plain(own.id) for own in recordings]
    counts = Counter(ids)
    repeated = [own.source.files[0] for key, own in zip(ids, recordings, strict=True) if counts[key] > 1]
    common = os.path.commonpath([file.parent for file in repeated]) if repeated else ""
    for number, own in enumerate(recordings):
        if counts[ids[number]] > 1:
            ids[number] = plain(os.path.relpath(own.source.files[0], common))
    for key, count in Counter(ids).items():
        if count > 1:
            raise InputError(f"{count} of the inputs would have the id '{key}'. Give each file once, or rename one.")
    return ids


def pieces_of(
    recordings: Sequence[Recording],
    frontends: Sequence[Frontend],
    one_speaker: bool,
    finder: SpeechFinder | None = None,
) -> list[Piece]:
    """Every problem that the headers show is raised first. Where there is no clean.scp, the audio itself serves."""
    problems, wholes, sizes = Problems(), [], {}
    needed = max((own.min_channels for own in frontends if own.source == "distant"), default=1)
    ids = _ids(recordings)
    for key, recording in zip(ids, recordings, strict=True):
        source, own = recording.source, recording.utterance or Utterance(key, key, "", (), recording.source)
        own = replace(own, clean=own.clean or source, reverberated=own.reverberated or source)
        own = replace(own, speaker="speaker") if one_speaker else own
        try:
            if source.parts not in sizes:
                sizes[source.parts] = source.recording_info()
            info = source.info_within(sizes[source.parts])
            check_channel_limit(recording.label, info.channels)
            if info.channels < needed:
                raise InputError(
                    f"{recording.label} has {info.channels} channel, but the system's front end needs at least "
                    f"{needed}. Give every microphone, or choose a system on a single-channel front end, such as ch1."
                )
            wholes.append((own, info, recording.utterance is not None))
        except InputError as error:
            problems.add(str(error), kind="recordings that cannot be used")
    problems.raise_any()
    finder = finder or SpeechFinder("never")
    by_id = any(own.folder for own in frontends)  # a folder has enhanced audio for whole recordings only
    pieces, taken = [], set(ids)
    for own, info, is_utterance in wholes:
        spans = None if by_id else finder.spans(own.id, own.audio, info, is_utterance)
        if spans is None and info.seconds > LONGEST_SECONDS:
            finder.note(f"longer than {LONGEST_SECONDS} s, so cut at pauses", own.id)
            spans = _between_quietest(own.audio, info)
        pieces += _cut(own, spans, taken) if spans else [Piece(own, own.id, 0.0, info.seconds, spans is None)]
    return pieces


def _span(source: AudioSource, start: float, end: float) -> AudioSource:
    return replace(source, start=source.start + start, end=source.start + end)


def _quietest(source: AudioSource, start: float, end: float) -> float:
    """The middle of the pause with the least energy on the first channel, in whole hundredths of a second."""
    samples, rate = _span(source, start, end).read()
    energy, width = np.cumsum(np.square(samples[0], dtype=np.float64)), max(1, round(PAUSE_SECONDS * rate))
    return round(start + (int(np.argmin(energy[width:] - energy[:-width])) + width / 2) / rate, 2)


def _between_quietest(source: AudioSource, info: AudioInfo) -> list[Span]:
    (shortest, longest), cuts = PIECE_SECONDS, [0.0]
    while info.seconds - cuts[-1] > longest:
        cuts.append(_quietest(source, cuts[-1] + shortest, cuts[-1] + longest))
    return list(zip(cuts, [*cuts[1:], info.seconds], strict=True))


def _cut(own: Utterance, spans: Sequence[Span], taken: set[str]) -> list[Piece]:
    pieces = []
    for number, (start, end) in enumerate(spans, 1):
        key = f"{own.id}-{number:05d}"
        while key in taken:
            key += "+"
        taken.add(key)
        audio, clean, reverberated = (
            _span(each or own.audio, start, end) for each in (own.audio, own.clean, own.reverberated)
        )
        part = replace(
            own, id=key, audio=audio, clean=clean, reverberated=reverberated, recording=own.recording or own.id
        )
        pieces.append(Piece(part, own.id, start, end - start))
    return pieces
