"""The sections of the report, in order."""

from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files

from farfield.scoring.bootstrap import REPLICATES, Unit
from farfield.scoring.report import jobs, systems
from farfield.scoring.report.contents import Contents
from farfield.scoring.report.exhibits import exhibits
from farfield.scoring.report.markup import paragraph
from farfield.scoring.report.mistakes import worst_utterances
from farfield.scoring.report.sound import front_ends
from farfield.scoring.scored import Note, SystemResult
from farfield.scoring.sheet import Sheet
from farfield.scoring.tables import ALL, SetTable


def _ranked(tables: Sequence[SetTable], results: Sequence[SystemResult], contents: Contents) -> list[str]:
    """The systems of the recipe's tables and those asked for by name, or else all: the best on dev first."""
    cells = tables[0].cells if tables else {}
    current = [result.name for result in results if not result.stale and result.name in cells]
    sheets = [own for own in contents.exhibits if isinstance(own, Sheet)]
    featured = {*contents.asked, *(name for own in sheets for line in own.lines for name in line.systems.values())}
    chosen = [name for name in current if name in featured] if sheets else current
    return sorted(chosen or current, key=lambda name: cells[name][ALL].counts.wer)


def _opening(tables: Sequence[SetTable], ranked: Sequence[str], contents: Contents, unit: Unit) -> str:
    corpus = f'<p class="corpus">{escape(contents.corpus)}</p>' * bool(contents.corpus)
    if not tables:
        return corpus + paragraph("No system has been scored.")
    best = ""
    if len(ranked) > 1:
        rows = {own.name: own.cells[ranked[0]] for own in tables if ranked[0] in own.cells}
        rates = " and ".join(f"{cells[ALL].counts.wer:.2f} % on all of {name}" for name, cells in rows.items())
        best = (
            f'<p class="best">Best on {escape(tables[0].name)}: <b>{escape(ranked[0])}</b>, with {escape(rates)}.</p>'
        )
    legend = (
        f"WERs are in percent, over their 95 % intervals from {REPLICATES:,} bootstrap draws of whole {unit}s. "
        "The lowest of a column is bold. Two systems can differ although their intervals overlap: "
        "the paired tests are in comparisons.csv."
    )
    return corpus + best + paragraph(legend)


def render_report(
    tables: Sequence[SetTable],
    results: Sequence[SystemResult],
    notes: Sequence[Note],
    about: Mapping[str, str],
    unit: Unit,
    contents: Contents,
) -> str:
    ranked, by_name = _ranked(tables, results, contents), {result.name: result for result in results}
    sections = {
        "Tables and figures": exhibits(contents.exhibits),
        "All systems": systems.all_systems(tables, results, not contents.exhibits),
        "WER by condition": systems.by_condition(tables, ranked),
        "What each stage gained": systems.gains(tables, ranked, contents.steps),
        "Training curves": jobs.training_curves(contents.curves),
        "Front ends": front_ends(contents.listening),
        "The worst utterances": worst_utterances([by_name[name] for name in systems.spread(ranked, 4)]),
        "What was left out": jobs.left_out(notes),
        "Time and memory": jobs.costs(contents.jobs),
        "About this run": jobs.about_the_run(about, contents.jobs),
    }
    anchors = {title: title.lower().replace(" ", "-") for title, html in sections.items() if html}
    title = escape(f"Results of {about['recipe']}" if "recipe" in about else "Word error rates")
    style = files("farfield.scoring.report").joinpath("style.css").read_text(encoding="utf-8")
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        _opening(tables, ranked, contents, unit),
        "<nav>" + " ".join(f'<a href="#{anchor}">{name}</a>' for name, anchor in anchors.items()) + "</nav>",
        *(
            f'<section id="{anchor}">\n<h2>{name}</h2>\n{sections[name]}\n</section>'
            for name, anchor in anchors.items()
        ),
        "</body>\n</html>\n",
    ]
    return "\n".join(parts)
