"""The tables and the report, for every system that this work directory has finished."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from farfield import __version__
from farfield.enhance.settings import Frontend
from farfield.errors import some
from farfield.formats.atomic import write_text
from farfield.jobs.registry import STAGES, scored_stages
from farfield.jobs.task import Task
from farfield.recipe.tables import Table
from farfield.scoring.figure import Figure
from farfield.scoring.gains import Step, step_to_combination, step_to_system
from farfield.scoring.provenance import Provenance
from farfield.scoring.report.contents import Contents
from farfield.scoring.results import write_results
from farfield.scoring.scored import Note, SystemResult, natural_key, pooled
from farfield.scoring.sheet import Sheet
from farfield.stages.evaluation.clips import listening
from farfield.stages.evaluation.history import History, Record, notes_of, numeric_columns
from farfield.stages.evaluation.outcome import RESULT, read_result
from farfield.stages.evaluation.plotting import draw_histograms, draw_series
from farfield.stages.evaluation.tabulation import Declared, fill_sheet

_LIBRARIES = ("snakemake", "numpy", "scipy", "numba", "torch", "kaldi-native-fbank", "kaldifst")


def _line(note: Note) -> str:
    return f"{note.job}: {note.message}" + (f" ({len(note.ids)}: {some(note.ids)})" if note.ids else "")


def _versions(jobs: Sequence[Record]) -> dict[str, str]:
    libraries = []
    for name in _LIBRARIES:
        libraries += [f"{name} {found.version}" for found in metadata.distributions(name=name)][:1]
    return {
        "engines": ", ".join(sorted({job["engine"] for job in jobs if job["engine"]})) or "none",
        "farfield": ", ".join(sorted({__version__, *(job["farfield"] for job in jobs)}, key=natural_key)),
        "Python": f"{platform.python_version()} on {platform.system()}, {platform.machine()}",
        "libraries": ", ".join(libraries),
    }


class _Finished:
    """The scored systems of the work directory: those of earlier runs, and then those asked for."""

    def __init__(self, task: Task) -> None:
        asked, stale = task.inputs("systems"), set(task.settings["stale"])
        found = [path.parent for stage in scored_stages() for path in Path(STAGES[stage].folder).glob(f"*/{RESULT}")]
        self.folders = {folder.name: folder for folder in [*sorted(set(found) - set(asked)), *asked]}
        self.results = {name: replace(read_result(own), stale=name in stale) for name, own in self.folders.items()}
        self.history = History()
        self.current = {name: folder for name, folder in self.folders.items() if name not in stale}
        dev = {name: self.results[name].sets.get("dev") for name in self.current}
        self.dev_rates = {name: pooled(utterances).wer for name, utterances in dev.items() if utterances}

    def step_to(self, name: str) -> Step | None:
        if members := self.history.inputs(self.folders[name], "members"):
            return step_to_combination([member.name for member in members], self.dev_rates)
        return step_to_system(name, self.history.earlier_models(self.folders[name]), self.current)

    def exhibit(self, entry: Mapping[str, Any], provenance: Provenance) -> Sheet | Figure | None:
        table = Table.from_stored(json.loads(entry["declared"]))
        own: dict[str, SystemResult] = {
            name: self.results[name] for name in table.systems if name not in entry["left_out"]
        }
        declared = Declared(entry["name"], table, own, entry["left_out"], entry["published"], provenance)
        if table.rows:
            return fill_sheet(declared)
        if table.series:
            return draw_series(declared, lambda system, file: self.history.nearest(self.folders[system], file))
        return draw_histograms(declared, entry["stale_prior"])


def run(task: Task) -> None:
    settings, finished = task.settings, _Finished(task)
    order = list(STAGES)
    jobs = list(finished.history.behind([*finished.current.values(), *task.inputs("priors")]))
    jobs.sort(key=lambda job: (order.index(job["stage"]) if job["stage"] in order else len(order), job["output"]))
    notes = [Note(source, message) for source, messages in settings["notes"].items() for message in messages]
    notes += notes_of(jobs)
    if stale := settings["stale"]:
        notes.append(Note("results", "finished earlier with other settings or data, and marked stale", stale))
    provenance = Provenance(*settings.get("provenance", ()))
    contents = Contents(
        corpus=" ".join([provenance.sentence(), *provenance.notes]),
        exhibits=[own for entry in settings.get("tables", ()) if (own := finished.exhibit(entry, provenance))],
        asked=settings.get("asked", ()),
        steps={name: step for name in finished.current if (step := finished.step_to(name))},
        curves={
            job["output"]: numeric_columns(csv) for job in jobs if (csv := Path(job["output"], "curve.csv")).exists()
        },
        jobs=jobs,
    )
    frontends = {name: Frontend.from_stored(own) for name, own in settings.get("frontends", ())}
    if frontends and finished.dev_rates:
        worst = max(finished.dev_rates, key=finished.dev_rates.__getitem__)
        contents.listening = listening(finished.results[worst], frontends, settings["rate"])
    about = {**settings["about"], **_versions(jobs)}
    write_results(task.out, list(finished.results.values()), notes, about, contents=contents)
    write_text(task.out / "notes.txt", "".join(f"{_line(note)}\n" for note in notes))
