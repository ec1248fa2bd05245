"""The recipe's own tables and figures."""

from collections.abc import Sequence
from html import escape
from itertools import groupby
from urllib.parse import quote

from farfield.scoring import svg
from farfield.scoring.figure import Figure
from farfield.scoring.report.markup import header_row, scrolling_table
from farfield.scoring.sheet import Entry, Sheet, Slot


def _cell(entry: Entry, slot: Slot, lowest: float | None) -> str:
    html = "–" * bool(slot.column.conditions or not entry.published)
    if entry.measured:
        html = f"{entry.measured.wer:.2f}"
        html = f"<b>{html}</b>" if entry.measured.wer == lowest else html
        html += "<small>[{:.1f}, {:.1f}]</small>".format(*entry.measured.interval)
    cited = f"<cite>({escape(entry.published)})</cite>" if entry.published else ""
    return (
        f'<td class="mean">{html}{cited}</td>'
        if slot.column.average and not slot.heading
        else f"<td>{html}{cited}</td>"
    )


def _head(sheet: Sheet) -> str:
    headers = sheet.headers()
    spans = "".join(
        f'<th scope="colgroup" colspan="{len(list(own))}">{escape(above)}</th>'
        for above, own in groupby(above for above, _ in headers)
    )
    first = f'<tr class="spans"><th></th>{spans}</tr>' * any(above for above, _ in headers)
    return first + header_row(["", *(label for _, label in headers)])


def _sheet(sheet: Sheet) -> str:
    rates = [
        [entry.measured.wer for entry in column if entry.measured]
        for column in zip(*(line.entries for line in sheet.lines), strict=True)
    ]
    lowest = [min(own) if len(own) > 1 else None for own in rates]
    rows = []
    for section, lines in groupby(sheet.lines, lambda line: line.section):
        heading = f'<th scope="rowgroup" colspan="{len(sheet.slots) + 1}"><span>{escape(section)}</span></th>'
        rows += [f'<tr class="section">{heading}</tr>'] * bool(section)
        for line in lines:
            names = list(line.systems.values())
            system = f"<small>{escape(names[0])}</small>" if len(names) == 1 and names != [line.label] else ""
            label = escape(f"{line.label} {line.marks}".strip())
            cells = "".join(map(_cell, line.entries, sheet.slots, lowest))
            rows.append(f'<tr><th scope="row" title="{escape(", ".join(names))}">{label}{system}</th>{cells}</tr>')
    return scrolling_table(_head(sheet), "\n".join(rows))


def _exhibit(exhibit: Sheet | Figure) -> str:
    if isinstance(exhibit, Sheet):
        body, kinds = _sheet(exhibit), ["csv", "md", "tex"]
    else:
        body, kinds = f'<div class="plot">{svg.inline(exhibit)}</div>', ["csv", "svg"]
    captions = "".join(f"<li>{escape(caption)}</li>" for caption in exhibit.captions)
    files = ", ".join(f'<a href="{quote(exhibit.name)}.{kind}">{escape(exhibit.name)}.{kind}</a>' for kind in kinds)
    return (
        f'<h3 id="exhibit-{escape(exhibit.name)}">{escape(exhibit.title or exhibit.name)}</h3>\n{body}\n'
        f'<ul class="captions">{captions}<li>Beside this page: {files}</li></ul>'
    )


def exhibits(all_of_them: Sequence[Sheet | Figure]) -> str:
    links = " ".join(f'<a href="#exhibit-{quote(own.name)}">{escape(own.name)}</a>' for own in all_of_them)
    return "\n".join([*[f"<nav>{links}</nav>"] * (len(all_of_them) > 2), *map(_exhibit, all_of_them)])
