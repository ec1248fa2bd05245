"""Every scored system: its WERs as tables and plots, and what each stage gained."""

from collections.abc import Collection, Mapping, Sequence
from html import escape

from farfield.scoring import svg
from farfield.scoring.figure import Curve, Figure, Point
from farfield.scoring.gains import Step, path_to
from farfield.scoring.report.markup import figure, folded, gallery, paragraph, table
from farfield.scoring.scored import SystemResult
from farfield.scoring.tables import ALL, Cell, SetTable, format_interval

_MOST_UNFOLDED = 24
_MOST_PLOTTED = 6


def spread(ranked: Sequence[str], count: int) -> list[str]:
    """The first, the last, and others at even distances between them."""
    return list(dict.fromkeys(ranked[round(k * (len(ranked) - 1) / (count - 1))] for k in range(count) if ranked))


def _rate(cell: Cell | None, lowest: float) -> str:
    if cell is None:
        return "–"
    rate = f"<b>{cell.counts.wer:.2f}</b>" if cell.counts.wer == lowest else f"{cell.counts.wer:.2f}"
    return f"{rate}<small>{format_interval(cell.interval)}</small>"


def _wer_table(own: SetTable, stale: Collection[str]) -> str:
    conditions = own.conditions
    lowest = {name: min(row[name].counts.wer for row in own.cells.values() if name in row) for name in conditions}
    rows = []
    for system, cells in own.cells.items():
        total = cells[ALL].counts
        kinds = (total.words, total.substitutions, total.deletions, total.insertions)
        rates = [_rate(cells.get(name), lowest[name]) for name in conditions]
        rows.append((system + " (stale)" * (system in stale), [*rates, *(f"{count:,}" for count in kinds)]))
    return table(["system", *conditions, "words", "sub", "del", "ins"], rows)


def all_systems(tables: Sequence[SetTable], results: Sequence[SystemResult], only_tables: bool) -> str:
    """Long lists are folded, unless they are the `only_tables` of the report."""
    if not results:
        return ""
    stale, shown = {result.name for result in results if result.stale}, only_tables or len(results) <= _MOST_UNFOLDED
    parts = [paragraph("A stale system was scored before its inputs or settings changed.")] * bool(stale)
    for own in tables:
        count = f"{len(own.cells)} system{'s' * (len(own.cells) > 1)}"
        parts.append(folded(f"{own.name}: {count}", _wer_table(own, stale), shown))
    keys = list(dict.fromkeys(key for result in results for key in result.chosen))
    rows = [(r.name, [escape(r.engine), *(escape(str(r.chosen.get(key, ""))) for key in keys)]) for r in results]
    return "\n".join(
        [*parts, folded("Engines, and values chosen on dev", table(["system", "engine", *keys], rows, "text"))]
    )


def by_condition(tables: Sequence[SetTable], ranked: Sequence[str]) -> str:
    shown, plots = spread(ranked, _MOST_PLOTTED)[::-1], []
    for own in tables:
        conditions = own.conditions[:-1]
        rows = {system: own.cells[system] for system in shown if system in own.cells}
        curves = [
            Curve(system, [Point(k, cells[name].counts.wer) for k, name in enumerate(conditions) if name in cells])
            for system, cells in rows.items()
        ]
        if len(conditions) > 1 and curves:
            plot = Figure("", f"WER by condition on {own.name}", curves, y_label="WER (%)", categories=conditions)
            plots.append(figure(svg.inline(plot), own.name))
    choice = f"The worst and the best of {len(ranked)} systems on dev, and some between them."
    return paragraph(choice) * (len(shown) < len(ranked)) + gallery(plots) if plots else ""


def _change(own: SetTable, system: str, before: str) -> list[str]:
    """The difference with its interval, and its p-value."""
    if (system, before) in own.comparisons:
        test = own.comparisons[system, before]
    elif back := own.comparisons.get((before, system)):
        test = back._replace(difference=0 - back.difference, low=0 - back.high, high=0 - back.low)  # never -0
    else:
        return ["", ""]
    change = f"<b>{test.difference:+.2f}</b>" if test.p < 0.05 else f"{test.difference:+.2f}"
    return [f"{change}<small>{format_interval(test)}</small>", f"{test.p:.4f}"]


def _steps_table(tables: Sequence[SetTable], systems: Sequence[str], steps: Mapping[str, Step]) -> str:
    last = tables[-1]
    highest = max(last.cells[system][ALL].counts.wer for system in systems) or 1
    rows = []
    for system in systems:
        rates, step = [own.cells[system][ALL].counts.wer for own in tables], steps.get(system)
        bar = f'<span class="bar" style="width:{8 * rates[-1] / highest:.2f}rem"></span>'
        what = f"{escape(step.what)}<small>from {escape(step.before)}</small>" if step else "start"
        change = _change(last, system, step.before) if step else ["", ""]
        rows.append((system, [what, *(f"{rate:.2f}" for rate in rates), *change, bar]))
    return table(["system", "step", *(own.name for own in tables), f"change on {last.name}", "p", ""], rows, "steps")


def gains(tables: Sequence[SetTable], ranked: Sequence[str], steps: Mapping[str, Step]) -> str:
    everywhere = {
        system for system in steps if all({system, steps[system].before} <= own.cells.keys() for own in tables)
    }
    steps = {system: step for system, step in steps.items() if system in everywhere}
    if not steps:
        return ""
    path = path_to(next(system for system in [*ranked, *steps] if system in steps), steps)
    others = [system for system in steps if system not in path]
    lead = (
        f"The way to {path[-1]}, in the WER of all words. Each line is set against the nearest scored system that "
        "lacks its step, and a combination against its best member on dev. A change is bold if the paired test "
        "shows it at the 5 % level."
    )
    more = folded(f"The other {len(others)} steps", _steps_table(tables, others, steps)) if others else ""
    return paragraph(lead) + _steps_table(tables, path, steps) + more
