"""From scored utterances to the figures of the tables, and their layout as text."""

import csv
import io
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple, TypeVar

from farfield.scoring.bootstrap import Bootstrap, Comparison, Interval, Labelled, Sample, Unit
from farfield.scoring.estimates import Estimate, compare, estimate
from farfield.scoring.scored import SystemResult, grouped, natural_key, pooled
from farfield.scoring.variants import seeds_of
from farfield.scoring.wer import Errors

Item = TypeVar("Item", bound=Labelled)
Key = TypeVar("Key", bound=Hashable)
ALL = "all"
_FORMULA = re.compile(r"[=@\t\r]|[+-](?![\w.+-]*$)")  # What a spreadsheet would run; -6dB is harmless.


class Cell(NamedTuple):
    counts: Errors
    interval: Interval


@dataclass
class SetTable:
    """The figures of one set, by system and condition, and the paired tests on its pooled words.

    `cells` has each run. `means` and `comparisons` take the seeds of a system together, under its name without a seed.
    """

    name: str
    cells: dict[str, dict[str, Cell]] = field(default_factory=dict)
    comparisons: dict[tuple[str, str], Comparison] = field(default_factory=dict)
    means: dict[str, dict[str, Estimate]] = field(default_factory=dict)

    @property
    def conditions(self) -> list[str]:
        """In natural order, with `all` last."""
        names = {condition for row in self.cells.values() for condition in row}
        return sorted(names, key=lambda name: (name == ALL, natural_key(name)))


def tabulate(results: Sequence[SystemResult], unit: Unit = "sentence", tuning: str | None = "dev") -> list[SetTable]:
    """One table for each set, with the tuning set first."""
    names = dict.fromkeys(name for result in sorted(results, key=lambda own: own.stale) for name in result.sets)
    return [
        _tabulate_set(name, [result for result in results if name in result.sets], unit)
        for name in sorted(names, key=lambda name: name != tuning)
    ]


def _tabulate_set(name: str, results: Sequence[SystemResult], unit: Unit) -> SetTable:
    systems, runs = {result.name: result.sets[name] for result in results}, seeds_of(results)
    table = SetTable(name, {system: {} for system in systems}, means={system: {} for system in runs})
    for members in comparable(systems):
        parts, index = [by_condition(systems[own]) for own in members], {own: k for k, own in enumerate(members)}
        seeded = {
            system: rows
            for system, seeds in runs.items()
            if (rows := {seed: index[run.name] for seed, run in seeds.items() if run.name in index})
        }
        for condition in parts[0]:
            bootstrap = Bootstrap([part[condition] for part in parts], unit)
            for system, row in index.items():
                table.cells[system][condition] = Cell(pooled(parts[row][condition]), bootstrap.interval(row))
            for system, seeds in seeded.items():
                table.means[system][condition] = estimate(bootstrap, seeds)
            if condition == ALL:
                for first, second in combinations(seeded, 2):
                    table.comparisons[first, second] = compare(bootstrap, seeded[first], seeded[second])
    return table


def by_condition(utterances: list[Item]) -> dict[str, list[Item]]:
    """In natural order, and then `all`."""
    return {**grouped(utterances, _condition), ALL: utterances}


def _condition(utterance: Labelled) -> str:
    """A corpus's own condition `all` must not pass for the pooled set."""
    return f"{ALL} (condition)" if utterance.condition == ALL else utterance.condition


def comparable(systems: Mapping[Key, Sequence[Sample]]) -> list[list[Key]]:
    """Groups of systems with the same references. A stale result may come from an earlier corpus."""
    groups: dict[Hashable, list[Key]] = {}
    for name, utterances in systems.items():
        key = frozenset((each.id, each.speaker, each.condition, each.reference) for each in utterances)
        groups.setdefault(key, []).append(name)
    return list(groups.values())


def format_interval(interval: Interval | Comparison) -> str:
    return f"[{interval.low:.2f}, {interval.high:.2f}]"


def format_tables(tables: Sequence[SetTable], stale: set[str]) -> str:
    """The tables for a terminal."""
    blocks = []
    for table in tables:
        conditions = table.conditions
        rows = [[f"{table.name}: WER %", *conditions, "95 % interval"]]
        for system, cells in table.cells.items():
            rates = [f"{cells[name].counts.wer:.2f}" if name in cells else "-" for name in conditions]
            rows.append([system + " (stale)" * (system in stale), *rates, format_interval(cells[ALL].interval)])
        blocks.append(align_columns(rows) + "\n")
    return "\n".join(blocks) or "No system has been scored.\n"


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue()


def align_columns(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Rows as lines, with the first `left` columns flush left and the others flush right."""
    texts = [[printable(text) for text in row] for row in rows]
    widths = [max(map(display_width, column)) for column in zip(*texts, strict=True)]
    lines = []
    for row in texts:
        gaps = [" " * (width - display_width(text)) for text, width in zip(row, widths, strict=True)]
        lines.append("  ".join(row[k] + gap if k < left else gap + row[k] for k, gap in enumerate(gaps)).rstrip())
    return "\n".join(lines)


def printable(text: str) -> str:
    """Control characters would be commands to the terminal."""
    if text.isprintable():
        return text
    return "".join(repr(char)[1:-1] if unicodedata.category(char) == "Cc" else char for char in text)


def display_width(text: str) -> int:
    """Columns on a terminal: none for a combining mark, two for an East Asian character."""
    if text.isascii():
        return len(text)
    visible = (char for char in text if unicodedata.category(char) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(char) in "WF" else 1 for char in visible)
