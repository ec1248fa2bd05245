"""The measures of each utterance behind one front end, and their file."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from farfield.formats.atomic import read_json, write_text
from farfield.scoring.metrics import Metric

SUFFIX = ".measures"
"""After the name of a front end, it makes a target and the name of the result."""


class MeasuredUtterance(NamedTuple):
    """`values` lacks the measures that are undefined for it. The words in `reference` group it with others."""

    id: str
    speaker: str
    condition: str
    reference: tuple[str, ...]
    values: dict[str, float]


class Value(NamedTuple):
    """One measure of one utterance, as the bootstrap takes it. An undefined one has no weight."""

    id: str
    speaker: str
    condition: str
    reference: tuple[str, ...]
    weight: float
    amount: float


@dataclass
class FrontendMeasures:
    """`name` is FRONTEND.measures, and `aligned` says whether a delay was removed first."""

    name: str
    metrics: list[Metric]
    sets: dict[str, list[MeasuredUtterance]]
    aligned: bool = False
    stale: bool = False

    def values(self, metric: str, subset: str) -> list[Value]:
        return [Value(*own[:4], metric in own.values, own.values.get(metric, 0.0)) for own in self.sets[subset]]

    def save(self, path: Path) -> None:
        sets = {name: [own._asdict() for own in utterances] for name, utterances in self.sets.items()}
        metrics = [own._asdict() for own in self.metrics]
        record = {"name": self.name, "aligned": self.aligned, "metrics": metrics, "sets": sets}
        write_text(path, json.dumps(record, ensure_ascii=False) + "\n")

    @classmethod
    def load(cls, path: Path) -> "FrontendMeasures":
        record = read_json(path)
        sets = {
            name: [MeasuredUtterance(**{**own, "reference": tuple(own["reference"])}) for own in utterances]
            for name, utterances in record["sets"].items()
        }
        return cls(record["name"], [Metric(**own) for own in record["metrics"]], sets, record["aligned"])


def mean_of(utterances: Sequence[MeasuredUtterance], metric: str) -> float | None:
    """Over the utterances that have a value."""
    values = [own.values[metric] for own in utterances if metric in own.values]
    return fmean(values) if values else None
