"""What the jobs recorded: curves, notes, time, memory and settings."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, TypeVar

from farfield.errors import some
from farfield.scoring import svg
from farfield.scoring.figure import Curve, Figure, Point
from farfield.scoring.report.markup import figure, folded, gallery, paragraph, table
from farfield.scoring.scored import Note

Item = TypeVar("Item")
Record = Mapping[str, Any]
_MOST_POINTS = 200
_MOST_UNFOLDED = 3
_NO_SETTINGS = ("shard", "fingerprint")


def _by(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _plots(job: str, columns: Mapping[str, Sequence[float]]) -> list[str]:
    """Each column that varies against the first, or the second column alone if none does."""
    across, *names = columns
    varying = [name for name in names if len(set(filter(math.isfinite, columns[name]))) > 1]
    plots = []
    for name in varying or names[:1]:
        points = list(map(Point, columns[across], columns[name]))
        curve = Curve("", points[:: 1 + len(points) // _MOST_POINTS])
        plots.append(figure(svg.inline(Figure("", f"{name} of {job}", [curve], across), 280, 120), name))
    return plots


def training_curves(curves: Mapping[str, Mapping[str, Sequence[float]]]) -> str:
    jobs = [job for job, columns in curves.items() if len(columns) > 1]
    parts: list[str] = []
    for stage, own in _by(jobs, lambda job: job.partition("/")[0]).items():
        each = (folded(job, gallery(_plots(job, curves[job]), "small"), job == own[0]) for job in own)
        summary = f"{stage}: {len(own)} job{'s' * (len(own) > 1)}"
        parts.append(folded(summary, "\n".join(each), len(own) <= _MOST_UNFOLDED or not parts))
    return "\n".join([paragraph("From each job's curve.csv."), *parts]) if parts else ""


def left_out(notes: Sequence[Note]) -> str:
    items = []
    for note in notes:
        count = f"{len(note.ids):,} id{'s' * (len(note.ids) > 1)}"
        ids = folded(count, escape(", ".join(note.ids))) if note.ids else ""
        items.append(f"<li><b>{escape(note.job)}</b>: {escape(note.message)}{ids}</li>\n")
    listed = f'<ul class="notes">\n{"".join(items[:12])}</ul>' if items else paragraph("No job left anything out.")
    more = f'<ul class="notes">\n{"".join(items[12:])}</ul>'
    return listed + (folded(f"{len(items) - 12} more", more) if items[12:] else "")


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _cost(jobs: Sequence[Record]) -> list[str]:
    return [
        escape(", ".join(sorted({job["engine"] for job in jobs if job["engine"]}))),
        f"{len(jobs):,}",
        *(_duration(sum(job[key] for job in jobs)) for key in ("seconds", "cpu_seconds")),
        f"{max(job['peak_mb'] for job in jobs):,} MB",
    ]


def costs(jobs: Sequence[Record]) -> str:
    if not jobs:
        return ""
    header = ["engine", "jobs", "time", "CPU time", "peak memory"]
    stages = [(stage, _cost(own)) for stage, own in _by(jobs, lambda job: job["stage"]).items()]
    slowest = [(job["output"], _cost([job])) for job in sorted(jobs, key=lambda job: -job["seconds"])[:10]]
    lead = (
        "Summed over the jobs behind the systems that are not stale, in whichever run they were made. "
        "Jobs that ran side by side count in full, and deleted ones not at all. Memory is that of the largest process."
    )
    whole = table(["stage", *header], [*stages, ("all", _cost(jobs))], "totalled")
    return paragraph(lead) + whole + folded("The slowest jobs", table(["job", *header], slowest))


def _settings_of(job: Record) -> str:
    own = {key: value for key, value in job["settings"].items() if key not in _NO_SETTINGS and value != {}}
    return json.dumps(own, ensure_ascii=False) if own else ""


def about_the_run(about: Mapping[str, str], jobs: Sequence[Record]) -> str:
    entries = "".join(f"<dt>{escape(key)}</dt><dd>{escape(str(value))}</dd>\n" for key, value in about.items())
    stages = []
    for stage, own in _by(filter(_settings_of, jobs), lambda job: job["stage"]).items():
        items = "".join(
            f"<li>{escape(some(dict.fromkeys(job['name'].partition('/')[0] or stage for job in alike), 8))}"
            f"<br><code>{escape(settings)}</code></li>"
            for settings, alike in _by(own, _settings_of).items()
        )
        stages.append(folded(stage, f'<ul class="notes">{items}</ul>'))
    lead = "<h3>Settings</h3>" + paragraph("Those with which the jobs ran, where they differ from the defaults.")
    return "\n".join([*[f"<dl>\n{entries}</dl>"] * bool(entries), *[lead] * bool(stages), *stages])
