"""What a work directory can do without."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from farfield.jobs.job import RECORD
from farfield.jobs.registry import is_bulky
from farfield.jobs.stored import FREED, REDO, all_stored, bytes_in, remove
from farfield.workflow.scheduling.steps import end_earlier_runs

_CHECKPOINTS = re.compile(r"[0-9a-f]{20}")


class Spare(NamedTuple):
    heading: str
    """The folder of the work directory under which it is reported."""
    paths: list[Path]
    job: Path | None = None
    """The folder to mark as freed."""

    @property
    def size(self) -> int:
        return sum(map(bytes_in, self.paths))

    def free(self) -> None:
        if self.job:
            (self.job / FREED).touch()  # first, so that half a folder is never taken for a whole one
        for path in self.paths:
            remove(path)


def _scratch(workdir: Path) -> Iterator[Path]:
    """All but the checkpoints, which lie in a folder that is named after the job's identity."""
    for folder, below, files in os.walk(workdir / "scratch"):
        if any(map(_CHECKPOINTS.fullmatch, below)):
            yield from (Path(folder, name) for name in (*below, *files) if not _CHECKPOINTS.fullmatch(name))
            below.clear()


def spare_parts(workdir: Path) -> Iterator[Spare]:
    yield Spare("scratch", list(_scratch(workdir)))
    for output, stored in all_stored(workdir):
        if is_bulky(stored.record["stage"]):
            paths = [path for path in (workdir / output).iterdir() if path.name not in (RECORD, FREED, REDO)]
            yield Spare(output.partition("/")[0], paths, workdir / output)


def clean(workdir: Path, dry_run: bool) -> dict[str, int]:
    """The bytes freed under each folder. Unless it is a dry run, the caller holds the lock."""
    if not dry_run:
        end_earlier_runs(workdir)
    freed: dict[str, int] = {}
    for spare in spare_parts(workdir):
        if spare.paths:
            freed[spare.heading] = freed.get(spare.heading, 0) + spare.size
            if not dry_run:
                spare.free()
    return freed
