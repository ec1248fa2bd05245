"""The results folder: wer.csv, measures.csv, comparisons.csv, wer.txt, report.html, and the tables and figures."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from farfield.formats.atomic import atomic_path, write_text
from farfield.scoring.bootstrap import Unit
from farfield.scoring.experiment import Experiment
from farfield.scoring.figures import svg
from farfield.scoring.figures.figure import Figure, to_csv
from farfield.scoring.measures.measured import SUFFIX, mean_of
from farfield.scoring.report.contents import Contents
from farfield.scoring.report.page import further_figures, render_report
from farfield.scoring.report.rendering import FIGURES
from farfield.scoring.scored import Note, ScoredUtterance, SystemResult
from farfield.scoring.sheets import formats
from farfield.scoring.sheets.sheet import Sheet
from farfield.scoring.tables import ALL, SetTable, by_condition, csv_text, format_tables, tabulate
from farfield.scoring.variants import parse_variant

__all__ = ["Note", "ScoredUtterance", "SystemResult", "write_results"]

_COLUMNS = (
    *("system", "set", "condition", "words", "errors", "wer"),
    *("substitutions", "deletions", "insertions", "wer_low", "wer_high"),
)


def write_results(
    folder: Path,
    results: Sequence[SystemResult],
    notes: Sequence[Note],
    about: Mapping[str, str],
    unit: Unit = "sentence",
    contents: Contents | None = None,
) -> None:
    """Write the tables, with systems in the order given. `unit` is what the bootstrap draws."""
    contents = contents or Contents()
    experiment = contents.experiment or Experiment(results, unit=unit)
    tables = tabulate(results, unit, experiment.tuning)
    for own in [contents.summary, *contents.measures, *contents.declared]:
        if isinstance(own, Sheet):
            _write_sheet(folder, own)
    for own in contents.declared:
        if isinstance(own, Figure):
            _write_figure(folder, own)
            write_text(folder / f"{own.name}.svg", svg.standalone(own))
    for figure in further_figures(tables, experiment, contents):
        _write_figure(folder / FIGURES, figure)
    if experiment.measured:
        write_text(folder / "measures.csv", csv_text(_measure_rows(experiment)))
    write_text(folder / "comparisons.csv", csv_text(_comparison_rows(tables)))
    write_text(folder / "wer.txt", _for_terminal(tables, {own.name for own in results if own.stale}, contents))
    write_text(folder / "report.html", render_report(tables, results, notes, about, unit, contents))
    write_text(folder / "wer.csv", csv_text(_wer_rows(tables, results)))


def _write_sheet(folder: Path, sheet: Sheet) -> None:
    for suffix, write in {"csv": formats.to_csv, "md": formats.to_markdown, "tex": formats.to_latex}.items():
        write_text(folder / f"{sheet.name}.{suffix}", write(sheet))


def _write_figure(folder: Path, figure: Figure) -> None:
    from farfield.scoring.figures.drawing import as_pdf

    write_text(folder / f"{figure.name}.csv", to_csv(figure))
    with atomic_path(folder / f"{figure.name}.pdf") as partial:
        partial.write_bytes(as_pdf(figure))


def _says_more(summary: Sheet) -> bool:
    """Whether it has measures, seeds or swept values, which the list of systems does not show."""
    entries = [entry for line in summary.lines for entry in line.entries]
    return (
        any(slot.metric.name != "wer" for slot in summary.slots)
        or any(entry.measured and entry.measured.seeds > 1 for entry in entries)
        or any("@" in name for line in summary.lines for name in line.systems.values())
    )


def _for_terminal(tables: Sequence[SetTable], stale: set[str], contents: Contents) -> str:
    """Every system. A run for declared tables has hundreds, and shows only what it was asked for."""
    blocks = [
        formats.to_text(own) if isinstance(own, Sheet) else f"{own.name}: see {own.name}.svg\n"
        for own in contents.declared
        if own.name in contents.asked
    ]
    if not blocks:
        summary = [contents.summary] if contents.summary and _says_more(contents.summary) else []
        systems = [format_tables(tables, stale)] if tables or not summary else []
        return "\n".join([*systems, *map(formats.to_text, [*summary, *contents.cited])])
    named = [
        SetTable(own.name, {key: row for key, row in own.cells.items() if parse_variant(key).system in contents.asked})
        for own in tables
    ]
    named = [own for own in named if own.cells]
    return "\n".join([*blocks, *([format_tables(named, stale)] if named else [])])


def _measure_rows(experiment: Experiment) -> Iterator[list[object]]:
    """Stale front ends are left out, since the file has no column to mark them."""
    yield ["frontend", "set", "condition", "measure", "value"]
    for name, own in experiment.measured.items():
        for subset, utterances in () if own.stale else own.sets.items():
            for condition, group in by_condition(utterances).items():
                for metric in own.metrics:
                    if (value := mean_of(group, metric.name)) is not None:
                        yield [name.replace(SUFFIX, "", 1), subset, condition, metric.name, float(f"{value:.6g}")]


def _wer_rows(tables: Sequence[SetTable], results: Sequence[SystemResult]) -> Iterator[list[object]]:
    keys = sorted({key for result in results for key in result.chosen})
    taken = {*_COLUMNS, "engine", "stale"}
    yield [*_COLUMNS, *(f"chosen_{key}" if key in taken else key for key in keys), "engine", "stale"]
    for result in results:
        ending = [*(result.chosen.get(key, "") for key in keys), result.engine, str(result.stale).lower()]
        for table in tables:
            for condition, (counts, interval) in table.cells.get(result.name, {}).items():
                yield [
                    *(result.name, table.name, condition, counts.words, counts.errors, f"{counts.wer:.2f}"),
                    *(counts.substitutions, counts.deletions, counts.insertions),
                    *(f"{limit:.2f}" for limit in interval),
                    *ending,
                ]


def _comparison_rows(tables: Sequence[SetTable]) -> Iterator[list[object]]:
    seeded = any(own[ALL].seeds > 1 for table in tables for own in table.means.values())
    yield ["set", "system", "other", "difference", "low", "high", "p", *["seeds", "other_seeds"] * seeded]
    for table in tables:
        for systems, (*points, p) in table.comparisons.items():
            seeds = [table.means[name][ALL].seeds for name in systems if seeded]
            yield [table.name, *systems, *(f"{value:.2f}" for value in points), f"{p:.4f}", *seeds]
