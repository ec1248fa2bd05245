"""What the jobs recorded: curves, notes, time, memory and settings."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from farfield.errors import some
from farfield.scoring.figures.figure import Curve, Figure, Point
from farfield.scoring.report.grid import Grid
from farfield.scoring.report.rendering import render
from farfield.scoring.scored import Note

Item = TypeVar("Item")
Record = Mapping[str, Any]
Curves = Mapping[str, Mapping[str, Sequence[float]]]
_MOST_POINTS = 200
_MOST_CURVES = 8
_NO_SETTINGS = ("shard", "fingerprint")


def _by(items: Iterable[Item], key: Callable[[Item], str]) -> dict[str, list[Item]]:
    groups: dict[str, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _plotted(columns: Mapping[str, Sequence[float]]) -> list[str]:
    """The columns after the first that vary, or the second alone if none does."""
    _, *names = columns
    return [name for name in names if len(set(filter(math.isfinite, columns[name]))) > 1] or names[:1]


def training_figures(curves: Curves) -> dict[str, list[Figure]]:
    """For each stage, a figure for each column, in which up to eight jobs have a curve."""
    alike: dict[tuple[str, str, str], list[Curve]] = {}
    for job, columns in curves.items():
        (stage, _, label), across = job.partition("/"), next(iter(columns), "")
        for name in _plotted(columns) if len(columns) > 1 else ():
            points = list(map(Point, columns[across], columns[name]))
            alike.setdefault((stage, across, name), []).append(Curve(label, points[:: 1 + len(points) // _MOST_POINTS]))
    figures: dict[str, list[Figure]] = {}
    for (stage, across, name), own in alike.items():
        for first in range(0, len(own), _MOST_CURVES):
            number = len(figures.setdefault(stage, [])) + 1
            figures[stage].append(Figure(f"{stage}_{number}", name, own[first : first + _MOST_CURVES], across, name))
    return figures


def training_curves(curves: Curves) -> str:
    return render("training", stages=figures) if (figures := training_figures(curves)) else ""


def left_out(notes: Sequence[Note]) -> str:
    return render("notes", notes=notes)


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _cost(jobs: Sequence[Record]) -> list[str]:
    return [
        ", ".join(sorted({job["engine"] for job in jobs if job["engine"]})),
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
    return render(
        "costs",
        stages=Grid.of_texts(["stage", *header], [*stages, ("all", _cost(jobs))], "totalled"),
        slowest=Grid.of_texts(["job", *header], slowest),
    )


def _settings_of(job: Record) -> str:
    own = {key: value for key, value in job["settings"].items() if key not in _NO_SETTINGS and value != {}}
    return json.dumps(own, ensure_ascii=False) if own else ""


def about_the_run(about: Mapping[str, str], jobs: Sequence[Record]) -> str:
    stages = {
        stage: [
            (some(dict.fromkeys(job["name"].partition("/")[0] or stage for job in alike), 8), settings)
            for settings, alike in _by(own, _settings_of).items()
        ]
        for stage, own in _by(filter(_settings_of, jobs), lambda job: job["stage"]).items()
    }
    return render("about", about=about, stages=stages)
