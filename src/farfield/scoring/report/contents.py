"""What the report shows beside the scored systems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from farfield.compat import former_fields
from farfield.scoring.experiment import Experiment
from farfield.scoring.figures.figure import Figure
from farfield.scoring.gains import Step
from farfield.scoring.sheets.sheet import Sheet


class Clip(NamedTuple):
    """One channel. `fault` says why there are no samples."""

    label: str
    samples: np.ndarray
    fault: str = ""


class Listening(NamedTuple):
    """One utterance in several versions."""

    id: str
    condition: str
    words: str
    rate: int
    clips: Sequence[Clip]


class SystemAudio(Protocol):
    """What each system heard of the utterances that the report looks into."""

    rate: int

    def frontend_of(self, system: str) -> str:
        """Systems that heard the same audio get the same answer."""

    def clip(self, frontend: str, utterance: str) -> Clip: ...


@former_fields(exhibits="declared")
@dataclass
class Contents:
    """`declared` has the recipe's tables and figures, and `asked` names the tables and systems that the run was for.

    `curves` holds columns by job, x first. `summary` is the table of the run's systems, and `cited` has the rows of
    published tables that were asked for alone. `measures` has the tables and figures of the signal measures.
    """

    corpus: str = ""
    declared: Sequence[Sheet | Figure] = ()
    asked: Sequence[str] = ()
    steps: Mapping[str, Step] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, Sequence[float]]] = field(default_factory=dict)
    listening: Listening | None = None
    jobs: Sequence[Mapping[str, Any]] = ()
    experiment: Experiment | None = None
    summary: Sheet | None = None
    cited: Sequence[Sheet] = ()
    measures: Sequence[Sheet | Figure] = ()
    audio: SystemAudio | None = None

    @property
    def main(self) -> Sheet | None:
        """The first table that the run was for, or else the summary."""
        sheets = {own.name: own for own in self.declared if isinstance(own, Sheet)}
        return next((sheets[name] for name in self.asked if name in sheets), self.summary)
