"""The results folder: wer.csv, comparisons.csv, wer.txt and report.html."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from farfield.formats.atomic import write_text
from farfield.scoring.bootstrap import Unit
from farfield.scoring.report import render_report
from farfield.scoring.scored import Note, ScoredUtterance, SystemResult
from farfield.scoring.tables import SetTable, format_tables, tabulate

__all__ = ["Note", "ScoredUtterance", "SystemResult", "write_results"]

_COLUMNS = (
    *("system", "set", "condition", "words", "errors", "wer"),
    *("substitutions", "deletions", "insertions", "wer_low", "wer_high"),
)
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\w.+-]*$)")  # What a spreadsheet would run; -6dB is harmless.


def write_results(
    folder: Path,
    results: Sequence[SystemResult],
    notes: Sequence[Note],
    about: Mapping[str, str],
    unit: Unit = "sentence",
) -> None:
    """Write the tables, with systems in the order given. `unit` is what the bootstrap draws."""
    tables = tabulate(results, unit)
    write_text(folder / "comparisons.csv", _csv(_comparison_rows(tables)))
    write_text(folder / "wer.txt", format_tables(tables, {result.name for result in results if result.stale}))
    write_text(folder / "report.html", render_report(tables, results, notes, about, unit))
    write_text(folder / "wer.csv", _csv(_wer_rows(tables, results)))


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


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue()
