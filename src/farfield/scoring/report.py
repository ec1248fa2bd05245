"""The report: one HTML page that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from farfield.scoring.bootstrap import REPLICATES, Unit
from farfield.scoring.scored import Note, SystemResult
from farfield.scoring.tables import ALL, Cell, SetTable, format_interval

_STYLE = """
:root { color-scheme: light dark; --faint: #5d6670; --rule: #d5d9de; --stripe: #f5f7f9; }
@media (prefers-color-scheme: dark) { :root { --faint: #a2abb5; --rule: #3c434b; --stripe: #1d2126; } }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.15rem; margin-top: 2.2rem; }
p, small, dt { color: var(--faint); } p { max-width: 48rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .7rem; text-align: right; white-space: nowrap; }
th:first-child, .text th, .text td { text-align: left; }
thead th { border-bottom: 2px solid var(--rule); }
tbody th { font-weight: normal; } tbody tr:nth-child(even) { background: var(--stripe); }
td small { display: block; font-size: .75rem; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; } dd { margin: 0; }
dd, li { overflow-wrap: anywhere; } li { margin-bottom: .4rem; } summary { cursor: pointer; }
"""


def render_report(
    tables: Sequence[SetTable],
    results: Sequence[SystemResult],
    notes: Sequence[Note],
    about: Mapping[str, str],
    unit: Unit,
) -> str:
    stale = {result.name for result in results if result.stale}
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Word error rates</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>Word error rates</h1>",
        _legend(unit, bool(stale)) if tables else "<p>No system has been scored.</p>",
        *(_wer_table(table, stale) for table in tables),
        _choices(results),
        _notes(notes),
        _about(about),
        "</body>\n</html>\n",
    ]
    return "\n".join(filter(None, parts))


def _legend(unit: Unit, any_stale: bool) -> str:
    return (
        f"<p>WER in percent, over its 95 % interval from {REPLICATES:,} bootstrap draws of whole {unit}s. "
        "The lowest of a column is bold. Two systems can differ although their intervals overlap: "
        "the paired tests are in comparisons.csv."
        + " A stale system was scored before its inputs or settings changed." * any_stale
        + "</p>"
    )


def _table(header: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]], kind: str) -> str:
    """The header and the row names are text; the cells are HTML."""
    head = "".join(f'<th scope="col">{escape(name)}</th>' for name in header)
    body = "\n".join(
        f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, cells in rows
    )
    return (
        f'<div class="scroll"><table class="{kind}">\n'
        f"<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody></table></div>"
    )


def _wer_table(table: SetTable, stale: set[str]) -> str:
    conditions = table.conditions
    lowest = {name: min(row[name].counts.wer for row in table.cells.values() if name in row) for name in conditions}
    rows = []
    for system, cells in table.cells.items():
        total = cells[ALL].counts
        kinds = (total.words, total.substitutions, total.deletions, total.insertions)
        rates = [_rate(cells.get(name), lowest[name]) for name in conditions]
        rows.append((system + " (stale)" * (system in stale), [*rates, *(f"{count:,}" for count in kinds)]))
    header = ["system", *conditions, "words", "sub", "del", "ins"]
    return f"<h2>{escape(table.name)}</h2>\n{_table(header, rows, 'figures')}"


def _rate(cell: Cell | None, lowest: float) -> str:
    if cell is None:
        return "–"
    rate = f"{cell.counts.wer:.2f}"
    return (
        f"<b>{rate}</b>" if cell.counts.wer == lowest else rate
    ) + f"<small>{format_interval(cell.interval)}</small>"


def _choices(results: Sequence[SystemResult]) -> str:
    keys = list(dict.fromkeys(key for result in results for key in result.chosen))
    rows = [(r.name, [escape(r.engine), *(escape(str(r.chosen.get(key, ""))) for key in keys)]) for r in results]
    return f"<h2>Engines, and values chosen on dev</h2>\n{_table(['system', 'engine', *keys], rows, 'text')}" * bool(
        rows
    )


def _notes(notes: Sequence[Note]) -> str:
    items = []
    for note in notes:
        count = f"{len(note.ids):,} id{'s' * (len(note.ids) > 1)}"
        ids = f"<details><summary>{count}</summary>{escape(', '.join(note.ids))}</details>" if note.ids else ""
        items.append(f"<li><b>{escape(note.job)}</b>: {escape(note.message)}{ids}</li>\n")
    return f"<h2>Notes</h2>\n<ul>\n{''.join(items)}</ul>" if items else ""


def _about(about: Mapping[str, str]) -> str:
    entries = "".join(f"<dt>{escape(key)}</dt><dd>{escape(str(value))}</dd>\n" for key, value in about.items())
    return f"<h2>About this run</h2>\n<dl>\n{entries}</dl>" if entries else ""
