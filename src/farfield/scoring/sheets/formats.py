"""A filled table as CSV, Markdown, LaTeX and text for a terminal. Names and labels stay text in each."""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

from farfield.scoring.maths import typeset
from farfield.scoring.metrics import WER
from farfield.scoring.sheets.sheet import DAGGER, Entry, Gain, Line, Sheet, Slot
from farfield.scoring.tables import align_columns, csv_text, printable

_MOST_SIDE_BY_SIDE = 4
_MOST_LINES = 40  # that fit a page at the normal size
_NUMBERED = re.compile(r"^Table \w+: ")  # LaTeX numbers its tables itself
_CSV_KINDS = ("value", "interval", "spread", "test", "gain", "published")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "Δ": r"$\Delta$"},
    **{char: f"$\\{name}$" for char, name in zip("αβλ", ("alpha", "beta", "lambda"), strict=True)},
    **{"↑": r"$\uparrow$", "↓": r"$\downarrow$", "±": r"$\pm$", DAGGER: r"$^\dagger$"},
}


class _Style(NamedTuple):
    """How a format escapes text, sets the best figure and a spread, and marks significance."""

    text: Callable[[str], str] = str
    bold: str = "{}"
    spread: str = " ± {}"
    mark: str = DAGGER
    minus: str = "-"


def _measured(sheet: Sheet, entry: Entry, slot: Slot, style: _Style) -> str:
    if not entry.measured:
        return style.text("–") * bool(slot.column.conditions or not entry.published)
    value, spread = slot.number(entry.measured.value), entry.measured.spread
    value = value.replace("-", style.minus)
    value = style.bold.format(value) if sheet.bold and entry.best else value
    return value + ("" if spread is None else style.spread.format(slot.number(spread))) + style.mark * entry.marked


def _gain_cells(sheet: Sheet, line: Line, style: _Style) -> list[str]:
    if not line.gain:
        return [""] * len(sheet.gain_headers)
    value, interval, cited = line.gain.texts
    figures = " ".join(filter(None, [value, interval, cited and f"({cited})"]))
    return [style.text(line.gain.title), style.text(figures).replace("-", style.minus)]


def _rows(sheet: Sheet, line: Line, style: _Style, stacked: bool) -> list[list[str]]:
    """A published figure is always in parentheses. If `stacked`, it stands under the measured one and not beside it."""
    upper = [_measured(sheet, entry, slot, style) for entry, slot in zip(line.entries, sheet.slots, strict=True)]
    lower = [f"({entry.published})" if entry.published else "" for entry in line.entries]
    label, gain = style.text(line.title), _gain_cells(sheet, line, style)
    if stacked and any(own and cited for own, cited in zip(upper, lower, strict=True)):
        return [[label, *upper, *gain], ["", *lower, *[""] * len(gain)]]
    return [[label, *(f"{own} {cited}".strip() for own, cited in zip(upper, lower, strict=True)), *gain]]


def _sections(sheet: Sheet, style: _Style, stacked: bool = False) -> Iterator[tuple[str, list[list[str]]]]:
    for section, lines in groupby(sheet.lines, lambda line: line.section):
        yield style.text(section), [row for line in lines for row in _rows(sheet, line, style, stacked)]


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def _heading(sheet: Sheet) -> str:
    return sheet.title or sheet.name


def _csv_fields(sheet: Sheet, slot: Slot, entry: Entry, gain: Gain | None) -> dict[str, dict[str, str]]:
    """By the kind of field, since the file keeps each kind together. Beside other metrics, the WER is named too."""
    key = slot.column.key if all(own.metric == WER for own in sheet.slots) else f"{slot.metric.name}_{slot.column.key}"
    kinds: dict[str, dict[str, str]] = {kind: {} for kind in _CSV_KINDS}
    number = f"{{:z.{max(slot.metric.decimals, 2)}f}}".format
    if own := entry.measured:
        kinds["value"] = {key: number(own.value)}
        if slot.column.average:
            kinds["interval"] = {f"{key}_low": number(own.interval.low), f"{key}_high": number(own.interval.high)}
        if own.spread is not None:
            kinds["spread"] = {"seeds": str(own.seeds), f"{key}_spread": number(own.spread)}
    if test := entry.comparison:
        kinds["test"] = {f"{key}_difference": number(test.difference), f"{key}_p": f"{test.p:.4f}"}
    if entry.published:
        kinds["published"] = {f"published_{slot.column.key}": entry.published}
    if gain:
        kinds["gain"] = {"base": gain.base}
        if own := gain.measured:
            figures = {"gain": own.value, "gain_low": own.interval.low, "gain_high": own.interval.high}
            kinds["gain"] |= {name: f"{value:z.2f}" for name, value in figures.items()}
        if gain.published is not None:
            kinds["published"]["published_gain"] = f"{gain.published:g}"
    return kinds


def to_csv(sheet: Sheet) -> str:
    """A line for each system and set."""
    figures: dict[tuple[int, str, str], dict[str, str]] = {}
    keys: dict[str, dict[str, str]] = {}
    for index, slot in enumerate(sheet.slots):
        for number, line in enumerate(sheet.lines):
            for kind, fields in _csv_fields(sheet, slot, line.entries[index], line.gain).items():
                figures.setdefault((number, slot.heading, slot.subset), {}).update(fields)
                keys.setdefault(kind, {}).update(fields)
    header, source = [key for own in keys.values() for key in own], [sheet.source] * bool(keys.get("published"))
    rows = [["row", "system", "set", *header, *["source"] * len(source), "corpus", "stale"]]
    for number, line in enumerate(sheet.lines):
        for heading, system in line.systems.items():
            for subset in dict.fromkeys(slot.subset for slot in sheet.slots):
                label = ", ".join(filter(None, [line.section, line.label, heading]))
                own = [figures[number, heading, subset].get(key, "") for key in header]
                rows.append(
                    [label, system, subset, *own, *source, sheet.corpus_status, str(system in sheet.stale).lower()]
                )
    return csv_text(rows)


