"""A corpus that is planned but not yet written."""

import hashlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from farfield.corpora.jobs import Job
from farfield.corpora.report import Official, Report
from farfield.corpora.sources import Sources
from farfield.formats.audio import Audio, read_audio
from farfield.formats.corpus import SETS
from farfield.formats.datadir import AudioSource, Utterance


@dataclass(frozen=True)
class Request:
    """The command line. `out` is absolute."""

    corpus: str
    paths: Sequence[Path]
    out: Path
    cores: int
    channels: int | None = None
    lm: Path | None = None
    like: str | None = None
    rirs: Sequence[Path] | None = None
    noise: Sequence[Path] | None = None
    seed: int | None = None
    no_commands: bool | None = None
    lexicon: Path | None = None
    vocabulary: int | None = None
    train_hours: float | None = None
    language: str | None = None
    letters: bool | None = None
    keep_text: bool | None = None
    test_only: bool | None = None
    column: Sequence[str] | None = None
    encoding: str | None = None
    sample_rate: int | None = None


@dataclass
class Draft:
    """`language` writes lexicon.txt and lm.arpa. `rate` and `channels` are those of the official audio.

    A corpus may do without the sets that are not in `sets`.
    """

    out: Path
    sources: Sources
    report: Report = field(default_factory=Report)
    sets: dict[str, list[Utterance]] = field(default_factory=lambda: {name: [] for name in SETS})
    jobs: dict[Path, Job] = field(default_factory=dict)
    language: dict[str, Callable[[Path], object]] = field(default_factory=dict)
    official: list[Official] = field(default_factory=list)
    rate: int | None = None
    channels: int | None = None

    def make(
        self, folder: str, names: Sequence[str], function: Callable[..., Sequence[Audio]], *arguments: Any
    ) -> tuple[Path, ...]:
        """Plan the files audio/FOLDER/NAME.wav. They are made only if an utterance uses one of them."""
        outputs = tuple(self.out / "audio" / folder / f"{_file_name(name)}.wav" for name in names)
        self.jobs[outputs[0]] = Job(function, arguments, outputs)
        return outputs

    def readable(self, path: Path, name: str) -> AudioSource:
        """SPHERE becomes WAV, because Kaldi cannot read it and shorten is slow. Other files stay where they are."""
        try:
            with path.open("rb") as file:
                is_sphere = file.read(7) == b"NIST_1A"
        except OSError:
            is_sphere = False  # reported when the audio is checked
        return AudioSource.from_files(*self.make("clean", [name], convert, path) if is_sphere else [path])

    @property
    def empty_sets(self) -> list[str]:
        return [name for name, utterances in self.sets.items() if not utterances]


def convert(path: Path) -> list[Audio]:
    return [read_audio(path)]


def _file_name(key: str) -> str:
    """A user's id may hold slashes, or be longer than a file name."""
    if re.fullmatch(r"\w[\w.+-]{0,150}", key, re.ASCII):
        return key
    return f"{re.sub(r'[^A-Za-z0-9]', '_', key)[:60]}~{hashlib.sha256(key.encode()).hexdigest()[:16]}"
