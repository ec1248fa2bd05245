"""Turns the arguments of `farfield enhance` and `farfield transcribe` into recordings."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from farfield.enhance.user import AUDIO_SUFFIXES, audio_files
from farfield.errors import InputError, some
from farfield.formats.audio import audio_info
from farfield.formats.datadir import Utterance, read_data_dir
from farfield.formats.paths import find_entry
from farfield.formats.source import AudioSource
from farfield.parallel import seed_of

MICROPHONE = re.compile(r"(.+)[._-]ch(\d+)", re.IGNORECASE)  # as REVERB and CHiME name their files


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
    in a folder. The subfolder `skip` is not searched.
    """
    if missing := [str(path) for path in inputs if not path.exists()]:
        raise InputError(f"{some(missing)}: no such file or folder.")
    if tables := [path for path in inputs if path.is_file() and path.suffix == ".scp"]:
        raise InputError(f"{tables[0]} is a table, not audio. Give its data directory: {tables[0].parent}")
    if any(is_data_dir(path) for path in inputs):
        if len(inputs) > 1:
            raise InputError(f"{next(filter(is_data_dir, inputs))} is a data directory. Give it as the only input.")
        return _in_data_dir(inputs[0], source, allow_commands)
    folders = [path for path in inputs if path.is_dir()]
    recordings = _in_files([path for path in inputs if not path.is_dir()], separate)
    for folder in folders:
        prefix = Path(folder.resolve().name if len(folders) > 1 else "")
        recordings += _in_folder(folder, prefix, arrays and not separate, skip)
    return recordings


def _in_files(files: list[Path], separate: bool) -> list[Recording]:
    mono = [file for file in files if audio_info(file).channels == 1]
    if separate or len(mono) < 2:
        return [Recording(file.stem, AudioSource.from_files(file), Path(file.stem)) for file in files]
    remedy = "Mono files given together are the microphones of one recording; --separate enhances each by itself."
    if len(mono) < len(files):
        raise InputError(f"{mono[0]} is mono, but {next(f for f in files if f not in mono)} is not. {remedy}")
    source = AudioSource.from_files(*files)
    try:
        source.info()
    except InputError as error:
        raise InputError(f"{error} {remedy}") from error
    name = match[1] if (match := MICROPHONE.fullmatch(files[0].stem)) else files[0].stem
    return [Recording(name, source, Path(name))]


def _in_folder(folder: Path, prefix: Path, arrays: bool, skip: Path | None) -> list[Recording]:
    files = audio_files(folder)
    if skip and folder.resolve() in skip.resolve().parents:
        files = [file for file in files if not file.resolve().is_relative_to(skip.resolve())]
    if not files:
        raise InputError(f"{folder} holds no wav.scp, and no file in or below it ends in {', '.join(AUDIO_SUFFIXES)}.")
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
