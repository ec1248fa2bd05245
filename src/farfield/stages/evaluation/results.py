"""The tables and the report, for every system that this work directory has finished."""

import json
import platform
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

from farfield import __version__
from farfield.enhance.settings import Frontend
from farfield.enhance.steps import Function, Mean
from farfield.errors import some
from farfield.formats.atomic import write_text
from farfield.jobs.job import canonical
from farfield.jobs.registry import STAGES, scored_stages
from farfield.jobs.task import Task
from farfield.recipe.tables import Table
from farfield.scoring.experiment import Experiment
from farfield.scoring.figures.figure import Figure
from farfield.scoring.gains import Chain, Step, step_to_combination, step_to_system
from farfield.scoring.measures.measured import FrontendMeasures
from farfield.scoring.metrics import WER
from farfield.scoring.normalisation import Normalisation
from farfield.scoring.normalised_results import common_normaliser, rescored
from farfield.scoring.provenance import Provenance
from farfield.scoring.report.contents import Contents
from farfield.scoring.results import write_results
from farfield.scoring.scored import Note, SystemResult, natural_key
from farfield.scoring.sheets.sheet import Sheet
from farfield.scoring.variants import parse_variant
from farfield.stages.evaluation.clips import HeardAudio, listening
from farfield.stages.evaluation.history import History, Record, notes_of, numeric_columns
from farfield.stages.evaluation.measure import MEASURED
from farfield.stages.evaluation.outcome import RESULT, read_result
from farfield.stages.evaluation.plotting import draw_histograms, draw_series
from farfield.stages.evaluation.summaries import SUMMARY, against_wer, measure_tables, summary_table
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


def _chain(frontend: Frontend) -> Chain:
    """Taking the first channel is no step, since every front end ends in that. A mask multiplies the channels' mean."""
    steps: list[tuple[str, Hashable]] = []
    alone = False
    for step in frontend.chain:
        if step.kind in ("bm", "pbm"):
            steps.append(("mean", (canonical(Mean()), False)))
        name = step.function.rpartition(":")[2] if isinstance(step, Function) else step.kind
        steps += [(name, (canonical(step), alone))] * (step.kind != "ch1")
        alone = alone or step.kind == "ch1"  # WPE on one channel is not WPE on all
    return Chain(tuple(steps), (frontend.source, frontend.folder, frontend.first_channel))


def _on_equal_terms(task: Task, results: dict[str, SystemResult]) -> dict[str, SystemResult]:
    """All rows under the same rules of normalisation."""
    settings = Normalisation.from_stored(task.settings.get("normalisation", {}))
    normaliser = common_normaliser(settings, list(results.values()))
    return {name: rescored(normaliser, own) for name, own in results.items()}


