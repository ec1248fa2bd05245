"""A decoding graph laid out for the search."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.errors import InputError
from farfield.formats.kaldi.fst import Fst
from farfield.formats.kaldi.lattice import run_indices
from farfield.parallel import kernel

# Indices are unsigned, which spares numba its test for negative ones.
STATE = np.dtype([("first", "<u4"), ("emitting", "<u4"), ("height", "<u4")])
SEARCH_ARC = np.dtype([("input", "<u4"), ("output", "<u4"), ("cost", "<f4"), ("target", "<u4")])
HAS_EPSILONS = np.uint32(1 << 31)
"""The mark on an arc's target if epsilon arcs leave it, which spares the search a look at the state."""
NUMBER = np.uint32(HAS_EPSILONS - 1)


class Network(NamedTuple):
    """A state's epsilon arcs run from `first` to `emitting`, and its other arcs up to the next state's `first`.

    Its `height` is the length of the longest epsilon path that leaves it.
    """

    start: int
    finals: np.ndarray
    states: np.ndarray  # STATE (states + 1,)
    arcs: np.ndarray  # SEARCH_ARC
    pdf_of: np.ndarray  # uint32, by transition id
    max_height: int


def lay_out(fst: Fst, pdf_of: np.ndarray, name: Path) -> Network:
    """This takes over the arcs of `fst`, and reorders them in place."""
    if fst.start < 0:
        raise InputError(f"{name}: the graph is empty. Build it again from a grammar over the lexicon's words.")
    if fst.arcs["input"].max(initial=0) >= len(pdf_of):
        raise InputError(f"{name}: the graph has transition ids that the model lacks. Build it again for this model.")
    states = np.zeros(fst.num_states + 1, STATE)
    states["first"] = fst.offsets
    _put_epsilons_first(states, fst.arcs.view(np.int32).reshape(-1, 4))
    epsilons, height = (states["emitting"] - states["first"])[:-1], 0
    leaving = np.flatnonzero(epsilons)
    sources, lengths = np.repeat(leaving, epsilons[leaving]), epsilons[leaving].astype(np.int64)
    targets = fst.arcs["target"][run_indices(states["first"][leaving].astype(np.int64), lengths)]
    while len(sources):
        height += 1
        states["height"][sources] = height
        longer = states["height"][targets] == height
        if longer.all():
            raise InputError(f"{name}: the graph has a cycle of epsilon arcs. Is there a word without phones?")
        sources, targets = sources[longer], targets[longer]
    _mark_targets(arcs := fst.arcs.view(SEARCH_ARC), np.packbits(epsilons > 0, bitorder="little"))
    return Network(fst.start, fst.finals, states, arcs, pdf_of.astype(np.uint32), height)


@kernel
def _mark_targets(arcs: np.ndarray, bits: np.ndarray) -> None:
    for arc in range(len(arcs)):
        target = arcs[arc]["target"]
        arcs[arc]["target"] = target | HAS_EPSILONS * (bits[target >> np.uint32(3)] >> (target & np.uint32(7)) & 1)


@kernel
def _put_epsilons_first(states: np.ndarray, arcs: np.ndarray) -> None:
    for state in range(len(states) - 1):
        boundary = np.int64(states[state]["first"])
        for arc in range(boundary, states[state + 1]["first"]):
            if arcs[arc, 0] == 0:
                for field in range(4):
                    arcs[arc, field], arcs[boundary, field] = arcs[boundary, field], arcs[arc, field]
                boundary += 1
        states[state]["emitting"] = boundary
