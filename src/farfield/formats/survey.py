"""Measures the audio of a data directory from its headers."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from farfield.errors import InputError, some
from farfield.formats.audio import AudioInfo
from farfield.formats.datadir import Utterance
from farfield.formats.limits import check_length, check_size
from farfield.formats.problems import Problems
from farfield.formats.source import PADDED, AudioSource, Part

PROBED_COMMANDS = 3
SHORTEST_FRAME = 0.025


@dataclass(frozen=True)
class SetSummary:
    """`rate` is the commonest, and `channels` the fewest of any utterance, that of `fewest_channels_id`.

    Only a few `command |` entries are run, so with those the rate, the channels and the seconds are estimates.
    """

    utterances: int
    speakers: int
    seconds: float
    rate: int
    channels: int
    fewest_channels_id: str
    has_clean: bool
    has_reverberated: bool
    conditions: tuple[str, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "conditions", tuple(self.conditions))  # JSON gives a list

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "SetSummary":
        return cls(**value)


@dataclass
class Survey:
    """`rates` names an example of each sample rate found."""

    summary: SetSummary | None = None
    rates: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def survey_audio(folder: Path, utterances: list[Utterance], problems: Problems) -> Survey:
    survey = Survey()
    tables = {
        "wav.scp": {u.id: u.audio for u in utterances},
        "clean.scp": {u.id: u.clean for u in utterances if u.clean},
        "reverberated.scp": {u.id: u.reverberated for u in utterances if u.reverberated},
    }
    measured = {name: _measure(folder / name, sources, problems, survey.notes) for name, sources in tables.items()}
    _check_sizes(folder / "wav.scp", utterances, measured["wav.scp"], problems)
    for name, infos in measured.items():
        for key, info in infos.items():
            if info.rate not in survey.rates:
                survey.rates[info.rate] = f"'{key}' of {folder / name}"
    if not (infos := measured["wav.scp"]):
        return survey
    survey.summary = _summarise(utterances, infos)
    if short := [key for key, info in infos.items() if info.seconds < SHORTEST_FRAME]:
        survey.notes.append(f"{folder.name}: {len(short)} utterances are shorter than a frame: {some(short)}.")
    if (most := max(info.channels for info in infos.values())) > survey.summary.channels:
        fewest = f"{survey.summary.channels} in '{survey.summary.fewest_channels_id}'"
        survey.notes.append(f"{folder.name}: the number of channels varies, from {fewest} to {most}.")
    if piped := sum(u.audio.has_commands for u in utterances):
        survey.notes.append(f"{folder.name}: {piped} utterances come from commands, of which only a few were tried.")
    return survey


def _measure(
    table: Path, sources: dict[str, AudioSource], problems: Problems, notes: list[str]
) -> dict[str, AudioInfo]:
    """The size of each utterance that can be read, leaving out most of those that need a command."""
    piped = list(dict.fromkeys(source.parts for source in sources.values() if source.has_commands))
    probed = {piped[i * (len(piped) - 1) // (PROBED_COMMANDS - 1)] for i in range(PROBED_COMMANDS) if piped}
    recordings: dict[tuple[Part, ...], AudioInfo | None] = dict.fromkeys(set(piped) - probed)
    infos, padded = {}, []
    for key, source in sources.items():
        try:
            if source.parts not in recordings:
                recordings[source.parts] = None  # a broken recording is reported once, not for each segment
                recordings[source.parts], lacking = source.measure()
                padded += [f"{key} (microphone {n} by {seconds:.2f} s)" for n, seconds in lacking.items()]
            if recording := recordings[source.parts]:
                infos[key] = source.info_within(recording)
        except InputError as error:
            kind = "bad segments" if recordings[source.parts] else "unreadable recordings"
            problems.add(f"{table}, id '{key}': {error}", kind=f"{kind} in {table}")
    if padded:
        notes.append(f"{table.parent.name}: {PADDED}: {some(padded)}.")
    return infos


def _check_sizes(table: Path, utterances: list[Utterance], infos: dict[str, AudioInfo], problems: Problems) -> None:
    """A segment's length is known even if its command was not tried."""
    for own in utterances:
        try:
            if own.id in infos:
                check_size(f"{table}, id '{own.id}': it", infos[own.id])
            elif own.audio.has_commands and own.audio.end is not None:
                check_length(f"{table}, id '{own.id}': it", own.audio.end - own.audio.start)
        except InputError as error:
            problems.add(str(error), kind=f"utterances past a limit in {table}")


def _summarise(utterances: list[Utterance], infos: dict[str, AudioInfo]) -> SetSummary:
    mean = sum(info.seconds for info in infos.values()) / len(infos)
    unmeasured = [u.audio for u in utterances if u.id not in infos and u.audio.has_commands]
    seconds = mean * len(infos) + sum(mean if s.end is None else s.end - s.start for s in unmeasured)
    fewest = min(infos, key=lambda key: infos[key].channels)
    return SetSummary(
        utterances=len(utterances),
        speakers=len({u.speaker for u in utterances}),
        seconds=round(seconds, 3),
        rate=Counter(info.rate for info in infos.values()).most_common(1)[0][0],
        channels=infos[fewest].channels,
        fewest_channels_id=fewest,
        has_clean=all(u.clean for u in utterances),
        has_reverberated=any(u.reverberated for u in utterances),
        conditions=tuple(sorted({u.condition for u in utterances} - {""})),
    )
