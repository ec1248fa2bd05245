"""The sentences under a table that say what its figures are."""

from farfield.errors import some
from farfield.recipe.tables import Table
from farfield.scoring.experiment import Experiment
from farfield.scoring.measures.catalogue import MEASURES
from farfield.scoring.metrics import ERROR_RATES
from farfield.scoring.provenance import Provenance
from farfield.scoring.sheets.columns import MEAN
from farfield.scoring.sheets.sheet import DAGGER, Sheet
from farfield.scoring.tables import ALL


def _what(sheet: Sheet) -> str:
    metrics = dict.fromkeys(slot.metric for slot in sheet.slots)
    units = {"": "", "%": " in percent"}
    *others, last = [own.label + units.get(own.unit, f" in {own.unit}") for own in metrics] or ["Nothing"]
    sets = dict.fromkeys(sheet.titles.get(slot.subset, slot.subset) for slot in sheet.slots)
    return f"{' and '.join(filter(None, [', '.join(others), last]))} on {' and '.join(sets)}."


def _citing(sheet: Sheet, table: Table) -> str:
    gains = any(line.gain and line.gain.published is not None for line in sheet.lines)
    if not gains and not any(entry.published for line in sheet.lines for entry in line.entries):
        return "The published file has no figure for these rows and columns." * bool(table.published)
    same_speech = table.corpus and sheet.corpus_status == "official"
    caveat = "" if same_speech else " Without the paper's own corpus, they cannot be compared directly."
    return f"Figures in parentheses are cited from {table.source}, and were not measured here.{caveat}"


def _columns(sheet: Sheet, table: Table) -> str:
    """Where a metric has one column, that goes by the metric's title, and the sentence cannot name it."""
    only_rates = all(slot.metric.name in ERROR_RATES for slot in sheet.slots)
    figures, pooled = ("WERs", "words") if only_rates else ("figures", "utterances")
    lines = []
    for slot in sheet.slots:
        key, conditions, _, average, whole = slot.column
        title = sheet.column_title(slot)
        if not whole:
            count = len(set(table.averages[key]))
            lines.append(
                f"{key} is not the paper's average: of its {count} conditions there are only {some(conditions)}."
            )
        elif average:
            which = "the corpus's" if key == MEAN and key not in table.averages else "its" if title else f"{key}'s"
            many = f"{len(conditions)} condition{'s' * (len(conditions) > 1)}"
            lines.append(f"{title or 'Each figure'} is the plain mean of the {figures} of {which} {many}.")
        elif conditions == (ALL,):
            lines.append(f"{f'The column {title}' if title else 'Each figure'} pools the {pooled} of the set.")
        elif conditions and not title:
            lines.append(f"Each figure is for the condition {key}.")
    return " ".join(dict.fromkeys(lines))


def _alignment(sheet: Sheet, experiment: Experiment) -> str:
    names = {slot.metric.name for slot in sheet.slots} - ERROR_RATES.keys()
    if all(name in MEASURES and not MEASURES[name].needs_reference for name in names):
        return ""
    behind = [experiment.measures_behind(name) for line in sheet.lines for name in line.systems.values()]
    return "Each utterance was aligned with its clean speech before it was measured." * any(
        own.aligned for own in behind if own
    )


def _statistics(sheet: Sheet, table: Table) -> str:
    entries = [entry for line in sheet.lines for entry in line.entries]
    counts = sorted({entry.measured.seeds for entry in entries if entry.measured} - {1})
    sentences = [f"A figure with ± is the mean and the standard deviation over {' or '.join(map(str, counts))} seeds."]
    sentences *= bool(counts)
    if (row := table.reference_row) and any(entry.comparison for entry in entries):
        method = "a paired bootstrap of the sentences" + " together with the spread over the seeds" * bool(counts)
        test = f"{row.title} at the {100 * table.significance:g} % level, by {method}."
        marked = any(entry.marked for entry in entries)
        sentences.append(f"{DAGGER} differs from {test}" if marked else f"No figure differs from {test}")
    return " ".join(sentences)


def _gains(sheet: Sheet) -> str:
    sets = dict.fromkeys(sheet.titles.get(slot.subset, slot.subset) for slot in sheet.slots)
    where = f"by the mean of the WERs on all words of {' and of '.join(sets)}" if len(sets) > 1 else "on all words"
    sentence = f"Fewer errors are in percent of the base's, {where}, with the 95 % interval of a paired bootstrap."
    return sentence * bool(sheet.gain_headers)


def explaining(sheet: Sheet, table: Table, experiment: Experiment, provenance: Provenance) -> list[str]:
    """Some may be empty."""
    return [
        f"{_what(sheet)} {provenance.sentence(table.corpus)}",
        _citing(sheet, table),
        f"{_columns(sheet, table)} {_alignment(sheet, experiment)}".strip(),
        _statistics(sheet, table),
        _gains(sheet),
    ]
