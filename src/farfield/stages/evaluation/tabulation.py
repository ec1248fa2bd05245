"""From a declared table and the scored systems to a filled sheet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from farfield.errors import some
from farfield.recipe.tables import Row, Table
from farfield.scoring.columns import MEAN, Column, columns_of
from farfield.scoring.provenance import Provenance
from farfield.scoring.published import Citation, Published
from farfield.scoring.scored import SystemResult, natural_key
from farfield.scoring.sheet import Entry, Line, Sheet, Slot, measure
from farfield.scoring.tables import ALL, by_condition


@dataclass
class Declared:
    """A table as the plan hands it over. `results` are those of its systems, less the ones in `left_out`."""

    name: str
    table: Table
    results: Mapping[str, SystemResult]
    left_out: Mapping[str, str]
    published: Published
    provenance: Provenance

    @property
    def standing(self) -> str:
        return self.provenance.standing(self.table.corpus)

    @cached_property
    def stale(self) -> list[str]:
        return [name for name, result in self.results.items() if result.stale]

    def conditions(self, subset: str) -> list[str]:
        found = {own for result in self.results.values() for own in by_condition(result.sets.get(subset, []))}
        return sorted(found - {ALL}, key=natural_key)

    def warnings(self) -> list[str]:
        lines = [
            f"Left out, since {reason}: {some(name for name, own in self.left_out.items() if own == reason)}."
            for reason in dict.fromkeys(self.left_out.values())
        ]
        return lines + [f"Stale, from other settings or data than today's: {some(self.stale)}."] * bool(self.stale)


def _citation(declared: Declared, row: Row, subset: str, heading: str) -> Citation:
    key = row.published or row.by_heading.get(heading, "")
    return declared.published.get(key, {}).get(subset, {"figures": {}, "remark": ""})


def _columns(declared: Declared, subset: str) -> list[Column]:
    """Those of the corpus, and then the paper's main columns that the corpus does not have."""
    table = declared.table
    columns = columns_of(declared.conditions(subset), table.conditions, table.averages)
    cited = {key for own in declared.published.values() if subset in own for key in own[subset]["figures"]}
    main = [*(table.conditions or ()), *table.averages] or sorted(cited, key=natural_key)
    beside = {column.key for column in columns if column.whole}
    return columns + [Column(key, ()) for key in main if key in cited - beside]


def _explanations(declared: Declared, columns: Sequence[Column]) -> list[str]:
    lines = []
    for key, conditions, _, average, whole in dict.fromkeys(columns):
        if not whole:
            count = len(set(declared.table.averages[key]))
            lines.append(
                f"{key} is not the paper's average: of its {count} conditions there are only {some(conditions)}."
            )
        elif average:
            which = "the corpus's" if key == MEAN and key not in declared.table.averages else "its"
            many = f"{len(conditions)} condition{'s' * (len(conditions) > 1)}"
            lines.append(f"{key} is the plain mean of the WERs of {which} {many}.")
        elif conditions == (ALL,):
            lines.append(f"The column {ALL} pools the words of the set.")
    return lines


def _remarks(declared: Declared, row: Row) -> list[str]:
    sets = declared.table.sets
    remarks = [_citation(declared, row, subset, heading)["remark"] for subset in sets for heading in row.by_heading]
    for name in row.by_heading.values():
        if name in declared.results and (members := str(declared.results[name].chosen.get("members", "")).split()):
            remarks.append(f"Chosen on dev: {', '.join(members)}.")
    return list(dict.fromkeys(filter(None, remarks)))


def fill_sheet(declared: Declared) -> Sheet:
    table, results = declared.table, declared.results
    sections: Iterator[str] = accumulate([row.section for row in table.rows], lambda earlier, own: own or earlier)
    rows = [pair for pair in zip(sections, table.rows, strict=True) if results.keys() & pair[1].by_heading.values()]
    headings = list(dict.fromkeys(key for _, row in rows for key, name in row.by_heading.items() if name in results))
    columns: list[tuple[str, Column]] = [
        (subset, column) for subset in table.sets for column in _columns(declared, subset)
    ]
    slots = [Slot(subset, column, heading) for subset, column in columns for heading in headings]
    measures = {
        (subset, column): measure(list(results.values()), subset, column.conditions) if column.conditions else {}
        for subset, column in columns
    }
    lines, footnotes = [], dict[str, str]()
    for section, row in rows:
        systems = {heading: name for heading, name in row.by_heading.items() if name in results}
        entries = [
            Entry(
                measures[subset, column].get(systems.get(heading, "")),
                _citation(declared, row, subset, heading)["figures"].get(column.key) if column.whole else None,
            )
            for subset, column, heading in slots
        ]
        marks = [footnotes.setdefault(remark, f"[{len(footnotes) + 1}]") for remark in _remarks(declared, row)]
        marks += ["(stale)"] * any(name in declared.stale for name in systems.values())
        lines.append(Line(section, row.label or row.system or "", systems, entries, " ".join(marks)))
    cites = any(entry.published for line in lines for entry in line.entries)
    same_speech = table.corpus and declared.standing == "official"
    caveat = "" if same_speech else " Without the paper's own corpus, they cannot be compared directly."
    captions = [
        f"WER in percent on {' and '.join(table.sets)}. {declared.provenance.sentence(table.corpus)}",
        f"Figures in parentheses are cited from {table.source}, and were not measured here.{caveat}" * cites,
        "The published file has no figure for these rows and columns." * bool(table.published and not cites),
        " ".join(_explanations(declared, [column for _, column in columns])),
        table.note,
        *(f"{mark} {remark}" for remark, mark in footnotes.items()),
        *declared.warnings(),
    ]
    captions = list(filter(None, captions))
    stale = frozenset(declared.stale)
    return Sheet(declared.name, table.title, slots, lines, captions, declared.standing, table.source, stale)
