"""The cheapest paths of a lattice that has any. Of paths that tie, the one whose last arc comes first wins."""

from collections.abc import Sequence

import numpy as np

from farfield.engines.options import Weights
from farfield.engines.protocol import Ranked
from farfield.formats.kaldi.lattice import Lattice, gather_runs
from farfield.parallel import kernel


def arc_costs(lattice: Lattice, weights: Weights) -> np.ndarray:
    """The cost of each arc, in double precision."""
    costs: np.ndarray = lattice.acoustic_cost / np.float64(weights.lm_weight)
    costs += lattice.graph_cost
    if weights.insertion_penalty:
        costs += weights.insertion_penalty * (lattice.word != 0)
    return costs


@kernel
def _viterbi(source: np.ndarray, target: np.ndarray, costs: np.ndarray, best: np.ndarray, arcs: np.ndarray) -> int:
    """Write the best path's arcs at the end of `arcs` (states,), and return where they begin."""
    for state in range(len(best)):
        best[state], arcs[state] = np.inf if state else 0.0, -1
    for arc in range(len(source)):
        cost = best[source[arc]] + costs[arc]
        if cost < best[target[arc]] or arcs[target[arc]] < 0:
            best[target[arc]], arcs[target[arc]] = cost, arc
    # States fall at least as fast as `begin`, so the path overwrites no back pointer that is still needed.
    state, begin = len(best) - 1, len(best)
    while state:
        begin -= 1
        arcs[begin] = arcs[state]
        state = source[arcs[begin]]
    return begin


def best_arcs(lattice: Lattice, costs: np.ndarray) -> np.ndarray:
    arcs = np.empty(lattice.num_states, np.int32)
    return arcs[_viterbi(lattice.source, lattice.target, costs, np.empty(lattice.num_states), arcs) :]


def best_words(lattice: Lattice, weights: Weights) -> tuple[int, ...]:
    return _spoken(lattice.word[best_arcs(lattice, arc_costs(lattice, weights))].tolist())


def best_alignment(lattice: Lattice, weights: Weights) -> np.ndarray:
    arcs = best_arcs(lattice, arc_costs(lattice, weights))
    return gather_runs(lattice.ids, lattice.id_offsets[arcs], lattice.lengths[arcs])[1]


def _spoken(words: Sequence[int]) -> tuple[int, ...]:
    return tuple(filter(None, words))


@kernel
def _rank_paths(
    source: np.ndarray, target: np.ndarray, costs: np.ndarray, best: np.ndarray, back: np.ndarray, sizes: np.ndarray
) -> None:
    """Keep each state's cheapest paths: costs in `best` (states, count), last arcs and former ranks in `back`."""
    count = best.shape[1]
    best[0, 0], sizes[0] = 0.0, 1
    for arc in range(len(source)):
        origin, to = source[arc], target[arc]
        old, new = sizes[to] - 1, sizes[origin] - 1
        if sizes[to] == count and best[origin, 0] + costs[arc] >= best[to, old]:
            continue
        sizes[to] = min(count, old + new + 2)
        # Merge two sorted lists in place, from their dear ends.
        while new >= 0:
            rank, cost = old + new + 1, best[origin, new] + costs[arc]
            if old >= 0 and best[to, old] > cost:
                cost, last, former = best[to, old], back[to, old, 0], back[to, old, 1]
                old -= 1
            else:
                last, former = arc, new
                new -= 1
            if rank < count:
                best[to, rank], back[to, rank, 0], back[to, rank, 1] = cost, last, former


@kernel
def _trace_words(source: np.ndarray, word: np.ndarray, back: np.ndarray, rank: int, words: np.ndarray) -> int:
    """Write the words of a ranked path at the end of `words`, and return where they begin."""
    state, begin = len(back) - 1, len(words)
    while state:
        arc, rank = back[state, rank, 0], back[state, rank, 1]
        state = source[arc]
        if word[arc]:
            begin -= 1
            words[begin] = word[arc]
    return begin


def nbest(lattice: Lattice, weights: Weights, count: int) -> list[Ranked]:
    """The `count` cheapest paths. In a determinised lattice they differ in their words."""
    if count < 1:
        return []
    states = lattice.num_states
    best, back = np.empty((states, count)), np.empty((states, count, 2), np.int32)
    sizes, words = np.zeros(states, np.int32), np.empty(states, np.int32)
    _rank_paths(lattice.source, lattice.target, arc_costs(lattice, weights), best, back, sizes)
    return [
        Ranked(tuple(words[_trace_words(lattice.source, lattice.word, back, rank, words) :].tolist()), cost)
        for rank, cost in enumerate(best[-1, : sizes[-1]].tolist())
    ]
