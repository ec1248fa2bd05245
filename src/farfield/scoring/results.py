"""The results folder: wer.csv, comparisons.csv, wer.txt, report.html, and the recipe's tables and figures."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from farfield.formats.atomic import write_text
from farfield.scoring import figure, sheet_formats, svg
from farfield.scoring.bootstrap import Unit
from farfield.scoring.report.contents import Contents
from farfield.scoring.report.page import render_report
from farfield.scoring.scored import Note, ScoredUtterance, SystemResult
from farfield.scoring.sheet import Sheet
from farfield.scoring.tables import SetTable, csv_text, format_tables, tabulate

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
    tables, contents = tabulate(results, unit), contents or Contents()
    for exhibit in contents.exhibits:
        for suffix, text in _files_of(exhibit).items():
            write_text(folder / f"{exhibit.name}.{suffix}", text)
    write_text(folder / "comparisons.csv", csv_text(_comparison_rows(tables)))
    write_text(folder / "wer.txt", _for_terminal(tables, {own.name for own in results if own.stale}, contents))
    write_text(folder / "report.html", render_report(tables, results, notes, about, unit, contents))
    write_text(folder / "wer.csv", csv_text(_wer_rows(tables, results)))


def _files_of(exhibit: Sheet | figure.Figure) -> dict[str, str]:
    if isinstance(exhibit, Sheet):
        writers = {"csv": sheet_formats.to_csv, "md": sheet_formats.to_markdown, "tex": sheet_formats.to_latex}
        return {suffix: write(exhibit) for suffix, write in writers.items()}
    return {"csv": figure.to_csv(exhibit), "svg": svg.standalone(exhibit)}


def _for_terminal(tables: Sequence[SetTable], stale: set[str], contents: Contents) -> str:
    """Every system. A run for declared tables has hundreds, and shows only what it was asked for."""
    blocks = [
        sheet_formats.to_text(own) if isinstance(own, Sheet) else f"{own.name}: see {own.name}.svg\n"
        for own in contents.exhibits
        if own.name in contents.asked
    ]
    if not blocks:
        return format_tables(tables, stale)
    named = [
        SetTable(own.name, {key: row for key, row in own.cells.items() if key in contents.asked}) for own in tables
    ]
    named = [own for own in named if own.cells]
    return "\n".join([*blocks, *([format_tables(named, stale)] if named else [])])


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
    yield ["set", "system", "other", "difference", "low", "high", "p"]
    for table in tables:
        for systems, (*points, p) in table.comparisons.items():
            yield [table.name, *systems, *(f"{value:.2f}" for value in points), f"{p:.4f}"]
