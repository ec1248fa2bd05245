"""What the report shows beside the scored systems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from farfield.scoring.figure import Figure
from farfield.scoring.gains import Step
from farfield.scoring.sheet import Sheet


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


@dataclass
class Contents:
    """`asked` names the tables and systems that the run was for. `curves` holds columns by job, x first."""

    corpus: str = ""
    exhibits: Sequence[Sheet | Figure] = ()
    asked: Sequence[str] = ()
    steps: Mapping[str, Step] = field(default_factory=dict)
    curves: Mapping[str, Mapping[str, Sequence[float]]] = field(default_factory=dict)
    listening: Listening | None = None
    jobs: Sequence[Mapping[str, Any]] = ()
