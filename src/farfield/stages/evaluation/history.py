"""What the jobs behind the finished systems have recorded. Any of their folders may have been deleted since."""

import csv
import math
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from farfield.errors import some
from farfield.formats.atomic import read_json
from farfield.jobs.job import RECORD
from farfield.jobs.variants import plain_name
from farfield.scoring.scored import Note

Record = dict[str, Any]


def numeric_columns(path: Path) -> dict[str, list[float]]:
    """The columns of a CSV file that hold numbers, with NaN for their blank cells."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = [row for row in csv.reader(file) if row] or [[]]
    columns = {}
    for index, name in enumerate(header):
        try:
            columns[name] = [float(row[index] or math.nan) for row in rows]
        except (ValueError, IndexError):
            continue
    return columns


class History:
    def __init__(self) -> None:
        self._records: dict[Path, Record | None] = {}

    def record(self, folder: Path) -> Record | None:
        if folder not in self._records:
            self._records[folder] = read_json(folder / RECORD) if (folder / RECORD).exists() else None
        return self._records[folder]

    def inputs(self, folder: Path, role: str) -> list[Path]:
        record = self.record(folder)
        return [Path(path) for path in record["inputs"].get(role, ())] if record else []

    def behind(self, folders: Iterable[Path]) -> Iterator[Record]:
        """These jobs and all before them, the nearest first."""
        pending = deque(folders)
        seen = set(pending)
        while pending:
            if record := self.record(pending.popleft()):
                yield record
                earlier = dict.fromkeys(Path(path) for paths in record["inputs"].values() for path in paths)
                pending += [folder for folder in earlier if folder not in seen]
                seen.update(earlier)

    def nearest(self, folder: Path, name: str) -> Path | None:
        """The file of this name in a job's folder, or in that of the nearest job behind it."""
        return next((path for own in self.behind([folder]) if (path := Path(own["output"], name)).is_file()), None)

    def earlier_models(self, folder: Path) -> list[str]:
        """The models from which that of a scored system descends, the latest first."""
        names, models = [], self.inputs(folder, "model")
        while models and (models := self.inputs(models[0], "start")):
            names.append(plain_name(models[0].name).rpartition(".")[2])
        return names


def notes_of(records: Iterable[Record]) -> list[Note]:
    """Jobs that say the same share a line, with every id that any of them names."""
    said: dict[str, tuple[list[str], dict[str, None]]] = {}
    for record in records:
        for note in record["notes"]:
            jobs, ids = said.setdefault(note["message"], ([], {}))
            jobs.append(record["output"])
            ids.update(dict.fromkeys(note["ids"]))
    return [Note(some(jobs, 2), message, list(ids)) for message, (jobs, ids) in said.items()]
