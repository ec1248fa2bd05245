"""What a manifest says of one utterance, and where its audio is."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from farfield.corpora.sources import Sources
from farfield.formats.audio_folder import is_audio
from farfield.formats.datadir import AudioSource
from farfield.formats.paths import FileFinder, folded
from farfield.formats.sets import TRAINING_WORDS, TUNING_WORDS

_ROLES = {"dev": TUNING_WORDS, "train": TRAINING_WORDS, "eval": {"test", "testing", "eval", "evaluation", "et"}}


@dataclass(frozen=True)
class Entry:
    """`subset` is the source's own name for the set, such as test-clean. Every label may be empty."""

    audio: AudioSource
    text: str
    id: str = ""
    speaker: str = ""
    condition: str = ""
    subset: str = ""
    recording: str = ""
    language: str = ""


def role_of(name: str) -> str:
    """train, dev or eval if a word of the name says so, as in `ami_supervisions_dev`, and else nothing."""
    words = set(re.findall("[a-z]+", name.lower()))
    return next((role for role, own in _ROLES.items() if words & own), "")


def subset_of(path: Path, roots: Sequence[Path]) -> str:
    """The name of the file, or of its nearest folder within the sources, that names a set."""
    folders = [own.name for own in path.parents if any(own.is_relative_to(root) for root in roots)]
    return next(filter(role_of, [path.name.partition(".")[0], *folders]), "")


class AudioFinder:
    """Manifests are made on other machines, so a path that leads nowhere is matched by its end."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._finder, self._index = cache(self._finder_in), cache(self._index_in)

    def find(self, name: str, manifest: Path) -> Path | None:
        """The audio file that `manifest` means by this path, file name, or file name without a suffix."""
        if not name or len(name) > 4096:
            return None
        if exact := self._finder(manifest.parent).find(name):
            return Path(os.path.normpath(exact) if ".." not in name else exact)
        *folders, last = (folded(part) for part in re.split(r"[/\\]", name))
        for folder in (None, manifest.parent):
            index = self._index(folder)
            # A spreadsheet drops the zeros before a number.
            candidates = index.get(last) or index.get(last.rpartition(".")[0]) or index.get(f"/{last.lstrip('0')}", [])
            for depth, part in enumerate(reversed(folders), 2):
                if len(candidates) > 1:
                    candidates = [own for own in candidates if folded("".join(own.parts[-depth:][:1])) == part]
            if len(candidates) > 1:
                candidates = [own for own in candidates if own.is_relative_to(manifest.parent)]
            if len(candidates) == 1:
                return candidates[0]
        return None

    def _finder_in(self, folder: Path) -> FileFinder:
        roots = [root for root in self.sources.roots if root.is_dir()]
        return FileFinder([folder, folder / "clips", *roots, Path.cwd()])

    def _index_in(self, folder: Path | None) -> dict[str, list[Path]]:
        """The audio of the sources, or of another folder, by name, by stem, and by `/` and a number."""
        index: dict[str, list[Path]] = {}
        for path in filter(is_audio, (Sources([folder]) if folder else self.sources).paths):
            number = f"/{path.stem.lstrip('0')}" if path.stem.isdecimal() else ""
            for key in {folded(path.name), folded(path.stem), number} - {""}:
                index.setdefault(key, []).append(path)
        return index