class _Finished:
    """The scored systems and measured front ends of the work directory: those of earlier runs, and those asked for."""

    def __init__(self, task: Task) -> None:
        settings, stale = task.settings, set(task.settings["stale"])
        self.folders = _folders(scored_stages(), RESULT, task.inputs("systems"))
        self.results = _on_equal_terms(
            task, {name: replace(read_result(own), stale=name in stale) for name, own in self.folders.items()}
        )
        front_ends = _folders(["measures"], MEASURED, task.inputs("measures"))
        measured = [
            replace(FrontendMeasures.load(own / MEASURED), name=name, stale=name in stale)
            for name, own in front_ends.items()
        ]
        self.current = [folder for name, folder in (self.folders | front_ends).items() if name not in stale]
        running = [folder.name for folder in [*task.inputs("systems"), *task.inputs("measures")]]
        self.experiment = Experiment(list(self.results.values()), measured, settings.get("tuning", "dev"), running)
        self.history, self.provenance = History(), Provenance(*settings.get("provenance", ()))
        self.frontends = {name: Frontend.from_stored(own) for name, own in settings.get("frontends", ())}

    @cached_property
    def quoted(self) -> dict[str, str]:
        """The current systems, each with the name that has its figures."""
        experiment = self.experiment
        names = {system: experiment.quoted(system) or "" for system in experiment.systems}
        return {system: own for system, own in names.items() if own in experiment.runs and own not in experiment.stale}

    @cached_property
    def tuning_rates(self) -> dict[str, float]:
        subset = self.experiment.sets[0] if self.experiment.sets else ""
        rates = {system: self.experiment.mean(own, WER.name, subset) for system, own in self.quoted.items()}
        return {system: rate for system, rate in rates.items() if rate is not None}

    def first_run(self, system: str) -> SystemResult:
        return next(iter(self.experiment.runs_of(self.experiment.quoted(system) or system).values()))

    def steps(self) -> Iterator[tuple[str, Step]]:
        chains = {parse_variant(name).system: _chain(own) for name, own in reversed(self.frontends.items())}
        for system, name in self.quoted.items():
            folder = self.folders[self.first_run(system).name]
            if members := [parse_variant(own.name).system for own in self.history.inputs(folder, "members")]:
                step = step_to_combination(members, self.tuning_rates)
            else:
                step = step_to_system(system, self.history.earlier_models(folder), self.quoted, chains or None)
            if step:
                yield name, step._replace(before=self.quoted[step.before])

    def _declared(self, entry: Mapping[str, Any], table: Table) -> Declared:
        left_out, published = entry["left_out"], entry["published"]
        return Declared(entry["name"], table, self.results, left_out, published, self.provenance, self.experiment)

    def table_or_figure(self, entry: Mapping[str, Any]) -> Sheet | Figure | None:
        declared = self._declared(entry, Table.from_stored(json.loads(entry["declared"])))
        if declared.table.rows:
            return fill_sheet(declared)
        if declared.table.series:
            return draw_series(
                declared, lambda own, file: self.history.nearest(self.folders[self.first_run(own).name], file)
            )
        return draw_histograms(declared, entry["stale_prior"])

    def cited_rows(self, entry: Mapping[str, Any], asked: Sequence[str]) -> Sheet | None:
        """Of a table with published figures, only the systems that the run was for."""
        table = Table.from_stored(json.loads(entry["declared"]))
        if not table.published or entry["name"] in asked or not set(asked) & set(table.systems):
            return None
        declared = self._declared({**entry, "left_out": {}}, table)
        declared.quoted = {name: own for name, own in declared.quoted.items() if name in asked}
        return fill_sheet(declared)


def _folders(stages: Sequence[str], file: str, asked: Sequence[Path]) -> dict[str, Path]:
    found = [path.parent for stage in stages for path in Path(STAGES[stage].folder).glob(f"*/{file}")]
    return {folder.name: folder for folder in [*sorted(set(found) - set(asked)), *asked]}


def _contents(finished: _Finished, settings: Mapping[str, Any], jobs: Sequence[Record]) -> Contents:
    experiment, provenance, frontends = finished.experiment, finished.provenance, finished.frontends
    asked, entries = settings.get("asked", ()), settings.get("tables", ())
    contents = Contents(
        corpus=" ".join([provenance.sentence(), *provenance.notes]),
        declared=list(filter(None, map(finished.table_or_figure, entries))),
        asked=asked,
        steps=dict(finished.steps()),
        curves={
            job["output"]: numeric_columns(csv) for job in jobs if (csv := Path(job["output"], "curve.csv")).exists()
        },
        jobs=jobs,
        experiment=experiment,
        cited=[own for entry in entries if (own := finished.cited_rows(entry, asked))],
    )
    taken = {own.name for own in contents.declared}
    contents.measures = [
        *(own for own in measure_tables(experiment, provenance) if own.name not in taken),
        *against_wer(experiment),
    ]
    if SUMMARY not in taken:
        contents.summary = summary_table(experiment, [*settings.get("order", ()), *asked], provenance)
    if rates := finished.tuning_rates:
        subset, worst = experiment.sets[0], finished.first_run(max(rates, key=rates.__getitem__))
        contents.audio = HeardAudio(subset, frontends, settings["rate"])
        if not all(own.trivial for own in frontends.values()):
            contents.listening = listening(worst, frontends, settings["rate"], subset)
    return contents


def run(task: Task) -> None:
    settings, finished = task.settings, _Finished(task)
    order = list(STAGES)
    jobs = list(finished.history.behind([*finished.current, *task.inputs("priors")]))
    jobs.sort(key=lambda job: (order.index(job["stage"]) if job["stage"] in order else len(order), job["output"]))
    notes = [Note(source, message) for source, messages in settings["notes"].items() for message in messages]
    notes += notes_of(jobs)
    if stale := settings["stale"]:
        notes.append(Note("results", "finished earlier with other settings or data, and marked stale", stale))
    command = {"command": settings["command"]} if "command" in settings else {}
    about, contents = {**settings["about"], **command, **_versions(jobs)}, _contents(finished, settings, jobs)
    write_results(task.out, list(finished.results.values()), notes, about, contents=contents)
    write_text(task.out / "notes.txt", "".join(f"{_line(note)}\n" for note in notes))
