"""Finds files whose names a copy has changed: in case, in the form of an accent, or by compression."""

# pathlib would triple the time for a corpus of many thousand files.
# ruff: noqa: PTH111, PTH110, PTH116, PTH118, PTH208
import os
import stat
from collections.abc import Sequence
from pathlib import Path

from farfield.formats.compressed import SUFFIXES
from farfield.formats.text import normalise


def folded(name: str) -> str:
    return " ".join(normalise(name).casefold().split())


def list_folder(folder: Path | str) -> list[str]:
    """The sorted names in a folder; none if it cannot be listed."""
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []


def find_entry(folder: Path, name: str) -> Path | None:
    """`name` in `folder`, in any case, plain or compressed. A broken link is found, so that it is reported."""
    if os.path.lexists(folder / name):
        return folder / name
    names = {folded(entry): entry for entry in list_folder(folder)}
    wanted = (folded(name) + suffix for suffix in ("", *SUFFIXES))
    return next((folder / names[key] for key in wanted if key in names), None)


def find_similar(base: Path, name: str) -> Path:
    """A file or folder that a recipe names. Reading text changes accents and spaces, and editors curl quotes."""
    exact = base / os.path.expanduser(name)
    if os.path.lexists(exact):
        return exact
    plain = base.absolute() / os.path.expanduser(name.strip("“”‘’„").replace("\\", "/"))
    return Path(FileFinder([]).walk("/", str(plain)) or exact)


class FileFinder:
    """Makes the paths of a table absolute. `stamps` keeps the size and time of each file found."""

    def __init__(self, bases: Sequence[Path]) -> None:
        self.bases = list(dict.fromkeys(map(str, bases)))
        self.stamps: dict[str, tuple[int, int]] = {}
        self._listings: dict[str, dict[str, str]] = {}

    def find(self, name: str) -> str | None:
        """The file as spelled if there is one, else the one that differs only in how its name is written."""
        for base in self.bases:
            if self.is_file(path := name if name.startswith("/") else f"{base}/{name}"):
                return path
        name = os.path.expanduser(name.strip("\"'").replace("\\", "/"))
        for base in ["/"] if name.startswith("/") else self.bases:
            if (similar := self.walk(base, name)) and self.is_file(similar):
                return similar
        return None

    def is_file(self, path: str) -> bool:
        try:
            status = os.stat(path)
        except (OSError, ValueError):
            return False
        if not stat.S_ISREG(status.st_mode):
            return False
        self.stamps[path] = status.st_size, status.st_mtime_ns
        return True

    def walk(self, path: str, name: str) -> str | None:
        """From the folder `path` along `name`, however each of its parts is written."""
        for part in filter(None, name.split("/")):
            if not os.path.exists(os.path.join(path, part)):
                if path not in self._listings:
                    self._listings[path] = {folded(entry): entry for entry in list_folder(path)}
                if not (part := self._listings[path].get(folded(part), "")):
                    return None
            path = os.path.join(path, part)
        return path
