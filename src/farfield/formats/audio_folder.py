"""Which files of a folder are audio."""

from collections.abc import Iterable
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.audio import audio_info

AUDIO_SUFFIXES = (
    *(".wav", ".flac", ".sph", ".wv1", ".wv2", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".w64"),
    *(".m4a", ".aac", ".wma", ".amr", ".caf", ".oga", ".mka", ".mp2", ".ac3", ".wv", ".ape", ".shn", ".spx"),
)
"""A file with such a name is meant as audio, so it is an error if it cannot be read."""

_OTHER_SUFFIXES = (
    *(".txt", ".lab", ".trn", ".stm", ".ctm", ".rttm", ".srt", ".vtt", ".textgrid", ".phn", ".wrd", ".dot"),
    *(".csv", ".tsv", ".json", ".jsonl", ".xml", ".yaml", ".md", ".pdf", ".jpg", ".jpeg", ".png"),
    *(".ark", ".zip", ".tar", ".gz", ".tgz"),  # FFmpeg would find some of the audio inside these
)


def is_audio(path: Path) -> bool:
    """By its name where that settles it, and otherwise by its content, as for a video."""
    if (suffix := path.suffix.lower()) in AUDIO_SUFFIXES or suffix in _OTHER_SUFFIXES:
        return suffix in AUDIO_SUFFIXES
    try:
        audio_info(path)
    except InputError:
        return False
    return True


def split_audio(files: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """The audio files, and the others. Of those, the ones that a user may have meant as audio come first."""
    audio: list[Path] = []
    others: list[Path] = []
    for path in files:
        (audio if is_audio(path) else others).append(path)
    return audio, sorted(others, key=lambda path: path.suffix.lower() in _OTHER_SUFFIXES)
