"""Where an utterance's samples come from: files, archives or commands, whole or a segment."""

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from farfield.errors import InputError
from farfield.formats.audio import Audio, AudioInfo, audio_info, decode_audio, decoded_info, read_audio, unpack_stream
from farfield.formats.cache import RECORDINGS
from farfield.formats.spool import Spooled, chunks_of, spooled
from farfield.formats.wave_archive import Archived

SEGMENT_OVERSHOOT = 0.5
"""Seconds by which a segment may end after its recording, as in Kaldi."""

MICROPHONE_SLACK = 0.05
"""Files of an array within this many seconds of the first are cut to the shortest. Others are padded to the longest."""
LEAST_SHARE = 0.25
"""A file that is shorter than this share of the longest is taken for another recording."""
PADDED = "the files of an array differ in length, so the shorter ones go on with silence"


class Command(NamedTuple):
    """A shell command that writes audio to its standard output, without the final `|`."""

    line: str
    directory: str

    def __str__(self) -> str:
        return f"the output of `{self.line}`"

    def read(self) -> Spooled:
        """Run it."""
        with tempfile.TemporaryFile() as errors:
            try:
                done = subprocess.Popen(
                    self.line,
                    shell=True,
                    cwd=self.directory,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                )
            except OSError as error:
                raise InputError(f"`{self.line}` cannot start in {self.directory}: {error.strerror}.") from None
            with done:
                assert done.stdout
                output = spooled(chunks_of(done.stdout))
            errors.seek(0)
            said = errors.read().decode(errors="replace").strip().rpartition("\n")[2] or "no message"
        if done.returncode:
            raise InputError(
                f"`{self.line}` failed in {self.directory} with status {done.returncode} ({said}). "
                "Correct the command, or put its program on PATH."
            )
        return unpack_stream(output, str(self))


Part = str | Command | Archived


def _fitted(samples: np.ndarray, frames: int) -> np.ndarray:
    return np.pad(samples[:, :frames], ((0, 0), (0, max(0, frames - samples.shape[1]))))


@dataclass(frozen=True, slots=True)
class AudioSource:
    """The channels of `parts`, stacked, from `start` to `end` seconds. A string is always a file, never a command.

    `channel`, counted from 0, keeps only that one.
    """

    parts: tuple[Part, ...]
    start: float = 0.0
    end: float | None = None
    channel: int | None = None

    @classmethod
    def from_files(cls, *paths: Path | str, start: float = 0.0, end: float | None = None) -> "AudioSource":
        return cls(tuple(str(Path(path).absolute()) for path in paths), start, end)

    @property
    def is_segment(self) -> bool:
        return self.start > 0 or self.end is not None or self.channel is not None

    @property
    def has_commands(self) -> bool:
        return any(isinstance(part, Command) for part in self.parts)

    @property
    def files(self) -> list[Path]:
        """Those that are read directly."""
        return [Path(p.path if isinstance(p, Archived) else p) for p in self.parts if not isinstance(p, Command)]

    def read(self) -> Audio:
        """Safe on any thread. The segments of a piped or compressed recording share one decoding of it."""
        first, last = 0, None
        if self.is_segment:
            first, last = self._range(self.recording_info())
        pieces = [self._read_part(part, first, last) for part in self.parts]
        whole = self._stacked([AudioInfo(len(samples), samples.shape[1], rate) for samples, rate in pieces])
        samples = pieces[0].samples
        if len(pieces) > 1:
            frames = whole.frames if last is None else last - first
            samples = np.concatenate([_fitted(piece.samples, frames) for piece in pieces])
        return Audio(samples if self.channel is None else samples[[self.channel]], whole.rate)

    def info(self) -> AudioInfo:
        """The size of what `read` gives. Files are not decoded, but a command is run."""
        return self.info_within(self.recording_info())

    def recording_info(self) -> AudioInfo:
        """The size of the whole recording."""
        return self.measure()[0]

    def measure(self) -> tuple[AudioInfo, dict[int, float]]:
        """`recording_info`, and the seconds that each padded microphone lacks, by its number from 1."""
        infos = [self._part_info(part) for part in self.parts]
        whole = self._stacked(infos)
        lacking = {number: (whole.frames - info.frames) / whole.rate for number, info in enumerate(infos, 1)}
        return whole, {number: seconds for number, seconds in lacking.items() if seconds > 0}

    def info_within(self, recording: AudioInfo) -> AudioInfo:
        """`info`, for a caller that has `recording_info` already."""
        first, last = self._range(recording)
        return AudioInfo(recording.channels if self.channel is None else 1, last - first, recording.rate)

    def to_json(self) -> list[Any]:
        parts = [list(part) if isinstance(part, tuple) else str(part) for part in self.parts]
        return [parts, self.start, self.end, self.channel]

    @classmethod
    def from_json(cls, value: Sequence[Any]) -> "AudioSource":
        def part(own: Any) -> Part:
            return own if isinstance(own, str) else Archived(*own) if isinstance(own[1], int) else Command(*own)

        return cls(tuple(map(part, value[0])), *value[1:])

    def _output(self, part: Command | Archived) -> Spooled:
        return RECORDINGS.get(part, part.read) if self.is_segment else part.read()

    def _part_info(self, part: Part) -> AudioInfo:
        if isinstance(part, Command):
            return decoded_info(self._output(part), str(part))
        return part.info() if isinstance(part, Archived) else audio_info(part)

    def _read_part(self, part: Part, first: int, last: int | None) -> Audio:
        if isinstance(part, Command | Archived):
            return decode_audio(self._output(part), str(part), first, last)
        return read_audio(part, first, last)

    def _stacked(self, infos: list[AudioInfo]) -> AudioInfo:
        first, longest = infos[0], max(info.seconds for info in infos)
        for part, info in zip(self.parts, infos, strict=True):
            if info.rate == first.rate and info.seconds < LEAST_SHARE * longest - MICROPHONE_SLACK:
                raise InputError(
                    f"{part} lasts {info.seconds:g} s, and another file of its array {longest:g} s. List microphones "
                    "that were recorded together. If this one stopped early, leave it out or pad it with zeros."
                )
            if info.rate != first.rate:
                raise InputError(
                    f"{part} has {info.frames} samples at {info.rate} Hz, but {self.parts[0]} has {first.frames} at "
                    f"{first.rate} Hz. List microphones that were recorded together."
                )
        near = all(abs(info.seconds - first.seconds) <= MICROPHONE_SLACK for info in infos)
        frames = (min if near else max)(info.frames for info in infos)
        return AudioInfo(sum(info.channels for info in infos), frames, first.rate)

    def _range(self, recording: AudioInfo) -> tuple[int, int]:
        end = recording.seconds if self.end is None else self.end
        if self.start > recording.seconds or end > recording.seconds + SEGMENT_OVERSHOOT:
            raise InputError(
                f"the segment from {self.start:g} to {end:g} s is outside {self.parts[0]}, which lasts "
                f"{recording.seconds:g} s. Correct its times in `segments`, in seconds."
            )
        if self.channel is not None and self.channel >= recording.channels:
            raise InputError(
                f"{self.parts[0]} has no channel {self.channel}. Correct it in `segments`, where channels count from 0."
            )
        return round(self.start * recording.rate), min(round(end * recording.rate), recording.frames)
