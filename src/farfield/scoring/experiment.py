"""All that a work directory has scored and measured, with the seeds and the swept values of each system together."""

from collections.abc import Collection, Sequence
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from farfield.scoring.bootstrap import Bootstrap, Comparison, Sample, Unit
from farfield.scoring.estimates import Estimate, compare, error_reduction, estimate
from farfield.scoring.measures.measured import SUFFIX, FrontendMeasures
from farfield.scoring.metrics import ERROR_RATES, WER, Metric
from farfield.scoring.scored import SystemResult, natural_key
from farfield.scoring.tables import ALL, by_condition, comparable
from farfield.scoring.variants import parse_variant, seeds_of, variant_behind

Samples = dict[str, list[Sample]]
"""By condition, with `all` last."""


class Sweep(NamedTuple):
    """`names` has a system under each of its swept values. `metric` on the tuning set has picked `chosen`."""

    system: str
    names: list[str]
    chosen: str
    metric: Metric


class Figures(NamedTuple):
    """One column of a table: by name, the estimate and its comparison with a reference."""

    estimates: dict[str, Estimate]
    comparisons: dict[str, Comparison]


class Experiment:
    """A name without a seed stands for all seeds. One that ends in `.measures` stands for a front end alone.

    `tuning` is the set on which values may be chosen. `running` has the names of the present run, which take
    precedence over what earlier runs left of the same system.
    """

    def __init__(
        self,
        results: Sequence[SystemResult],
        measured: Sequence[FrontendMeasures] = (),
        tuning: str | None = "dev",
        running: Collection[str] = (),
        unit: Unit = "sentence",
    ) -> None:
        self.unit, self._running = unit, {parse_variant(name).unseeded for name in running}
        self.measured = {parse_variant(own.name).unseeded: own for own in measured}
        self.runs = seeds_of(results)
        self.stale = {name for name, seeds in self.runs.items() if next(iter(seeds.values())).stale}
        self.stale |= {name for name, own in self.measured.items() if own.stale}
        every: list[SystemResult | FrontendMeasures] = [*results, *measured]
        self.sets = list(dict.fromkeys(name for own in sorted(every, key=lambda own: own.stale) for name in own.sets))
        self.sets.sort(key=lambda name: name != tuning)
        self.tuning = tuning if tuning in self.sets else None
        rates = [own for own in ERROR_RATES.values() if any(own == WER or own.name in one.metrics for one in results)]
        self.metrics = {own.name: own for own in [*rates, *(metric for one in measured for metric in one.metrics)]}
        self._samples: dict[tuple[str, str, str], dict[int, Samples]] = {}

    @cached_property
    def _variants(self) -> dict[str, list[str]]:
        """The names of each system: those of the present run, or else the current ones, or else all."""
        found: dict[str, list[str]] = {}
        for name in [*self.runs, *self.measured]:
            found.setdefault(parse_variant(name).system, []).append(name)
        return {
            system: [own for own in names if own in self._running]
            or [own for own in names if own not in self.stale]
            or names
            for system, names in found.items()
        }

    @property
    def systems(self) -> list[str]:
        """Without swept values."""
        return list(self._variants)

    def sweep_of(self, name: str) -> Sweep | None:
        """The swept values of a system, among which the name's own `@KEY=VALUE` leave a choice."""
        system, values, seed = parse_variant(name)
        names = [own for own in self._variants.get(system, ()) if set(values) < set(parse_variant(own).values)]
        if not names or seed:
            return None
        metrics = self.measured[names[0]].metrics if names[0] in self.measured else [WER]
        metric = next((own for own in metrics if own.better), metrics[0])
        return Sweep(name, names, self.best(names, metric), metric)

    @cached_property
    def sweeps(self) -> dict[str, Sweep]:
        """Those with several values."""
        return {system: own for system in self._variants if (own := self.sweep_of(system)) and len(own.names) > 1}

    def best(self, names: Sequence[str], metric: Metric) -> str:
        """On the tuning set. The first wins a tie, and also where there is nothing to choose by."""
        means = {name: self.mean(name, metric.name, self.tuning) for name in names if self.tuning and metric.better}
        known = {name: mean for name, mean in means.items() if mean is not None}
        return (max if metric.better == "higher" else min)(known, key=known.__getitem__, default=names[0])

    def choice(self, name: str) -> str:
        """The end of a sentence on the value that is quoted for a swept system. It is empty for any other."""
        if not (sweep := self.sweep_of(name)):
            return ""
        value = ", ".join(map("=".join, parse_variant(sweep.chosen).settings.items()))
        if (count := len(sweep.names)) == 1:
            return f"{value}."
        if not self.tuning or not sweep.metric.better:
            return f"{value}, the first of {count} swept values: there is nothing by which to choose."
        return f"{value}, chosen from {count} swept values by the {sweep.metric.label} on {self.tuning}."

    def quoted(self, name: str) -> str | None:
        """Whose figures stand for `name`: its own, or those of the swept value that the tuning set chose."""
        if sweep := self.sweep_of(name):
            return sweep.chosen
        variant = parse_variant(name)
        name = name if variant.seed else variant.unseeded
        return name if self.runs_of(name) or name in self.measured else None

    def runs_of(self, name: str) -> dict[int, SystemResult]:
        """By seed. A name with a seed has only that one."""
        variant = parse_variant(name)
        runs = self.runs.get(variant.unseeded, {})
        return {seed: own for seed, own in runs.items() if seed == variant.seed or not variant.seed}

    def measures_behind(self, name: str) -> FrontendMeasures | None:
        """Those of a system's front end, under such of its swept values as reach the front end."""
        wanted = parse_variant(name).system.partition(".")[0] + SUFFIX
        found = variant_behind(name, wanted, [*self._variants.get(wanted, ()), *self.measured])
        return self.measured[found] if found else None

    def samples(self, name: str, metric: str, subset: str) -> dict[int, Samples]:
        """By seed, without the conditions that have no value."""
        key = (name, metric, subset)
        if key not in self._samples:
            parts = {seed: by_condition(own) for seed, own in self._utterances(*key).items()}
            self._samples[key] = {
                seed: {
                    condition: group
                    for condition, group in own.items()
                    if metric in ERROR_RATES or any(each.weight for each in group)
                }
                for seed, own in parts.items()
            }
        return self._samples[key]

    def _utterances(self, name: str, metric: str, subset: str) -> dict[int, list[Sample]]:
        if metric not in ERROR_RATES:
            measured = self.measures_behind(name)
            return {0: list(measured.values(metric, subset))} if measured and subset in measured.sets else {}
        runs = self.runs_of(name)
        sets = {seed: own.sets if metric == WER.name else own.metrics.get(metric, {}) for seed, own in runs.items()}
        return {seed: list(own[subset]) for seed, own in sets.items() if subset in own}

    def has(self, names: Collection[str], metric: str) -> bool:
        return any(own for name in names for subset in self.sets for own in self.samples(name, metric, subset).values())

    def conditions(self, names: Collection[str], metric: str, subset: str) -> list[str]:
        found = {own for name in names for seed in self.samples(name, metric, subset).values() for own in seed}
        return sorted(found - {ALL}, key=natural_key)

    def mean(self, name: str, metric: str, subset: str, condition: str = ALL) -> float | None:
        """Over the seeds, without the cost of an interval."""
        groups = [own[condition] for own in self.samples(name, metric, subset).values() if condition in own]
        means = [sum(each.amount for each in own) / max(sum(each.weight for each in own), 1) for own in groups]
        return fmean(means) if means else None

    def figures(
        self, names: Collection[str], metric: str, subset: str, conditions: Sequence[str], reference: str | None = None
    ) -> Figures:
        """The plain mean over these conditions, for each name that has them all."""
        joined = {
            (name, seed): [each for condition in conditions for each in own[condition]]
            for name in names
            for seed, own in self.samples(name, metric, subset).items()
            if conditions and set(conditions) <= own.keys()
        }
        figures = Figures({}, {})
        for members in comparable(joined):
            bootstrap = Bootstrap([joined[key] for key in members], self.unit, averaged=len(conditions) > 1)
            rows: dict[str, dict[int, int]] = {}
            for index, (name, seed) in enumerate(members):
                rows.setdefault(name, {})[seed] = index
            for name, seeds in rows.items():
                figures.estimates[name] = estimate(bootstrap, seeds)
                if reference in rows and name != reference:
                    figures.comparisons[name] = compare(bootstrap, seeds, rows[reference])
        return figures

    def reduction(self, name: str, base: str, subsets: Sequence[str]) -> Estimate | None:
        """Of the errors of `base`, in percent. None unless both have been scored on the same words of every set."""
        runs = [(own, seed) for own in (name, base) for seed in self.runs_of(own)]
        rows = [{seed: row for row, (own, seed) in enumerate(runs) if own == wanted} for wanted in (name, base)]
        sets = []
        for subset in subsets:
            scored = {(own, seed): self.samples(own, WER.name, subset).get(seed, {}).get(ALL, []) for own, seed in runs}
            if not all([*rows, *scored.values()]) or len(comparable(scored)) > 1:
                return None
            sets.append(Bootstrap([scored[run] for run in runs], self.unit))
        return error_reduction(sets, *rows) if sets else None
