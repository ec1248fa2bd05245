"""Tables and figures that have files of their own beside the page."""

from collections.abc import Sequence

from farfield.scoring.figures.figure import Figure
from farfield.scoring.report.grid import Grid, GridCell, GridRow
from farfield.scoring.report.rendering import render
from farfield.scoring.sheets.sheet import DAGGER, Entry, Line, Sheet, Slot


def _cell(entry: Entry, slot: Slot, shaded: bool) -> GridCell:
    cited = entry.published or ""
    if not (own := entry.measured):
        return GridCell("–" * bool(slot.column.conditions or not cited), cited=cited, shaded=shaded)
    spread = "" if own.spread is None else f" ± {slot.number(own.spread)}"
    interval = f"[{slot.number(own.interval.low)}, {slot.number(own.interval.high)}]"
    return GridCell(slot.number(own.value), interval, entry.best, spread + DAGGER * entry.marked, cited, shaded)


def _row(line: Line, sheet: Sheet) -> GridRow:
    mixed = any(slot.column.conditions and not slot.column.average for slot in sheet.slots)
    pairs = zip(line.entries, sheet.slots, strict=True)
    cells = [_cell(entry, slot, mixed and slot.column.average and not slot.heading) for entry, slot in pairs]
    if line.gain:
        value, interval, cited = line.gain.texts
        cells += [GridCell(line.gain.title), GridCell(value, interval, cited=cited)]
    else:
        cells += [GridCell("")] * len(sheet.gain_headers)
    names = list(line.systems.values())
    return GridRow(line.title, cells, names[0] if len(names) == 1 and names != [line.label] else "", line.section)


def _grid(sheet: Sheet) -> Grid:
    return Grid("", sheet.headers(), [_row(line, sheet) for line in sheet.lines], formulas=sheet.formulas)


def tables_and_figures(all_of_them: Sequence[Sheet | Figure], folded: bool = False, prefix: str = "exhibit-") -> str:
    """If `folded`, only the first table is open. `prefix` and its name make the anchor of each."""
    sheets = [(own, _grid(own)) for own in all_of_them if isinstance(own, Sheet)]
    figures = [own for own in all_of_them if isinstance(own, Figure)]
    return render("declared", sheets=sheets, figures=figures, folded=folded, prefix=prefix)
