"""Words with times and confidences, from one lattice or from the union of several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfield.engines.embedded.lattice.mbr import estimates
from farfield.engines.embedded.lattice.paths import arc_costs, best_arcs, best_words
from farfield.engines.embedded.lattice.sums import entry_costs, pruned
from farfield.engines.embedded.lattice.word_alignment import align_words, boundary_marks
from farfield.engines.options import Weights
from farfield.engines.protocol import TimedWord
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice, joined
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.formats.kaldi.transitions import Transitions

_NARROWING_BEAMS = 8.0, 6.0, 4.0, 2.0, 1.0
_AS_THEY_ARE = Weights(1.0)


class WordTimer:
    """Reads the lattices of one system."""

    def __init__(self, weights: Weights, transitions: Transitions, lang: Lang) -> None:
        self._weights, self._transitions = weights, transitions
        self._marks = boundary_marks(transitions, lang.word_boundaries)

    def aligned(self, lattice: Lattice) -> Lattice:
        """A lattice that is too large to align is pruned until it fits, at worst to its best path."""
        costs = arc_costs(lattice, self._weights)
        for beam in (None, *_NARROWING_BEAMS):
            narrowed = lattice if beam is None else pruned(lattice, costs, beam)
            if aligned := align_words(narrowed, self._transitions, self._marks):
                return aligned
        return self.aligned(sorted_lattice(lattice.take(best_arcs(lattice, costs)), 0, lattice.num_states - 1))

    def timed_words(self, lattice: Lattice, mbr: bool, start: Sequence[int] | None = None) -> list[TimedWord]:
        # Alignment rounds costs and reorders arcs, so ties are settled on the lattice as it came.
        words = best_words(lattice, self._weights) if start is None else start
        aligned = self.aligned(lattice)
        revisions = estimates(aligned, arc_costs(aligned, self._weights), words)
        return (list(revisions)[-1] if mbr else next(revisions)).words

    def normalised(self, lattice: Lattice) -> Lattice:
        """The aligned lattice, with graph costs that sum to -log P(path) and no acoustic costs."""
        aligned = self.aligned(lattice)
        costs = entry_costs(aligned, arc_costs(aligned, self._weights)).astype(np.float32)
        return replace(aligned, graph_cost=costs, acoustic_cost=np.zeros_like(costs))


def union(lattices: Sequence[Lattice]) -> Lattice:
    """All their paths, side by side between a new start and a new end."""
    firsts = np.cumsum([1, *(lattice.num_states for lattice in lattices)]).tolist()
    pieces = [Lattice.of_link(0, first) for first in firsts[:-1]]
    for lattice, first in zip(lattices, firsts, strict=False):
        pieces.append(replace(lattice, source=lattice.source + first, target=lattice.target + first))
        pieces.append(Lattice.of_link(first + lattice.num_states - 1, firsts[-1]))
    return joined(pieces)


def combined_words(normalised: Sequence[Lattice]) -> list[TimedWord]:
    """MBR decoding of the union, from its likeliest path."""
    whole = union(normalised)
    return list(estimates(whole, arc_costs(whole, _AS_THEY_ARE), best_words(whole, _AS_THEY_ARE)))[-1].words
