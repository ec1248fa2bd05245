"""The curve of each sweep."""

import math

from farfield.scoring.experiment import Experiment, Sweep
from farfield.scoring.figures.figure import Curve, Figure, Point
from farfield.scoring.tables import ALL
from farfield.scoring.variants import parse_variant

_LOGARITHMIC_FROM = 30  # the highest value over the lowest


def _numbers(values: list[str]) -> list[float] | None:
    try:
        numbers = [float(value) for value in values]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def _figure(experiment: Experiment, sweep: Sweep, subset: str) -> Figure:
    """The key with the most values runs along the axis, and each choice of the other keys is a curve."""
    estimates = experiment.figures(sweep.names, sweep.metric.name, subset, [ALL]).estimates
    settings = {name: parse_variant(name).settings for name in sweep.names}
    keys = dict.fromkeys(key for own in settings.values() for key in own)
    across = max(keys, key=lambda key: len({own.get(key) for own in settings.values()}))
    values = list(dict.fromkeys(own.get(across, "default") for own in settings.values()))
    numbers = _numbers(values)
    places = dict(zip(values, numbers or range(len(values)), strict=True))
    series: dict[str, list[Point]] = {}
    rings = []
    for name, own in estimates.items():
        label = ", ".join(f"{key}={value}" for key, value in settings[name].items() if key != across)
        point = Point(places[settings[name].get(across, "default")], own.value, *own.interval)
        series.setdefault(label, []).append(point)
        if name == sweep.chosen and experiment.tuning and sweep.metric.better:
            rings.append(Curve(f"chosen on {subset}", [point], ringed=True))
    return Figure(
        f"sweep_{sweep.system}",
        sweep.system,
        [*(Curve(label, sorted(points), joined=bool(numbers)) for label, points in series.items()), *rings],
        x_label=across,
        y_label=f"{sweep.metric.title} on {subset}",
        log_x=bool(numbers and 0 < _LOGARITHMIC_FROM * min(numbers) <= max(numbers)),
        categories=() if numbers else values,
        captions=["Each bar is a 95 % interval.", experiment.choice(sweep.system)],
    )


def sweep_figures(experiment: Experiment) -> list[Figure]:
    return [_figure(experiment, sweep, experiment.sets[0]) for sweep in experiment.sweeps.values()]