def _markdown(text: str) -> str:
    """An underscore within a word is no markup, and is left readable."""
    return re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _markdown_maths(formula: str) -> str:
    """A bar would end the cell, and an angle bracket could open a tag."""
    return formula.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}").replace("<", r"\lt{}")


def to_markdown(sheet: Sheet) -> str:
    def text(own: str) -> str:
        return typeset(_one_line(own), sheet.formulas, _markdown, _markdown_maths)

    headers = sheet.flat_headers()
    rows = [["", *map(text, headers)], ["---", *["---:"] * len(headers)]]
    for section, lines in _sections(sheet, _Style(text, "**{}**")):
        rows += [*[[f"**{section}**", *[""] * len(headers)]] * bool(section), *lines]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    captions = "\n".join(f"- {text(caption)}" for caption in sheet.captions)
    return f"**{text(_heading(sheet))}**\n\n{table}\n\n{captions}\n"


def _latex(sheet: Sheet, text: str) -> str:
    def plain(part: str) -> str:
        return "".join(_LATEX.get(char, char) for char in part).replace(r" \%", r"~\%")

    return typeset(_one_line(text), sheet.formulas, plain)


def to_latex(sheet: Sheet) -> str:
    """A `table` for `\\input`, or several if it is longer than a page. It needs the packages booktabs and graphicx."""
    if len(sheet.lines) <= _MOST_LINES:
        return _latex_table(sheet)
    tables: list[str] = []
    for first in range(0, len(sheet.lines), _MOST_LINES):
        part = replace(sheet, lines=sheet.lines[first : first + _MOST_LINES])
        if first:
            part.name, part.title = f"{sheet.name}:{len(tables) + 1}", f"{_heading(sheet)} (continued)"
        tables.append(_latex_table(part))
    return "\n".join(tables)


def _latex_table(sheet: Sheet) -> str:
    """It shrinks only if it is too wide."""
    text, kind = partial(_latex, sheet), "table*" if sheet.wide else "table"
    style = _Style(text, r"\textbf{{{}}}", r"{{\scriptsize$\,\pm\,${}}}", r"\rlap{$^\dagger$}", "$-$")
    headers, rows, rules, first = sheet.headers(), [], "", 2
    spans = [(above, len(list(own))) for above, own in groupby(above for above, _ in headers)]
    for above, span in spans:
        rules, first = rules + rf"\cmidrule(lr){{{first}-{first + span - 1}}}" * bool(above), first + span
    if rules:
        cells = (rf"\multicolumn{{{span}}}{{c}}{{{text(above)}}}" for above, span in spans)
        rows += [" & ".join(["", *cells]) + r" \\", rules]
    rows.append(" & ".join(["", *(text(label) for _, label in headers)]) + r" \\")
    for section, lines in _sections(sheet, style, stacked=len(headers) > _MOST_SIDE_BY_SIDE):
        rows.append(r"\midrule")
        rows += [rf"\multicolumn{{{len(headers) + 1}}}{{l}}{{\itshape {section}}} \\"] * bool(section)
        rows += [" & ".join(line) + r" \\" for line in lines]
    parts = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        rf"\begin{{{kind}}}",
        rf"\caption{{{text(_NUMBERED.sub('', _heading(sheet)))}}}",
        rf"\label{{tab:{sheet.name}}}",
        r"\smallskip\centering\setlength{\tabcolsep}{4pt}",
        *[r"\footnotesize\renewcommand{\arraystretch}{0.9}"] * (len(rows) > _MOST_LINES),
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * len(headers)}}}",
        r"\toprule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip\raggedright\footnotesize",
        *map(text, sheet.captions),
        rf"\end{{{kind}}}",
    ]
    return "\n".join(parts) + "\n"


def _citing_only_averages(sheet: Sheet) -> Sheet:
    keep = [slot.column.average or not slot.column.conditions for slot in sheet.slots]
    lines = [
        line._replace(
            entries=[
                own if kept else own._replace(published=None) for own, kept in zip(line.entries, keep, strict=True)
            ]
        )
        for line in sheet.lines
    ]
    cites = any(entry.published for line in lines for entry in line.entries)
    return replace(sheet, lines=lines) if cites else sheet


def to_text(sheet: Sheet) -> str:
    """A terminal is too narrow for a published figure beside each condition."""
    sheet = _citing_only_averages(sheet)
    headers = sheet.headers()
    rows = [["", *labels] for labels in zip(*headers, strict=True) if any(labels)]
    for section, lines in _sections(sheet, _Style()):
        rows += [[section, *[""] * len(headers)]] * bool(section)
        rows += [["  " * bool(section) + label, *cells] for label, *cells in lines]
    captions = textwrap.fill(printable(" ".join(sheet.captions)), 120)
    return f"{printable(f'{sheet.name}: {sheet.title}'.removesuffix(': '))}\n{align_columns(rows)}\n{captions}\n"
