"""The tables and the report, for every system that this work directory has finished."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from farfield import __version__
from farfield.errors import some
from farfield.formats.atomic import read_json, write_text
from farfield.recipe.catalogue import SCORED_STAGES, STAGES
from farfield.recipe.job import RECORD
from farfield.scoring.results import write_results
from farfield.scoring.scored import Note
from farfield.stages.outcome import RESULT, read_result
from farfield.stages.task import Task


def _notes_behind(folders: Iterable[Path]) -> list[Note]:
    """The notes of these jobs and of all before them. Jobs that say the same of the same ids share a line."""
    pending, seen = list(folders), set()
    jobs: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    while pending:
        folder = pending.pop()
        if folder not in seen and (folder / RECORD).exists():
            seen.add(folder)
            record = read_json(folder / RECORD)
            pending += [Path(path) for paths in record["inputs"].values() for path in paths]
            for note in record["notes"]:
                jobs.setdefault((note["message"], tuple(note["ids"])), []).append(str(folder))
    return sorted(Note(some(sorted(names), 2), message, ids) for (message, ids), names in jobs.items())


def _line(note: Note) -> str:
    return f"{note.job}: {note.message}" + (f" ({len(note.ids)}: {some(note.ids)})" if note.ids else "")


def run(task: Task) -> None:
    asked, stale = task.inputs("systems"), task.settings["stale"]
    found = [path.parent for stage in SCORED_STAGES for path in Path(STAGES[stage].folder).glob(f"*/{RESULT}")]
    folders = [*sorted(set(found) - set(asked)), *asked]
    notes = [Note(source, message) for source, messages in task.settings["notes"].items() for message in messages]
    notes += _notes_behind(folder for folder in folders if folder.name not in stale)
    if stale:
        notes.append(Note("results", "finished earlier with other settings or data, and marked stale", stale))
    results = [replace(read_result(folder), stale=folder.name in stale) for folder in folders]
    write_results(task.out, results, notes, {**task.settings["about"], "farfield": __version__})
    write_text(task.out / "notes.txt", "".join(f"{_line(note)}\n" for note in notes))
