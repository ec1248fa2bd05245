"""From a declared table and the scored systems to a filled sheet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from farfield.compat import former_fields
from farfield.errors import some
from farfield.recipe.tables import Row, Table
from farfield.scoring.experiment import Experiment, Figures
from farfield.scoring.maths import formulas_in
from farfield.scoring.metrics import ERROR_RATES, WER, Metric
from farfield.scoring.provenance import Provenance
from farfield.scoring.published import Citation, Published
from farfield.scoring.scored import SystemResult, natural_key
from farfield.scoring.sheets.columns import Column, columns_of
from farfield.scoring.sheets.sheet import Entry, Gain, Line, Sheet, Slot, with_best
from farfield.stages.evaluation import captions


@former_fields(standing="corpus_status")
@dataclass
class Declared:
    """A table as the plan hands it over. Its figures come from `scored`, or else from `results` alone."""

    name: str
    table: Table
    results: Mapping[str, SystemResult]
    left_out: Mapping[str, str]
    published: Published
    provenance: Provenance
    scored: Experiment | None = None

    @cached_property
    def experiment(self) -> Experiment:
        return self.scored or Experiment(list(self.results.values()))

    @cached_property
    def quoted(self) -> dict[str, str]:
        """For each system that it shows, the name that has the figures. They differ for a swept system."""
        names = [name for name in self.table.systems if name not in self.left_out]
        return {name: own for name in names if (own := self.experiment.quoted(name))}

    @cached_property
    def sets(self) -> list[str]:
        return self.table.sets_among(self.experiment.sets, self.experiment.tuning)

    @cached_property
    def metrics(self) -> list[Metric]:
        """With the table's decimals. A measure that no utterance has keeps its column."""
        known = {**ERROR_RATES, **self.experiment.metrics}
        metrics = [known.get(name, Metric(name, name, better=None)) for name in self.table.metrics]
        return [own._replace(decimals=self.table.decimals_of(own.name, own.decimals)) for own in metrics]

    @cached_property
    def formulas(self) -> frozenset[str]:
        return formulas_in(self.table.texts if self.table.maths else ())

    @property
    def corpus_status(self) -> str:
        return self.provenance.status_for(self.table.corpus)

    @cached_property
    def stale(self) -> list[str]:
        """A row with measures is stale too if those of its front end are."""
        measured = not ERROR_RATES.keys() >= set(self.table.metrics)
        behind = {name: self.experiment.measures_behind(name) for name in self.quoted.values() if measured}
        return [
            name
            for name in self.quoted.values()
            if name in self.experiment.stale or ((own := behind.get(name)) and own.stale)
        ]

    def conditions(self, subset: str) -> list[str]:
        names = self.quoted.values()
        found = {own for metric in self.table.metrics for own in self.experiment.conditions(names, metric, subset)}
        return sorted(found, key=natural_key)

    def warnings(self) -> list[str]:
        lines = [
            f"Left out, since {reason}: {some(name for name, own in self.left_out.items() if own == reason)}."
            for reason in dict.fromkeys(self.left_out.values())
        ]
        return lines + [f"Stale, from other settings or data than today's: {some(self.stale)}."] * bool(self.stale)


def _citation(declared: Declared, row: Row, subset: str, heading: str) -> Citation:
    key = row.published or row.by_heading.get(heading, "")
    return declared.published.get(key, {}).get(subset, {"figures": {}, "remark": ""})


def _columns(declared: Declared, subset: str, metric: Metric) -> list[Column]:
    """Those of the corpus, and then the paper's main columns that the corpus does not have."""
    table = declared.table
    wanted = () if table.conditions is None and len(table.metrics) > 1 else table.conditions
    columns = columns_of(declared.conditions(subset), wanted, table.averages)
    if metric.name in ERROR_RATES and not declared.experiment.conditions(declared.quoted.values(), metric.name, subset):
        columns = columns_of([], None, {})  # the error rates of whole meetings know no conditions
    cited = {key for own in declared.published.values() if subset in own for key in own[subset]["figures"]}
    main = [*(table.conditions or ()), *table.averages] or sorted(cited, key=natural_key)
    beside = {column.key for column in columns if column.whole}
    return columns + [Column(key, ()) for key in main if key in cited - beside and metric.name == WER.name]


