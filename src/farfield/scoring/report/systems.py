"""Every scored system: its WERs as tables and plots, and what each stage gained."""

from collections.abc import Collection, Mapping, Sequence

from farfield.scoring.bootstrap import Comparison
from farfield.scoring.estimates import Estimate
from farfield.scoring.figures.figure import Curve, Figure, Point
from farfield.scoring.gains import Step, path_to
from farfield.scoring.metrics import WER
from farfield.scoring.report.grid import Grid, GridCell, GridRow
from farfield.scoring.report.rendering import render
from farfield.scoring.scored import SystemResult
from farfield.scoring.tables import ALL, Cell, SetTable, format_interval

_MOST_UNFOLDED = 24
_MOST_PLOTTED = 6
_LEVEL = 0.05


def spread(ranked: Sequence[str], count: int) -> list[str]:
    """The first, the last, and others at even distances between them."""
    return list(dict.fromkeys(ranked[round(k * (len(ranked) - 1) / (count - 1))] for k in range(count) if ranked))


def _rate(cell: Cell | None, lowest: float) -> GridCell:
    if cell is None:
        return GridCell("–")
    return GridCell(f"{cell.counts.wer:.2f}", format_interval(cell.interval), cell.counts.wer == lowest)


def _wer_table(own: SetTable, stale: Collection[str]) -> Grid:
    conditions, kinds = own.conditions, ("words", "substitutions", "deletions", "insertions")
    lowest = {name: min(row[name].counts.wer for row in own.cells.values() if name in row) for name in conditions}
    rows = []
    for system, cells in own.cells.items():
        rates = [_rate(cells.get(name), lowest[name]) for name in conditions]
        counts = [GridCell(f"{getattr(cells[ALL].counts, kind):,}") for kind in kinds]
        rows.append(GridRow(system + " (stale)" * (system in stale), [*rates, *counts]))
    return Grid("system", [("", label) for label in (*conditions, "words", "sub", "del", "ins")], rows)


def all_systems(tables: Sequence[SetTable], results: Sequence[SystemResult], only_tables: bool) -> str:
    """Long lists are folded, unless they are the `only_tables` of the report."""
    if not results:
        return ""
    stale = {result.name for result in results if result.stale}
    keys = list(dict.fromkeys(key for result in results for key in result.chosen))
    chosen = [(own.name, [own.engine, *(str(own.chosen.get(key, "")) for key in keys)]) for own in results]
    return render(
        "systems",
        sets={own.name: _wer_table(own, stale) for own in tables},
        chosen=Grid.of_texts(["system", "engine", *keys], chosen, "text"),
        stale=stale,
        unfolded=only_tables or len(results) <= _MOST_UNFOLDED,
    )


def _point(x: int, own: Estimate) -> Point:
    return Point(x, own.value, *own.interval)


def condition_figures(tables: Sequence[SetTable], ranked: Sequence[str]) -> list[Figure]:
    """One figure, with a panel for each set. There is none without conditions."""
    shown = spread(ranked, _MOST_PLOTTED)[::-1]
    conditions = list(dict.fromkeys(name for own in tables for name in own.conditions[:-1]))
    curves = [
        Curve(
            system,
            [_point(x, means[name]) for x, name in enumerate(conditions) if name in means],
            None,
            False,
            own.name,
        )
        for own in tables
        for system in shown
        if len(means := own.means.get(system, {})) > 1
    ]
    captions = ["Each bar is a 95 % interval."]
    captions += [f"These are the worst and the best of {len(ranked)} systems, and some between."] * (
        len(shown) < len(ranked)
    )
    figure = Figure("wer_by_condition", "WER by condition", curves, "", WER.title, False, conditions, captions)
    return [figure] if curves and len(conditions) > 1 else []


def by_condition(tables: Sequence[SetTable], ranked: Sequence[str]) -> str:
    return render("figures", figures=condition_figures(tables, ranked), titled=False)


def _comparison(own: SetTable, system: str, before: str) -> Comparison | None:
    if back := own.comparisons.get((before, system)):
        return Comparison(0 - back.difference, 0 - back.high, 0 - back.low, back.p)  # never -0
    return own.comparisons.get((system, before))


def _steps_table(tables: Sequence[SetTable], systems: Sequence[str], steps: Mapping[str, Step]) -> Grid:
    rows = []
    for system in systems:
        step = steps.get(system)
        cells = [GridCell(step.what, f"from {step.before}") if step else GridCell("start")]
        for own in tables:
            rate, highest = own.means[system][ALL].value, max(own.means[name][ALL].value for name in systems)
            cells.append(GridCell(f"{rate:.2f}", bar=rate / (highest or 1)))
            if test := step and _comparison(own, system, step.before):
                change = GridCell(f"{test.difference:+.2f}", format_interval(test), test.p < _LEVEL)
                cells += [change, GridCell(f"{test.p:.4f}")]
            else:
                cells += [GridCell("")] * 2
        rows.append(GridRow(system, cells))
    headers = [("", "step"), *((own.name, label) for own in tables for label in ("WER", "change", "p"))]
    return Grid("system", headers, rows, "steps")


def gains(tables: Sequence[SetTable], ranked: Sequence[str], steps: Mapping[str, Step]) -> str:
    tables = [own for own in tables if own.means.keys() & steps.keys()]
    steps = {
        name: step for name, step in steps.items() if all({name, step.before} <= own.means.keys() for own in tables)
    }
    if not steps or not tables:
        return ""
    path = path_to(next(system for system in [*ranked, *steps] if system in steps), steps)
    others = [system for system in steps if system not in path]
    return render(
        "gains",
        last=path[-1],
        path=_steps_table(tables, path, steps),
        others=_steps_table(tables, others, steps) if others else None,
    )
