"""From a declared figure to its curves."""

from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np

from farfield.enhance.settings import Frontend
from farfield.errors import InputError, suggestion
from farfield.formats.atomic import read_json
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES
from farfield.recipe.tables import Series
from farfield.scoring.figures.figure import Curve, Figure, Point
from farfield.scoring.metrics import WER
from farfield.scoring.tables import ALL
from farfield.stages.evaluation.history import numeric_columns
from farfield.stages.evaluation.tabulation import Declared

Finder = Callable[[str, str], Path | None]
"""From a system and the name of a file to that file, in or behind the system's folder."""


def _figure(declared: Declared, curves: list[Curve], x_label: str, y_label: str, remarks: list[str]) -> Figure:
    table = declared.table
    captions = [declared.provenance.sentence(table.corpus), *remarks, table.note, *declared.warnings()]
    captions = list(filter(None, dict.fromkeys(captions)))
    title = table.title or declared.name
    status, formulas = declared.corpus_status, declared.formulas
    return Figure(declared.name, title, curves, x_label, y_label, table.log_x, (), captions, status, formulas)


def _from_file(series: Series, find: Finder) -> Curve:
    assert series.system and series.x and series.y
    if not (path := find(series.system, series.file)):
        raise InputError(f"no job behind {series.system} has a {series.file}.")
    columns = numeric_columns(path)
    for name in {series.x, series.y} - columns.keys():
        raise InputError(f"{path} has no column '{name}' of numbers. {suggestion(name, columns)}")
    points = [Point(x, y) for x, y in zip(columns[series.x], columns[series.y], strict=True) if np.isfinite(x + y)]
    return Curve(series.label or series.y, points, joined=series.line)


def _from_rates(declared: Declared, series: Series, remarks: list[str]) -> Curve:
    experiment, subset = declared.experiment, declared.sets[0]
    condition = series.condition or (*(declared.table.conditions or ()), ALL)[0]
    names = {name: declared.quoted[name] for name in series.systems if name in declared.quoted}
    if any(experiment.mean(own, WER.name, subset, condition) is None for own in names.values()):
        remarks.append(f"There is no condition {condition}, so all words are pooled in its place.")
        condition = ALL
    remarks.append(f"WER on {subset}{f', condition {condition}' * (condition != ALL)}.")
    remarks += [f"{name} has {experiment.choice(name)}" for name in names if experiment.sweep_of(name)]
    if any(len(experiment.runs_of(own)) > 1 for own in names.values()):
        remarks.append("The WER of a system is the mean over its seeds.")
    means = {name: experiment.mean(own, WER.name, subset, condition) for name, own in names.items()}
    if not (rates := {name: mean for name, mean in means.items() if mean is not None}):
        raise InputError(f"it has no WER on {subset}.")
    if series.system:
        return Curve(series.label or series.system, level=rates[series.system])
    draws = {x: [rates[name] for name in names if name in rates] for x, names in sorted(series.points.items())}
    if any(len(own) > 1 for own in draws.values()):
        remarks.append("A point is the mean of its systems, and its bar spans their lowest and highest WER.")
    points = [Point(x, fmean(own), min(own), max(own)) for x, own in draws.items() if own]
    return Curve(series.label, points, joined=series.line)


def draw_series(declared: Declared, find: Finder) -> Figure:
    """A series whose file or column is missing is left out and named, so that the other results still appear."""
    curves, remarks = [], list[str]()
    for series in declared.table.series:
        if declared.quoted.keys() & series.systems:
            try:
                curves.append(_from_file(series, find) if series.x else _from_rates(declared, series, remarks))
            except InputError as error:
                remarks.append(f"The series {series.label or series.y} is left out: {error}")
    x_label = declared.table.x_label or next((series.x for series in declared.table.series if series.x), "")
    return _figure(declared, curves, x_label, declared.table.y_label, remarks)


def draw_histograms(declared: Declared, stale: bool) -> Figure | None:
    """None if the front end's folder has been deleted."""
    from farfield.enhance.masks import PhasePrior
    from farfield.enhance.stft import Stft
    from farfield.stages.frontend.prior import PRIOR

    assert declared.table.histograms
    folder = Path(STAGES["prior"].folder, declared.table.histograms.frontend)
    if not (folder / PRIOR).exists():
        return None
    record, prior, curves = read_json(folder / RECORD), PhasePrior.load(folder / PRIOR), []
    mask = Frontend.from_stored(record["settings"]["frontend"]).pbm
    size = Stft.at(prior.rate, mask.frame, mask.shift).size
    bins, cells = prior.counts.shape
    steps = np.arange(-((cells - 1) // 2), cells // 2 + 1)  # cell 0 is centred on zero; these cover (-pi, pi]
    for hertz in declared.table.histograms.hertz:
        index = min(round(hertz * size / prior.rate), bins - 1)
        shares = prior.counts[index, steps] / max(prior.counts[index].sum(), 1)
        points = [Point(float(x), float(y)) for x, y in zip(steps * 2 * np.pi / cells, shares, strict=True)]
        curves.append(Curve(f"{index * prior.rate / size:.0f} Hz", points))
    remarks = [f"Each histogram of the training speech has {cells} cells, which sum to one."]
    remarks += [f"Note: {note['message']}." for note in record["notes"]]
    remarks += ["Stale: it comes from other settings or data than today's."] * stale
    return _figure(declared, curves, declared.table.x_label or "Phase difference (rad)", "Probability", remarks)
