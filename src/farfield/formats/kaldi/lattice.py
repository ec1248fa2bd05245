"""Word lattices with alignments: Kaldi's compact lattices as flat arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word graph. State 0 is the start, every arc leads to a later state, and the last state is the end.

    The end state is not stored in files: an arc into it, always with word 0, is the final weight of its source.
    Arcs are sorted by source. Arc a covers the transition ids `ids[id_offsets[a] : id_offsets[a + 1]]`.
    Acoustic costs are unscaled. A lattice without arcs has no path.
    """

    source: np.ndarray  # int32 (arcs,)
    target: np.ndarray  # int32 (arcs,)
    word: np.ndarray  # int32 (arcs,)
    graph_cost: np.ndarray  # float32 (arcs,)
    acoustic_cost: np.ndarray  # float32 (arcs,)
    id_offsets: np.ndarray  # int32 (arcs + 1,)
    ids: np.ndarray  # int32

    @classmethod
    def empty(cls) -> "Lattice":
        none, costs = np.zeros(0, np.int32), np.zeros(0, np.float32)
        return cls(none, none, none, costs, costs, np.zeros(1, np.int32), none)

    @classmethod
    def of_alignment(cls, alignment: np.ndarray) -> "Lattice":
        """One path with these transition ids, no words and no costs."""
        source, target, word, offsets = (np.array(a, np.int32) for a in ([0, 1], [1, 2], [0, 0], [0, 1, 1]))
        costs = np.zeros(2, np.float32)
        return cls(source, target, word, costs, costs, offsets * np.int32(len(alignment)), alignment.astype(np.int32))

    @property
    def num_arcs(self) -> int:
        return len(self.source)

    @cached_property
    def num_states(self) -> int:
        return int(self.target.max(initial=0)) + 1
