"""Pieces of HTML, from before the report had templates.

Arguments are text and are escaped, unless they are named `html` or `cells`.
"""

from collections.abc import Iterable
from html import escape


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def folded(summary: str, html: str, shown: bool = False) -> str:
    return f"<details{' open' * shown}><summary>{escape(summary)}</summary>\n{html}</details>"


def header_row(labels: Iterable[str]) -> str:
    return "<tr>" + "".join(f'<th scope="col">{escape(label)}</th>' for label in labels) + "</tr>"


def scrolling_table(head_html: str, body_html: str, kind: str = "") -> str:
    """A wide table scrolls by itself, also from the keyboard."""
    return (
        f'<div class="scroll" tabindex="0"><table class="{kind}">\n'
        f"<thead>{head_html}</thead>\n<tbody>\n{body_html}\n</tbody></table></div>"
    )


def table(header: Iterable[str], rows: Iterable[tuple[str, Iterable[str]]], kind: str = "") -> str:
    """Each row is a name and its cells."""
    lines = (
        f'<tr><th scope="row">{escape(name)}</th>{"".join(f"<td>{cell}</td>" for cell in cells)}</tr>'
        for name, cells in rows
    )
    return scrolling_table(header_row(header), "\n".join(lines), kind)


def figure(html: str, caption: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>{html}</figure>"


def gallery(html: Iterable[str], kind: str = "") -> str:
    return f'<div class="gallery {kind}">{"".join(html)}</div>'
