"""A filled table as CSV, Markdown, LaTeX and text for a terminal. Names and labels stay text in each."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from farfield.scoring.sheet import Entry, Line, Sheet, Slot
from farfield.scoring.tables import align_columns, csv_text, printable

_MOST_SIDE_BY_SIDE = 4
_MOST_LINES = 40  # that fit a page at the normal size
_NUMBERED = re.compile(r"^Table \w+: ")  # LaTeX numbers its tables itself
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "–": "--", "Δ": r"$\Delta$"},
    **{char: f"$\\{name}$" for char, name in zip("αβλ", ("alpha", "beta", "lambda"), strict=True)},
}


def _cell(entry: Entry, slot: Slot) -> str:
    """A published figure is always in parentheses."""
    measured = f"{entry.measured.wer:.2f}" if entry.measured else "–" * bool(slot.column.conditions)
    return " ".join(filter(None, [measured, entry.published and f"({entry.published})"])) or "–"


def _label(line: Line) -> str:
    return f"{line.label} {line.marks}".strip()


def _rows(line: Line, slots: list[Slot], stacked: bool) -> list[list[str]]:
    """If `stacked`, a published figure stands under the measured one and not beside it."""
    cells = list(map(_cell, line.entries, slots))
    if not stacked:
        return [[_label(line), *cells]]
    upper, _, lower = zip(*(cell.partition(" ") for cell in cells), strict=True)
    return [[_label(line), *upper], *[["", *lower]] * any(lower)]


def _sections(sheet: Sheet, stacked: bool = False) -> Iterator[tuple[str, list[list[str]]]]:
    for section, lines in groupby(sheet.lines, lambda line: line.section):
        yield section, [row for line in lines for row in _rows(line, sheet.slots, stacked)]


def _heading(sheet: Sheet) -> str:
    return sheet.title or sheet.name


def _csv_fields(slot: Slot, entry: Entry) -> dict[str, str]:
    key, fields = slot.column.key, {}
    if entry.measured:
        fields[key] = f"{entry.measured.wer:.2f}"
        if slot.column.average:
            fields[f"{key}_low"], fields[f"{key}_high"] = (f"{limit:.2f}" for limit in entry.measured.interval)
    return fields


def to_csv(sheet: Sheet) -> str:
    """A line for each system and set."""
    names, measured, cited = [], [], []
    for line in sheet.lines:
        for heading, system in line.systems.items():
            for subset in dict.fromkeys(slot.subset for slot in sheet.slots):
                pairs = zip(sheet.slots, line.entries, strict=True)
                own = [(slot, entry) for slot, entry in pairs if (slot.subset, slot.heading) == (subset, heading)]
                names.append((", ".join(filter(None, [line.section, line.label, heading])), system, subset))
                measured.append({key: text for pair in own for key, text in _csv_fields(*pair).items()})
                cited.append({f"published_{slot.column.key}": each.published for slot, each in own if each.published})
    possible = [slot.column.key for slot in sheet.slots]
    possible += [f"{slot.column.key}_{end}" for slot in sheet.slots for end in ("low", "high")]
    possible += [f"published_{slot.column.key}" for slot in sheet.slots]
    figures = [{**first, **second} for first, second in zip(measured, cited, strict=True)]
    keys = [key for key in dict.fromkeys(possible) if any(key in own for own in figures)]
    source = [sheet.source] * any(cited)
    rows = [["row", "system", "set", *keys, *["source"] * len(source), "corpus", "stale"]]
    for name, fields in zip(names, figures, strict=True):
        stale = str(name[1] in sheet.stale).lower()
        rows.append([*name, *(fields.get(key, "") for key in keys), *source, sheet.standing, stale])
    return csv_text(rows)


def _markdown(text: str) -> str:
    """An underscore within a word is no markup, and is left readable."""
    return re.sub(r"[\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(" ".join(text.split())))


def to_markdown(sheet: Sheet) -> str:
    rows = [["", *map(_markdown, sheet.flat_headers())], ["---", *["---:"] * len(sheet.slots)]]
    for section, lines in _sections(sheet):
        rows += [[f"**{_markdown(section)}**", *[""] * len(sheet.slots)]] * bool(section)
        rows += [[_markdown(cell) for cell in line] for line in lines]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    captions = "\n".join(f"- {_markdown(caption)}" for caption in sheet.captions)
    return f"**{_markdown(_heading(sheet))}**\n\n{table}\n\n{captions}\n"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(char, char) for char in printable(" ".join(text.split())))


def to_latex(sheet: Sheet) -> str:
    """A `table` for `\\input`. It needs the packages booktabs and graphicx, and shrinks only if it is too wide."""
    headers, rows, rules, first = sheet.headers(), [], "", 2
    spans = [(above, len(list(own))) for above, own in groupby(above for above, _ in headers)]
    for above, span in spans:
        rules, first = rules + rf"\cmidrule(lr){{{first}-{first + span - 1}}}" * bool(above), first + span
    if rules:
        cells = (rf"\multicolumn{{{span}}}{{c}}{{{_latex(above)}}}" for above, span in spans)
        rows += [" & ".join(["", *cells]) + r" \\", rules]
    rows.append(" & ".join(["", *(_latex(label) for _, label in headers)]) + r" \\")
    for section, lines in _sections(sheet, stacked=len(headers) > _MOST_SIDE_BY_SIDE):
        rows.append(r"\midrule")
        rows += [rf"\multicolumn{{{len(headers) + 1}}}{{l}}{{\itshape {_latex(section)}}} \\"] * bool(section)
        rows += [" & ".join(map(_latex, line)) + r" \\" for line in lines]
    parts = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begin{table}",
        rf"\caption{{{_latex(_NUMBERED.sub('', _heading(sheet)))}}}",
        rf"\label{{tab:{sheet.name}}}",
        r"\centering\setlength{\tabcolsep}{4pt}",
        *[r"\footnotesize\renewcommand{\arraystretch}{0.9}"] * (len(rows) > _MOST_LINES),
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{l{'r' * len(headers)}}}",
        r"\toprule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}}",
        r"\par\smallskip\raggedright\footnotesize",
        *map(_latex, sheet.captions),
        r"\end{table}",
    ]
    return "\n".join(parts) + "\n"


def _citing_only_averages(sheet: Sheet) -> Sheet:
    keep = [slot.column.average or not slot.column.conditions for slot in sheet.slots]
    lines = [
        line._replace(
            entries=[own if kept else Entry(own.measured, None) for own, kept in zip(line.entries, keep, strict=True)]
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
    for section, lines in _sections(sheet):
        rows += [[section, *[""] * len(headers)]] * bool(section)
        rows += [["  " * bool(section) + label, *cells] for label, *cells in lines]
    captions = textwrap.fill(printable(" ".join(sheet.captions)), 120)
    return f"{printable(f'{sheet.name}: {sheet.title}'.removesuffix(': '))}\n{align_columns(rows)}\n{captions}\n"
