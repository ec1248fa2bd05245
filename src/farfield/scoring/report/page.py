"""The sections of the report, in order."""

from collections.abc import Mapping, Sequence

from farfield.scoring.bootstrap import REPLICATES, Unit
from farfield.scoring.experiment import Experiment
from farfield.scoring.figures.figure import Figure
from farfield.scoring.report import jobs, systems
from farfield.scoring.report.contents import Contents
from farfield.scoring.report.declared import tables_and_figures
from farfield.scoring.report.differences import where_two_differ
from farfield.scoring.report.mistakes import worst_utterances
from farfield.scoring.report.rendering import render
from farfield.scoring.report.sound import front_ends
from farfield.scoring.report.sweeps import sweep_figures
from farfield.scoring.scored import Note, SystemResult
from farfield.scoring.sheets.sheet import Sheet
from farfield.scoring.tables import ALL, SetTable

_OPENING = ("corpus", "command")


def _shown_in(sheets: Sequence[Sheet | Figure | None]) -> list[str]:
    lines = [line for own in sheets if isinstance(own, Sheet) for line in own.lines]
    return list(dict.fromkeys(name for line in lines for name in line.systems.values()))


def _ranked(tables: Sequence[SetTable], experiment: Experiment, contents: Contents) -> list[str]:
    """The current systems of the page's tables, or else all: the best on the first set comes first."""
    means = tables[0].means if tables else {}
    current = [name for name in means if name not in experiment.stale]
    featured = [name for name in _shown_in([contents.summary, *contents.declared]) if name in current]
    return sorted(featured or current, key=lambda name: means[name][ALL].value)


def further_figures(tables: Sequence[SetTable], experiment: Experiment, contents: Contents) -> list[Figure]:
    """Those of the page that no recipe declares."""
    return [
        *sweep_figures(experiment),
        *(own for own in contents.measures if isinstance(own, Figure)),
        *systems.condition_figures(tables, _ranked(tables, experiment, contents)),
        *(figure for own in jobs.training_figures(contents.curves).values() for figure in own),
    ]


def _first_run(experiment: Experiment, name: str) -> SystemResult:
    return next(iter(experiment.runs[name].values()))


def _differences(table: SetTable, experiment: Experiment, ranked: Sequence[str], contents: Contents) -> str:
    """It opens on the main table's first system and the best."""
    main = _shown_in([contents.main])
    names = dict.fromkeys([*main[:1], *ranked[:1], *main, *ranked, *table.means])
    runs = [_first_run(experiment, name) for name in names if name in table.means and name not in experiment.stale]
    return where_two_differ({own.name: own.sets[table.name] for own in runs}, table.name, contents.audio)


def render_report(
    tables: Sequence[SetTable],
    results: Sequence[SystemResult],
    notes: Sequence[Note],
    about: Mapping[str, str],
    unit: Unit,
    contents: Contents,
) -> str:
    experiment, main = contents.experiment or Experiment(results, unit=unit), contents.main
    ranked = _ranked(tables, experiment, contents)
    summary = tables_and_figures([contents.summary] if contents.summary else [], prefix="")
    worst = [_first_run(experiment, name) for name in systems.spread(ranked, 4)]
    measures = [own for own in contents.measures if isinstance(own, Sheet)]
    plots = [own for own in contents.measures if isinstance(own, Figure)]
    sections = {
        "Tables and figures": tables_and_figures([own for own in contents.declared if own is not main]),
        "Overview": "" if main is contents.summary else summary,
        "Sweeps": render("figures", figures=sweep_figures(experiment), titled=True),
        "Signal measures": tables_and_figures(measures, folded=True),
        "Measures against WER": render("figures", figures=plots, titled=True),
        "WER by condition": systems.by_condition(tables, ranked),
        "What each stage gained": systems.gains(tables, ranked, contents.steps),
        "Where two systems differ": _differences(tables[0], experiment, ranked, contents) if tables else "",
        "The worst utterances": worst_utterances(worst, tables[0].name) if tables else "",
        "Front ends": front_ends(contents.listening),
        "All systems": systems.all_systems(tables, results, main is None),
        "Training curves": jobs.training_curves(contents.curves),
        "What was left out": jobs.left_out(notes),
        "Time and memory": jobs.costs(contents.jobs),
        "About this run": jobs.about_the_run({k: v for k, v in about.items() if k not in _OPENING}, contents.jobs),
    }
    best = ranked[0] if len(ranked) > 1 and experiment.tuning else None
    page = render(
        "page",
        title=f"Results of {about['recipe']}" if "recipe" in about else "Word error rates",
        corpus=contents.corpus,
        opening={key: about[key] for key in _OPENING if key in about},
        main=tables_and_figures([main]) if main and main is not contents.summary else summary,
        empty=not tables and not main,
        best=best,
        rates={own.name: own.means[best][ALL].value for own in tables if best in own.means and best},
        replicates=REPLICATES,
        unit=unit,
        sections={name: html for name, html in sections.items() if html},
    )
    return f"{page}\n"
