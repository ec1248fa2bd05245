"""Cuts recordings into the turns of an RTTM file, for `farfield enhance` and `farfield transcribe`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.activity import RTTM
from farfield.formats.datadir import Utterance
from farfield.formats.notes import note
from farfield.formats.paths import find_entry
from farfield.formats.source import SEGMENT_OVERSHOOT
from farfield.formats.turns import Turn, by_recording, read_rttm
from farfield.inference.enhance_inputs import Recording, file_name, is_data_dir


def rttm_of(inputs: Sequence[Path], given: Path | None) -> Path | None:
    """The file that the user names, or else that of a data directory."""
    return given or (find_entry(inputs[0], RTTM) if inputs and is_data_dir(inputs[0]) else None)


def are_segments(recordings: Sequence[Recording]) -> bool:
    return any(own.source.is_segment for own in recordings)


def cut_into_turns(recordings: Sequence[Recording], rttm: Path) -> list[Recording]:
    """One utterance for each turn. If there is one recording, and the file is about one, their names may differ."""
    turns = by_recording(read_rttm(rttm))
    names = list(turns) if len(recordings) == len(turns) == 1 else [own.id for own in recordings]
    if missing := [name for name in names if name not in turns]:
        raise InputError(
            f"{rttm} has no turn of {some(missing)}; it is about {some(turns)}. "
            "A recording goes by its file's name without the extension, or by its id in wav.scp."
        )
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"Several recordings are named {some(repeated)}, so {rttm} cannot tell them apart.")
    return [cut for name, own in zip(names, recordings, strict=True) for cut in _cut(own, turns[name], rttm)]


def _cut(whole: Recording, turns: Sequence[Turn], rttm: Path) -> list[Recording]:
    seconds, cuts = whole.source.info().seconds, {}
    if late := [turn for turn in turns if turn.start >= seconds + SEGMENT_OVERSHOOT]:
        raise InputError(
            f"{rttm}: a turn starts at {late[0].start:g} s, but {whole.label} lasts {seconds:g} s. "
            "Check that they belong together, and that the times are in seconds."
        )
    if any(turn.end > seconds + SEGMENT_OVERSHOOT for turn in turns):
        note(f"{rttm} has turns that end after {whole.label} does. They are cut short.")
    for turn in (turn for turn in turns if turn.start < seconds):
        key = f"{turn.speaker}-{turn.recording}-{round(1000 * turn.start):08d}-{round(1000 * turn.end):08d}"
        source = replace(whole.source, start=turn.start, end=min(turn.end, seconds))
        utterance = Utterance(key, turn.speaker, "", (), source, recording=turn.recording)
        cuts[key] = Recording(key, source, Path("audio", file_name(key)), utterance)
    if not cuts:
        raise InputError(f"{rttm} has no turn within {whole.label}, which lasts {seconds:g} s.")
    return list(cuts.values())
