"""Word lattices with alignments: Kaldi's compact lattices as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic word graph. State 0 is the start, every arc leads to a later state, and the last state is the end.

    The end state is not stored in files: an arc into it, always with word 0, is the final weight of its source.
    Arcs are sorted by source. Arc a covers the transition ids `ids[id_offsets[a] : id_offsets[a + 1]]`.
    Acoustic costs are unscaled. Every state lies on a path from start to end, so a lattice without arcs has no path.
    `lattice_sort.sorted_lattice` brings any acyclic arcs into this form.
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

    @classmethod
    def of_link(cls, source: int, target: int, ids: Sequence[int] = ()) -> "Lattice":
        """One arc with no word and no costs, as a piece for `joined`."""
        begin, end, word, offsets, run = (np.array(a, np.int32) for a in ([source], [target], [0], [0, len(ids)], ids))
        costs = np.zeros(1, np.float32)
        return cls(begin, end, word, costs, costs, offsets, run)

    @property
    def num_arcs(self) -> int:
        return len(self.source)

    @cached_property
    def num_states(self) -> int:
        return int(self.target.max(initial=0)) + 1

    @property
    def lengths(self) -> np.ndarray:
        """The number of frames of each arc."""
        lengths: np.ndarray = self.id_offsets[1:] - self.id_offsets[:-1]
        return lengths

    @cached_property
    def first_arc(self) -> np.ndarray:
        """The arcs that leave state s are `first_arc[s]` up to `first_arc[s + 1]`."""
        return offsets_of(np.bincount(self.source, minlength=self.num_states))

    @cached_property
    def num_frames(self) -> int:
        """The length of one path, which all paths of a decoder's lattice share."""
        arcs, state, frames = self.first_arc[:-2], 0, 0
        targets, lengths = self.target[arcs].tolist(), self.lengths[arcs].tolist()
        end = len(targets)
        while state < end:
            state, frames = targets[state], frames + lengths[state]
        return frames

    def take(self, arcs: np.ndarray) -> "Lattice":
        """These arcs in this order, between the same states. The caller keeps the lattice in form."""
        offsets, ids = gather_runs(self.ids, self.id_offsets[arcs], self.lengths[arcs])
        columns = self.source, self.target, self.word, self.graph_cost, self.acoustic_cost
        source, target, word, graph_cost, acoustic_cost = (column[arcs] for column in columns)
        return Lattice(source, target, word, graph_cost, acoustic_cost, offsets, ids)


def joined(pieces: Sequence[Lattice]) -> Lattice:
    """The arcs of all pieces, between the states that they name. The caller keeps the lattice in form."""
    names = "source", "target", "word", "graph_cost", "acoustic_cost", "lengths", "ids"
    columns = {name: np.concatenate([getattr(piece, name) for piece in pieces]) for name in names}
    return Lattice(id_offsets=offsets_of(columns.pop("lengths")), **columns)


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    """Where runs of these lengths begin when they are laid end to end, and where the last one ends."""
    offsets = np.zeros(len(lengths) + 1, np.int32)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def run_indices(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The ranges `start` up to `start + length`, end to end."""
    offsets = offsets_of(lengths)
    indices: np.ndarray = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1], dtype=np.int32)
    return indices


def gather_runs(values: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets and the contents of runs of `values`, laid end to end."""
    return offsets_of(lengths), values.take(run_indices(starts, lengths))