def _remarks(declared: Declared, row: Row) -> list[str]:
    remarks = [_citation(declared, row, own, heading)["remark"] for own in declared.sets for heading in row.by_heading]
    for name in [name for name in row.by_heading.values() if name in declared.quoted]:
        if choice := declared.experiment.choice(name):
            remarks.append(f"With {choice}")
        for run in list(declared.experiment.runs_of(declared.quoted[name]).values())[:1]:
            if members := str(run.chosen.get("members", "")).split():
                remarks.append(f"Chosen on {declared.experiment.tuning}: {', '.join(members)}.")
    return list(dict.fromkeys(filter(None, remarks)))


def _figures(declared: Declared, slot: Slot, rows: Sequence[Row]) -> Figures:
    def name_in(row: Row | None) -> str | None:
        return declared.quoted.get(row.by_heading.get(slot.heading, "")) if row else None

    names, reference = list(filter(None, map(name_in, rows))), name_in(declared.table.reference_row)
    return declared.experiment.figures(names, slot.metric.name, slot.subset, slot.column.conditions, reference)


def _entry(declared: Declared, row: Row, slot: Slot, figures: Figures) -> Entry:
    name = declared.quoted.get(row.by_heading.get(slot.heading, ""), "")
    cited = _citation(declared, row, slot.subset, slot.heading)["figures"].get(slot.column.key)
    test = figures.comparisons.get(name)
    return Entry(
        figures.estimates.get(name),
        cited if slot.column.whole and slot.metric.name == WER.name else None,
        test,
        marked=test is not None and test.p < declared.table.significance,
    )


def _gain(declared: Declared, row: Row) -> Gain | None:
    """A base that has a row goes by that row's label."""
    bases = {declared.quoted[name]: name for name in row.base if name in declared.quoted}
    if not bases or not row.system:
        return None
    base = declared.experiment.best(list(bases), WER)
    labelled = [own.title for own in declared.table.rows if own.system == bases[base]]
    titles = [own.title for own in declared.table.rows]
    title = labelled[0] if labelled and titles.count(labelled[0]) == 1 else bases[base]
    measured = declared.experiment.reduction(declared.quoted[row.system], base, declared.sets)
    return Gain(base, title, measured, row.published_gain)


def fill_sheet(declared: Declared) -> Sheet:
    table, quoted = declared.table, declared.quoted
    sections: Iterator[str] = accumulate([row.section for row in table.rows], lambda earlier, own: own or earlier)
    rows = [pair for pair in zip(sections, table.rows, strict=True) if quoted.keys() & pair[1].by_heading.values()]
    headings = list(dict.fromkeys(key for _, row in rows for key, name in row.by_heading.items() if name in quoted))
    slots = [
        Slot(subset, column, heading, metric)
        for subset in declared.sets
        for metric in declared.metrics
        for column in _columns(declared, subset, metric)
        for heading in headings
    ]
    figures = [_figures(declared, slot, [row for _, row in rows]) for slot in slots]
    lines, footnotes = [], dict[str, str]()
    for section, row in rows:
        systems = {heading: quoted[name] for heading, name in row.by_heading.items() if name in quoted}
        entries = [_entry(declared, row, slot, own) for slot, own in zip(slots, figures, strict=True)]
        marks = [footnotes.setdefault(remark, f"[{len(footnotes) + 1}]") for remark in _remarks(declared, row)]
        gain = _gain(declared, row)
        marks += ["(stale)"] * any(name in declared.stale for name in [*systems.values(), gain and gain.base])
        lines.append(Line(section, row.title, systems, entries, " ".join(marks), gain))
    sheet = Sheet(
        declared.name,
        table.title,
        slots,
        with_best(lines, slots),
        corpus_status=declared.corpus_status,
        source=table.source,
        stale=frozenset(declared.stale),
        titles=table.titles,
        formulas=declared.formulas,
        bold=table.bold,
        wide=table.wide,
    )
    notes = [table.note, *(f"{mark} {remark}" for remark, mark in footnotes.items()), *declared.warnings()]
    sheet.captions = list(
        filter(None, [*captions.explaining(sheet, table, declared.experiment, declared.provenance), *notes])
    )
    return sheet
