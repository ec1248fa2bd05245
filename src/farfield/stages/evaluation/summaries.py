"""The tables and figures that need no declaration: the summary of a run, and the signal measures."""

from collections import Counter
from collections.abc import Sequence

from farfield.recipe.tables import Row, Table
from farfield.scoring.experiment import Experiment
from farfield.scoring.figures.figure import Curve, Figure, Point
from farfield.scoring.measures.measured import SUFFIX
from farfield.scoring.metrics import BY_OVERLAP, ERROR_RATES, WER, Metric
from farfield.scoring.provenance import Provenance
from farfield.scoring.sheets.sheet import Sheet
from farfield.scoring.tables import ALL
from farfield.scoring.variants import parse_variant
from farfield.stages.evaluation.tabulation import Declared, fill_sheet

SUMMARY = "summary"


def _filled(name: str, table: Table, experiment: Experiment, provenance: Provenance) -> Sheet:
    return fill_sheet(Declared(name, table, {}, {}, {}, provenance, experiment))


def summary_table(experiment: Experiment, asked: Sequence[str], provenance: Provenance) -> Sheet | None:
    """The systems that were asked for, and then the others that are current, each against the first."""
    current = [name for name in experiment.systems if experiment.quoted(name) not in experiment.stale]
    heard = {name.partition(".")[0] + SUFFIX for name in current if not name.endswith(SUFFIX)}
    named = [name for name in asked if experiment.quoted(name) not in (None, *experiment.stale)]
    heard |= {parse_variant(name).system for name in named}
    names = dict.fromkeys([*named, *(own for own in current if own not in heard)])
    if not names:
        return None
    quoted = [experiment.quoted(name) or name for name in names]
    metrics = [own for own in experiment.metrics if own != BY_OVERLAP.name and experiment.has(quoted, own)]
    table = Table(
        title="Summary",
        sets=tuple(experiment.sets),
        conditions=(ALL,),
        metrics=tuple(metrics),
        rows=tuple(Row(system=name) for name in names),
        reference=next(iter(names)) if len(names) > 1 else None,
        bold=True,
        wide=len(metrics) > 2,
    )
    return _filled(SUMMARY, table, experiment, provenance)


def _measures_of(experiment: Experiment) -> list[Metric]:
    return [own for own in experiment.metrics.values() if own.name not in ERROR_RATES]


def measure_tables(experiment: Experiment, provenance: Provenance) -> list[Sheet]:
    """For each measure, the front ends by condition."""
    sheets = []
    for metric in _measures_of(experiment):
        names = [name for name in experiment.systems if name.endswith(SUFFIX)]
        names = [name for name in names if experiment.has([experiment.quoted(name) or name], metric.name)]
        rows = tuple(Row(label=name.removesuffix(SUFFIX), system=name) for name in names)
        if rows:
            table = Table(title=metric.title, sets=tuple(experiment.sets), metrics=(metric.name,), rows=rows, bold=True)
            sheets.append(_filled(f"measures_{metric.name}", table, experiment, provenance))
    return sheets


def against_wer(experiment: Experiment) -> list[Figure]:
    """For each measure, a point for each front end and condition, with the recogniser that most front ends have."""
    systems = [own for name in experiment.systems if (own := experiment.quoted(name)) in experiment.runs and own]
    systems = [name for name in systems if name not in experiment.stale and experiment.measures_behind(name)]
    recognisers = {name: parse_variant(name).system.partition(".")[2] for name in systems}
    if not systems:
        return []
    recogniser, subset = Counter(recognisers.values()).most_common(1)[0][0], experiment.sets[0]
    systems = [name for name in systems if recognisers[name] == recogniser]
    caption = f"Each point is one condition of {subset}, with the WER of {recogniser} behind that front end."
    figures = []
    for metric in _measures_of(experiment):
        curves = []
        for name in systems:
            conditions = experiment.conditions([name], metric.name, subset) or [ALL]
            pairs = [[experiment.mean(name, own.name, subset, each) for own in (metric, WER)] for each in conditions]
            if points := [Point(x, y) for x, y in pairs if x is not None and y is not None]:
                curves.append(Curve(name.partition(".")[0], points, joined=False))
        name, title = f"{metric.name}_against_wer", f"{metric.label} against WER"
        figures += [Figure(name, title, curves, metric.title, WER.title, captions=[caption])] * bool(curves)
    return figures
