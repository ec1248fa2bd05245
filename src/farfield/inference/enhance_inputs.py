"""Turns the arguments of `farfield enhance` and `farfield transcribe` into recordings."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import quote

import numpy as np

from farfield.enhance.user_files import files_under
from farfield.errors import InputError, some
from farfield.formats.audio import AudioInfo, audio_info
from farfield.formats.audio_folder import split_audio
from farfield.formats.datadir import Utterance, read_data_dir
from farfield.formats.notes import note
from farfield.formats.paths import find_entry
from farfield.formats.source import PADDED, AudioSource
from farfield.parallel import seed_of

MICROPHONE = re.compile(r"(.+)[._-]ch(\d+)", re.IGNORECASE)  # as REVERB and CHiME name their files
NAMED_FILES = 20


@dataclass(frozen=True)
class Recording:
    """`place` is its path in a folder of output, without a suffix."""

    id: str
    source: AudioSource
    place: Path
    utterance: Utterance | None = None

    @property
    def label(self) -> str:
        return self.id if self.utterance else str(self.source.parts[0])

    @property
    def files(self) -> list[Path]:
        """Its audio files, with those of its other tables."""
        own = self.utterance
        sources = [own.audio, own.clean, own.reverberated] if own else [self.source]
        return [file for source in sources if source for file in source.files]


@dataclass(frozen=True)
class SpanReader:
    """Reads samples `start` to `stop` of a source, and no more of its files."""

    source: AudioSource
    info: AudioInfo

    def __call__(self, start: int, stop: int) -> np.ndarray:
        if (start, stop) == (0, self.info.frames):
            return self.source.read().samples
        rate = self.info.rate
        first = round(self.source.start * rate)
        return replace(self.source, start=(first + start) / rate, end=(first + stop) / rate).read().samples


def is_data_dir(path: Path) -> bool:
    return path.is_dir() and find_entry(path, "wav.scp") is not None


def find_recordings(
    inputs: Sequence[Path],
    *,
    source: str = "distant",
    separate: bool = False,
    arrays: bool = True,
    allow_commands: bool = True,
    skip: Path | None = None,
) -> list[Recording]:
    """The recordings in audio files, folders or one data directory, of which `source` chooses the table.

    Unless `separate`, mono files given together are one recording, and so, for `arrays`, are NAME_ch1, NAME_ch2 ...
    in a folder. The subfolder `skip` is not searched. Files that are not read, or are padded, get a note.
    """
    if missing := [str(path) for path in inputs if not path.exists()]:
        raise InputError(f"{some(missing)}: no such file or folder.")
    if tables := [path for path in inputs if path.is_file() and path.suffix == ".scp"]:
        raise InputError(f"{tables[0]} is a table, not audio. Give its data directory: {tables[0].parent}")
    if any(is_data_dir(path) for path in inputs):
        if len(inputs) > 1:
            raise InputError(f"{next(filter(is_data_dir, inputs))} is a data directory. Give it as the only input.")
        return _with_padding_noted(_in_data_dir(inputs[0], source, allow_commands))
    folders = [path for path in inputs if path.is_dir()]
    recordings = _in_files([path for path in inputs if not path.is_dir()], separate, arrays)
    for folder in folders:
        prefix = Path(folder.resolve().name if len(folders) > 1 else "")
        recordings += _in_folder(folder, prefix, arrays and not separate, skip)
    return _with_padding_noted(recordings)


def _with_padding_noted(recordings: list[Recording]) -> list[Recording]:
    """A command is not run for this. The front end names a microphone that falls silent too."""
    padded = []
    for parts in dict.fromkeys(own.source.parts for own in recordings if not own.source.has_commands):
        with suppress(InputError):  # raised again with every other problem, when the recording is measured
            lacking = AudioSource(parts).measure()[1] if len(parts) > 1 else {}
            padded += [f"{parts[n - 1]} (microphone {n}, by {seconds:.2f} s)" for n, seconds in lacking.items()]
    if padded:
        note(f"{PADDED}: {some(padded)}")
    return recordings


def _in_files(files: list[Path], separate: bool, arrays: bool) -> list[Recording]:
    mono = [file for file in files if audio_info(file).channels == 1]
    if separate or len(mono) < 2:
        return [Recording(file.stem, AudioSource.from_files(file), Path(file.stem)) for file in files]
    remedy = "Mono files given together are the microphones of one recording; --separate enhances each by itself."
    if len(mono) < len(files):
        raise InputError(f"{mono[0]} is mono, but {next(f for f in files if f not in mono)} is not. {remedy}")
    source = AudioSource.from_files(*files)
    try:
        lacking = source.measure()[1]
    except InputError as error:
        raise InputError(f"{error} {remedy}") from error
    if lacking and not arrays and not all(MICROPHONE.fullmatch(file.stem) for file in files):
        raise InputError(
            f"{files[min(lacking) - 1]} is shorter than the other files, so they may not have been recorded together. "
            f"{remedy} If they are one array, name them NAME_ch1, NAME_ch2 and so on."
        )
    name = match[1] if (match := MICROPHONE.fullmatch(files[0].stem)) else files[0].stem
    return [Recording(name, source, Path(name))]


def _in_folder(folder: Path, prefix: Path, arrays: bool, skip: Path | None) -> list[Recording]:
    files = files_under(folder)
    if skip and folder.resolve() in skip.resolve().parents:
        files = [file for file in files if not file.resolve().is_relative_to(skip.resolve())]
    files, others = split_audio(files)
    unread = some((str(file.relative_to(folder)) for file in others), NAMED_FILES)
    if not files:
        found = f"These are not audio that can be read: {unread}." if others else "It has no files."
        raise InputError(f"{folder} holds no wav.scp, and no audio in or below it. {found}")
    if others:
        note(f"not read in {folder}, as they are damaged or not audio: {unread}")
    groups: dict[tuple[Path, str, bool], list[tuple[int, Path]]] = defaultdict(list)
    for file in files:
        match = MICROPHONE.fullmatch(file.stem) if arrays else None
        match = match if match and audio_info(file).channels == 1 else None
        place = prefix / file.parent.relative_to(folder) / (match[1] if match else file.stem)
        groups[place, file.suffix, bool(match)].append((int(match[2]) if match else 0, file))
    return [
        Recording(place.name, AudioSource.from_files(*(file for _, file in sorted(group))), place)
        for (place, _, _), group in groups.items()
    ]


def _in_data_dir(folder: Path, source: str, allow_commands: bool) -> list[Recording]:
    recordings = []
    for utterance in read_data_dir(folder, allow_commands=allow_commands, need_text=False):
        audio = utterance.audio if source == "distant" else getattr(utterance, source)
        if audio is None:
            raise InputError(f"{folder} has no {source}.scp, which this front end reads. Add it, or choose another.")
        recordings.append(Recording(utterance.id, audio, Path("audio", file_name(utterance.id)), utterance))
    return recordings


def file_name(key: str) -> str:
    """An id as one plain file name, different for every id."""
    name = re.sub(r"^\.|[/\\%\x00-\x1f]", lambda match: quote(match[0], safe="").replace(".", "%2E"), key)
    return name if len(name.encode()) <= 180 else f"{name[:40]}%{seed_of(key):08x}"
