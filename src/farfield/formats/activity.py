"""Who speaks when in the recordings of a data directory, by its `segments` and `utt2spk` or by an RTTM file."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.datadir import Utterance
from farfield.formats.turns import Turn, by_recording, read_rttm

RTTM = "rttm"
"""The name of a data directory's RTTM file."""


def recording_of(utterance: Utterance) -> str:
    """Its name in `segments`. farfield 0.1.0 stored none, so there the first audio file's name serves."""
    if utterance.recording or not utterance.audio.is_segment:
        return utterance.recording or utterance.id
    return files[0].stem if (files := utterance.audio.files) else str(utterance.audio.parts[0])


def turn_of(utterance: Utterance) -> Turn:
    """It opens the audio only for an utterance that lasts to the end of its recording."""
    audio = utterance.audio
    end = audio.recording_info().seconds if audio.end is None else audio.end
    return Turn(recording_of(utterance), utterance.speaker, audio.start, end, utterance.words)


class Activity:
    """The turns of each recording. Those of the RTTM file replace the utterances' own, where it has the recording."""

    def __init__(self, utterances: Sequence[Utterance], rttm: Path | None = None) -> None:
        self._utterances: dict[str, list[Utterance]] = {}
        for utterance in utterances:
            self._utterances.setdefault(recording_of(utterance), []).append(utterance)
        self._given = by_recording(read_rttm(rttm)) if rttm else {}
        self.not_in_rttm = sorted(self._utterances.keys() - self._given.keys()) if rttm else []
        if rttm and len(self.not_in_rttm) == len(self._utterances):
            raise InputError(
                f"{rttm} is about {some(self._given, 3)}, but the recordings are {some(self._utterances, 3)}. "
                "Give them the same names in both."
            )

    def turns(self, recording: str) -> list[Turn]:
        """Their speakers have the names of `utt2spk`, as far as they can be matched."""
        own = [turn_of(utterance) for utterance in self._utterances[recording]]
        if recording not in self._given:
            return own
        given = self._given[recording]
        names = match_speakers(given, own)
        return [turn._replace(speaker=names.get(turn.speaker, f"RTTM {turn.speaker}")) for turn in given]


def match_speakers(given: Sequence[Turn], own: Sequence[Turn]) -> dict[str, str]:
    """The speaker of `own` for each of `given`. Diarisers number their speakers, so the time in common decides."""
    from scipy.optimize import linear_sum_assignment

    theirs, ours = (sorted({turn.speaker for turn in turns}) for turns in (given, own))
    shared: Counter[tuple[str, str]] = Counter()
    running: tuple[list[Turn], list[Turn]] = [], []
    for _, side, turn in sorted((turn.start, side, turn) for side, turns in enumerate((given, own)) for turn in turns):
        running[1 - side][:] = [other for other in running[1 - side] if other.end > turn.start]
        for other in running[1 - side]:
            pair = (other.speaker, turn.speaker) if side else (turn.speaker, other.speaker)
            shared[pair] += round(1000 * (min(turn.end, other.end) - turn.start))
        running[side].append(turn)
    gains = [[2 * shared[one, other] + (one == other) for other in ours] for one in theirs]
    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return {theirs[row]: ours[column] for row, column in pairs if gains[row][column]}
