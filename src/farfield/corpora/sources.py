"""Every file below the user's folders, found by the end of its path in any case."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.text import read_lines

STAMP = ".farfield/prepare.json"
PACKED = r"(?:\.gz|\.z|\.bz2|\.xz)?"
AUDIO = r"\.(?:wav|flac|sph)"

# Some systems show the files of a CD-ROM as NAME.EXT;1, or as NAME.;1.
_DISC_VERSION = re.compile(r"\.?;1$")


class Sources:
    """Patterns are regular expressions that match the end of a lower-cased absolute path, from a slash on.

    `named` are the files that the user gave themselves. Each must be matched by a pattern, or be passed to `use`.
    """

    def __init__(self, roots: Sequence[Path]) -> None:
        self.roots = sorted({Path(os.path.abspath(root)) for root in roots})  # noqa: PTH100
        self.named = [root for root in self.roots if root.is_file()]
        self._used: set[str] = set()
        self.folders: set[tuple[int, int]] = set()
        self.unreadable: list[str] = []
        self.repeated: dict[Path, Path] = {}
        paths: set[str] = set()
        for root in self.roots:
            if not root.exists():
                raise InputError(f"{root} does not exist. Give the folders of the discs or downloads.")
            paths.update(self._walk(str(root), ()) if root.is_dir() else [str(root)])
        self._files = sorted((_DISC_VERSION.sub("", path.lower()), path) for path in paths)

    def __str__(self) -> str:
        return f"{some(map(str, self.roots), 10)} ({len(self._files)} files)"

    def matches(self, pattern: str) -> Iterator[tuple[re.Match[str], Path]]:
        search = re.compile(f"/(?:{pattern})$").search
        for folded, path in self._files:
            if match := search(folded):
                self._used.add(path)
                yield match, Path(path)

    @cached_property
    def paths(self) -> list[Path]:
        """Every file, none of which counts as used for that."""
        return [Path(path) for _, path in self._files]

    def use(self, *paths: Path) -> None:
        self._used.update(map(str, paths))

    @property
    def unused(self) -> list[Path]:
        return [path for path in self.named if str(path) not in self._used]

    def files(self, pattern: str) -> list[Path]:
        return [path for _, path in self.matches(pattern)]

    def first(self, *patterns: str) -> Path | None:
        """A file that matches the earliest pattern that any file matches. One that the user named goes first."""
        named = (own for pattern in patterns for own in self.named if re.search(f"/(?:{pattern})$", str(own).lower()))
        if path := next(named, None):
            self.use(path)
        return path or next((path for pattern in patterns for _, path in self.matches(pattern)), None)

    def index(self, pattern: str, unless: str | None = None) -> dict[tuple[str, ...], Path]:
        """Files by the groups of the pattern, but none with `unless` anywhere in its path.

        Of several the first stays, and `repeated` remembers the others.
        """
        found: dict[tuple[str, ...], Path] = {}
        for match, path in self.matches(pattern):
            if unless and re.search(unless, match.string):
                continue
            kept = found.setdefault(match.groups(), path)
            if kept != path and not kept.samefile(path):
                self.repeated[path] = kept
        return found

    def hold(self, path: Path) -> bool:
        """Whether the path lies in one of the folders, by whatever link."""
        places = (place.stat() for place in (path.resolve(), *path.resolve().parents) if place.exists())
        return any((status.st_dev, status.st_ino) in self.folders for status in places)

    def _walk(self, folder: str, above: tuple[tuple[int, int], ...]) -> Iterator[str]:
        """Links are followed, but not in circles. Hidden files and what `prepare` has written are passed over."""
        try:
            status = Path(folder).stat()
            with os.scandir(folder) as listing:
                entries = [entry for entry in listing if not entry.name.startswith(".")]
            is_output = Path(folder, STAMP).exists()
        except OSError:
            self.unreadable.append(folder)
            return
        if (identity := (status.st_dev, status.st_ino)) in above:
            return
        self.folders.add(identity)
        for entry in () if is_output else entries:
            try:
                if entry.is_dir():
                    yield from self._walk(entry.path, (*above, identity))
                elif entry.is_file():
                    yield entry.path
            except OSError:
                self.unreadable.append(entry.path)


def lines_of(path: Path) -> list[str]:
    """Without blank ones. These corpora are in ASCII, so a stray byte, as in CMUdict 0.7b, does not matter."""
    try:
        return [line for _, line in read_lines(path)]
    except InputError:
        data = path.read_bytes() if os.access(path, os.R_OK) else b"\0"
        if b"\0" in data or data.startswith(b"\x1f"):
            raise
        return [line.strip() for line in re.split("[\r\n]", data.decode("utf-8-sig", "replace")) if line.strip()]
