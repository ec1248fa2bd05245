"""What stages hand to engines. These are descriptions: each engine realises and caches them in its own way."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree


class AcousticModel(Protocol):
    @property
    def transitions(self) -> Transitions: ...

    def write(self, path: Path) -> None: ...


@dataclass(frozen=True, eq=False)
class Features:
    """Archives of normalised static features, and the steps that follow, in the order of the fields.

    Engines cache by identity: keep one object for as long as it is in use, and derive others with `replace`.
    """

    archives: tuple[Path, ...]
    deltas: int = 0
    splice: tuple[int, int] = (0, 0)
    transform: np.ndarray | None = None  # LDA+MLLT, (out, in)
    adaptation: Mapping[str, np.ndarray] | None = None  # fMLLR, (dim, dim + 1) for every utterance
    fmpe: Fmpe | None = None
    speaker_vectors: Mapping[str, np.ndarray] | None = None  # by utterance; they shift an SGMM, not the frames


@dataclass(frozen=True, eq=False)
class TrainingGraphs:
    """The transcripts as word ids, and what turns them into HMM graphs. Cached by identity, like `Features`."""

    lang: Lang
    tree: Tree
    transitions: Transitions
    transcripts: Mapping[str, np.ndarray]


def members_of(groups: Mapping[str, str]) -> dict[str, list[str]]:
    """From each utterance's group, such as its speaker, to each group's utterances."""
    members: dict[str, list[str]] = {}
    for key, group in groups.items():
        members.setdefault(group, []).append(key)
    return members
