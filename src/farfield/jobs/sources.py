"""A job reads the user's files long after they were planned with. If they have changed since, it must leave nothing."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError
from farfield.formats.digest import Stamp, files_at, path_digest, stamp_of

AUDIO_DIGESTS = "audio.json"
"""In the output of a job that lists utterances: the `Digests` of their audio files."""


class ChangedDuringRun(FarfieldError):
    def __init__(self, what: object, advice: str = "") -> None:
        super().__init__(f"{what} has changed during the run. Run again, to plan with it as it is. {advice}".strip())


def _stamps(path: Path) -> dict[Path, Stamp]:
    try:
        return {file: stamp_of(file) for file in files_at(path)}
    except OSError:
        return {}


def holds(path: Path, digest: str) -> bool:
    try:
        return path_digest(path) == digest
    except OSError:
        return False


@contextlib.contextmanager
def as_planned(job: Mapping[str, Any]) -> Iterator[None]:
    """Check the job's `reads` before the block, and that nothing wrote to them meanwhile, even to undo an edit.

    A change is reported in place of any error of the block, since it is the likely cause.
    """
    from farfield.formats.set_content import guarded_audio

    reads = {Path(name): digest for name, digest in job.get("reads", {}).items()}
    own_output = "If the front end itself writes there, list that path under its `untracked`."
    advice = own_output if {"frontend", "frontends"} & job["settings"].keys() else ""
    before = {path: _stamps(path) for path in reads}
    for path, digest in reads.items():
        if not holds(path, digest):
            raise ChangedDuringRun(path, advice * (path.suffix != ".py"))
    with guarded_audio([Path(parent, AUDIO_DIGESTS) for parent in job.get("needs", ())]) as guard:
        try:
            yield
        finally:
            if guard.changed:
                raise ChangedDuringRun(guard.changed[0])
            for path, then in before.items():
                now = _stamps(path)
                for file in sorted(file for file in {*then, *now} if then.get(file) != now.get(file)):
                    raise ChangedDuringRun(file, advice * (file.suffix != ".py"))
