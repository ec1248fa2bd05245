"""Left-to-right word models without skips, and a silence whose last state may return to its first."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from farfield.wordhmm.stored import load_arrays, save_arrays

STAY, ONWARD, BACK = range(3)
_KIND = "word models"
_ARRAYS = ("transitions", "weights", "means", "variances", "overall_variance")


class Topology(NamedTuple):
    """States are numbered through the silence, and then through each word in turn."""

    words: tuple[str, ...]
    word_states: int
    silence_states: int

    @property
    def states(self) -> int:
        return self.silence_states + len(self.words) * self.word_states


@dataclass(frozen=True, eq=False)
class WordModels:
    topology: Topology
    transitions: np.ndarray  # (states, 3): the probabilities of STAY, ONWARD and BACK
    weights: np.ndarray  # (states, Gaussians)
    means: np.ndarray  # (states, Gaussians, dim)
    variances: np.ndarray  # like the means
    overall_variance: np.ndarray  # (dim,) of the training frames: the unit of variance floors

    @property
    def dim(self) -> int:
        return int(self.means.shape[2])

    def floored(self, share: float) -> Self:
        """With no variance below this share of the overall variance."""
        return replace(self, variances=np.maximum(self.variances, share * self.overall_variance))

    def amplified(self, gain: float) -> Self:
        """The models of features that are `gain` times as large."""
        squares = {name: gain**2 * getattr(self, name) for name in ("variances", "overall_variance")}
        return replace(self, means=gain * self.means, **squares)

    @cached_property
    def log_peaks(self) -> np.ndarray:
        """(states, Gaussians): each weighted log density at its own mean."""
        return np.log(self.weights) - 0.5 * np.log(2 * np.pi * self.variances).sum(axis=2)

    def save(self, path: Path) -> None:
        save_arrays(path, _KIND, {**self.topology._asdict(), **{name: getattr(self, name) for name in _ARRAYS}})

    @classmethod
    def load(cls, path: Path) -> Self:
        words, word_states, silence_states, *arrays = load_arrays(path, _KIND, (*Topology._fields, *_ARRAYS))
        return cls(Topology(tuple(words.tolist()), int(word_states), int(silence_states)), *arrays)
