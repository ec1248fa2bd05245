"""One decoding graph for all the models that share a tree: they differ only in their transition probabilities."""

import numpy as np

from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE
from farfield.formats.kaldi.fst import Fst
from farfield.formats.kaldi.transitions import Transitions

_BLOCK = 1 << 20


def exchange_transitions(graph: Fst, old: Transitions, new: Transitions) -> None:
    """In place, give each path the cost that it has in a graph built with `new`.

    Building moves costs along the paths, but a path's total has the cost of each of its transition ids once.
    """
    if not np.array_equal(old.triples, new.triples):
        raise ValueError("the two models have different trees")
    change = new.costs(TRANSITION_SCALE, SELF_LOOP_SCALE) - old.costs(TRANSITION_SCALE, SELF_LOOP_SCALE)
    for start in range(0, len(graph.arcs), _BLOCK):
        arcs = graph.arcs[start : start + _BLOCK]
        arcs["cost"] += change[arcs["input"]]
