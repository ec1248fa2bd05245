"""A table, filled with measured figures and the published ones that stand beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from farfield.compat import former_fields
from farfield.scoring.bootstrap import Comparison
from farfield.scoring.estimates import Estimate
from farfield.scoring.metrics import WER, Metric
from farfield.scoring.sheets.columns import Column

DAGGER = "†"
_ARROWS = {"lower": "↓", "higher": "↑", None: ""}


class Slot(NamedTuple):
    """A column as it is printed. `heading` picks one of a row's systems."""

    subset: str
    column: Column
    heading: str = ""
    metric: Metric = WER

    def number(self, value: float) -> str:
        return f"{value:z.{self.metric.decimals}f}"


class Entry(NamedTuple):
    """`comparison` is with the table's reference row, and `marked` says that the difference is significant."""

    measured: Estimate | None
    published: str | None
    comparison: Comparison | None = None
    marked: bool = False
    best: bool = False


class Gain(NamedTuple):
    """The share of the errors of `base` that a line's system avoids, in percent. `title` is the base as it is shown."""

    base: str
    title: str
    measured: Estimate | None
    published: float | None = None

    @property
    def texts(self) -> tuple[str, str, str]:
        """The figure, its interval and the published figure. The last two may be empty."""
        cited = "" if self.published is None else f"{self.published:g}"
        if not (own := self.measured):
            return "–", "", cited
        return f"{own.value:z.1f}", f"[{own.interval.low:z.1f}, {own.interval.high:z.1f}]", cited


class Line(NamedTuple):
    """`marks` point to the captions that speak of this line."""

    section: str
    label: str
    systems: Mapping[str, str]
    entries: Sequence[Entry]
    marks: str = ""
    gain: Gain | None = None

    @property
    def title(self) -> str:
        return f"{self.label} {self.marks}".strip()


@former_fields(standing="corpus_status")
@dataclass
class Sheet:
    """`corpus_status` is as in `Provenance`, and `source` is that of the published figures.

    `titles` replaces the names of sets, metrics and columns. `formulas` are those `$...$` of its texts that are maths.
    """

    name: str
    title: str
    slots: list[Slot]
    lines: list[Line]
    captions: list[str] = field(default_factory=list)
    corpus_status: str = ""
    source: str = ""
    stale: frozenset[str] = frozenset()
    titles: Mapping[str, str] = field(default_factory=dict)
    formulas: frozenset[str] = frozenset()
    bold: bool = False
    wide: bool = False

    @property
    def gain_headers(self) -> list[str]:
        """The columns after the slots, if any line has a gain."""
        return ["Base", "Fewer errors (%)"] * any(line.gain for line in self.lines)

    def _context(self, slot: Slot) -> tuple[str, str]:
        """The titles of its set and its metric, each only if the table has several."""
        subset, metric = self.titles.get(slot.subset, slot.subset), slot.metric
        named = self.titles.get(metric.name, f"{metric.title} {_ARROWS[metric.better]}".strip())
        sets, metrics = {own.subset for own in self.slots}, {own.metric for own in self.slots}
        return subset * (len(sets) > 1), named * (len(metrics) > 1)

    def _is_alone(self, slot: Slot) -> bool:
        """Whether each of several metrics has one measured column in a set."""
        peers = {(own.metric, own.column) for own in self.slots if own.subset == slot.subset and own.column.conditions}
        return bool(slot.column.conditions) and len(peers) == len({metric for metric, _ in peers}) > 1

    def column_title(self, slot: Slot) -> str:
        """Empty where the metric's title is enough."""
        return "" if self._is_alone(slot) else self.titles.get(slot.column.key, slot.column.key)

    def headers(self) -> list[tuple[str, str]]:
        """For each column, a label that neighbours may share and a short one under it."""
        grouped = {slot.column.group for slot in self.slots if slot.column.conditions and not slot.column.average}
        headers = []
        for slot in self.slots:
            column = slot.column
            parts = [*self._context(slot), "published" * (not column.conditions), self.column_title(slot)]
            if len(grouped) > 1 and column.group in grouped and column.conditions and not slot.heading:
                short = "Avg" if column.average else self.titles.get(column.key, self._shortened(column))
                parts[-1:] = [self.titles.get(column.group, column.group), short]
            *above, label = [part for part in [*parts, slot.heading] if part] or [""]
            headers.append((" ".join(above), label))
        return headers + [("", own) for own in self.gain_headers]

    def flat_headers(self) -> list[str]:
        parts = [
            (*self._context(slot), "published" * (not slot.column.conditions), self.column_title(slot), slot.heading)
            for slot in self.slots
        ]
        return [" ".join(filter(None, own)) for own in parts] + self.gain_headers

    def _shortened(self, column: Column) -> str:
        """`sim_room1_near` is `room1 near` among others that begin with `sim_`."""
        peers = [own.column.key for own in self.slots if own.column.group == column.group and not own.column.average]
        first, _, rest = column.key.partition("_")
        shared = rest and all(peer.startswith(f"{first}_") for peer in peers)
        return rest.replace("_", " ") if shared else column.key


def with_best(lines: Sequence[Line], slots: Sequence[Slot]) -> list[Line]:
    """Mark the best figure of each column. Those that print alike are equally good, and if all do, none is marked."""
    bests = []
    for slot, column in zip(slots, zip(*(line.entries for line in lines), strict=True), strict=False):
        shown = {slot.number(entry.measured.value) for entry in column if entry.measured}
        pick = max if slot.metric.better == "higher" else min
        bests.append(pick(shown, key=float) if slot.metric.better and len(shown) > 1 else None)

    def judged(entry: Entry, slot: Slot, best: str | None) -> Entry:
        return entry._replace(best=entry.measured is not None and slot.number(entry.measured.value) == best)

    return [line._replace(entries=list(map(judged, line.entries, slots, bests))) for line in lines]
