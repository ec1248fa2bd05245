"""A declared WER table, filled with measured figures and the published ones that stand beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from farfield.scoring.bootstrap import Bootstrap, Interval
from farfield.scoring.columns import Column
from farfield.scoring.scored import SystemResult, pooled
from farfield.scoring.tables import by_condition, comparable


class Measure(NamedTuple):
    wer: float
    interval: Interval


class Slot(NamedTuple):
    """A column as it is printed. `heading` picks one of a row's systems."""

    subset: str
    column: Column
    heading: str = ""


class Entry(NamedTuple):
    measured: Measure | None
    published: str | None


class Line(NamedTuple):
    """`marks` point to the captions that speak of this line."""

    section: str
    label: str
    systems: Mapping[str, str]
    entries: Sequence[Entry]
    marks: str = ""


@dataclass
class Sheet:
    """`standing` is the corpus's status, and `source` that of the published figures."""

    name: str
    title: str
    slots: list[Slot]
    lines: list[Line]
    captions: list[str] = field(default_factory=list)
    standing: str = ""
    source: str = ""
    stale: frozenset[str] = frozenset()

    def headers(self) -> list[tuple[str, str]]:
        """For each slot, a label that neighbours may share and a short one under it."""
        sets = {slot.subset for slot in self.slots}
        grouped = {slot.column.group for slot in self.slots if slot.column.conditions and not slot.column.average}
        headers = []
        for subset, column, heading in self.slots:
            above, label = [subset] * (len(sets) > 1), column.key
            if not column.conditions:
                above.append("published")
            if heading:
                above, label = [*above, column.key], heading
            elif len(grouped) > 1 and column.group in grouped and column.conditions:
                above.append(column.group)
                label = "Avg" if column.average else self._shortened(column)
            headers.append((" ".join(filter(None, above)), label))
        return headers

    def flat_headers(self) -> list[str]:
        several = len({slot.subset for slot in self.slots}) > 1
        parts = [
            (subset * several, "published" * (not own.conditions), own.key, top) for subset, own, top in self.slots
        ]
        return [" ".join(filter(None, own)) for own in parts]

    def _shortened(self, column: Column) -> str:
        """`sim_room1_near` is `room1 near` among others that begin with `sim_`."""
        peers = [own.key for _, own, _ in self.slots if own.group == column.group and not own.average]
        first, _, rest = column.key.partition("_")
        shared = rest and all(peer.startswith(f"{first}_") for peer in peers)
        return rest.replace("_", " ") if shared else column.key


def measure(results: Sequence[SystemResult], subset: str, conditions: Sequence[str]) -> dict[str, Measure]:
    """The plain mean of these conditions' WERs, for each system that has them all."""
    parts = {result.name: by_condition(result.sets[subset]) for result in results if subset in result.sets}
    parts = {name: own for name, own in parts.items() if set(conditions) <= own.keys()}
    joined = {name: [each for condition in conditions for each in own[condition]] for name, own in parts.items()}
    measures = {}
    for members in comparable(joined):
        bootstrap = Bootstrap([joined[name] for name in members], averaged=len(conditions) > 1)
        for index, name in enumerate(members):
            rate = fmean(pooled(parts[name][condition]).wer for condition in conditions)
            measures[name] = Measure(rate, bootstrap.interval(index))
    return measures
