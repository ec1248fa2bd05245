"""Where an iterative job stands, so that it resumes from its last iteration."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from farfield.formats.atomic import read_json, write_json
from farfield.jobs.stored import remove

T = TypeVar("T")
Part = tuple[Any, Callable[[Path, Any], object]]
"""An object, and the function that writes it."""


class Checkpoint:
    """`done` iterations are finished, and `curve` has a row for each. A part is written only when it has changed."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._index = folder, folder / "checkpoint.json"
        state = read_json(self._index) if self._index.exists() else {"files": {}, "curve": []}
        self._files: dict[str, str] = state["files"]
        self._saved: dict[str, Any] = {}
        self.curve: list[dict[str, float]] = state["curve"]

    @property
    def done(self) -> int:
        return len(self.curve)

    def __contains__(self, name: str) -> bool:
        return name in self._files

    def load(self, name: str, read: Callable[[Path], T]) -> T:
        self._saved[name] = value = read(self._folder / self._files[name])
        return value

    def save(self, row: Mapping[str, float], **parts: Part) -> None:
        """Finish an iteration. Parts that are None are left out."""
        self.curve.append({"iteration": self.done + 1, **row})
        before = set(self._files.values())
        for name, (value, write) in parts.items():
            if value is not None and self._saved.get(name) is not value:
                self._files[name], self._saved[name] = f"{name}.{self.done}", value
                remove(self._folder / self._files[name])  # a killed attempt may have begun it
                write(self._folder / self._files[name], value)
        write_json(self._index, {"files": self._files, "curve": self.curve})
        for name in before - set(self._files.values()):
            remove(self._folder / name)


def by_method(path: Path, value: Any) -> None:
    """The writer for objects that have `write(path)`."""
    value.write(path)
