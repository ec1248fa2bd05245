"""Forward and backward passes over a lattice that has a path, and the pruning that follows from them."""

import math

import numpy as np

from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.parallel import kernel

_ROUNDING = 1e-6


@kernel
def _sweep(
    origin: np.ndarray, to: np.ndarray, costs: np.ndarray, backwards: bool, summed: bool, totals: np.ndarray
) -> None:
    for step in range(len(costs)):
        arc = len(costs) - 1 - step if backwards else step
        new, old = totals[origin[arc]] + costs[arc], totals[to[arc]]
        totals[to[arc]] = min(new, old)
        if summed and old < np.inf:
            totals[to[arc]] -= math.log1p(math.exp(-abs(new - old)))


def forward_costs(lattice: Lattice, costs: np.ndarray, summed: bool = True) -> np.ndarray:
    """For each state, minus the log of the summed weight of the paths to it, or else the cost of the best."""
    totals = np.full(lattice.num_states, np.inf)
    totals[0] = 0
    _sweep(lattice.source, lattice.target, costs, False, summed, totals)
    return totals


def _through(lattice: Lattice, costs: np.ndarray, summed: bool) -> tuple[np.ndarray, float]:
    """How much more the paths through each arc cost than all paths, and what those cost."""
    forward, backward = forward_costs(lattice, costs, summed), np.full(lattice.num_states, np.inf)
    backward[-1] = 0
    _sweep(lattice.target, lattice.source, costs, True, summed, backward)
    return forward[lattice.source] + costs + backward[lattice.target] - forward[-1], float(forward[-1])


def arc_posteriors(lattice: Lattice, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """The probability of each arc, and the log of the total weight."""
    excess, total = _through(lattice, costs, summed=True)
    return np.exp(-excess), -total


def entry_costs(lattice: Lattice, costs: np.ndarray) -> np.ndarray:
    """Minus the log of each arc's share in the weight that reaches its target. A path's sum to -log P(path)."""
    forward = forward_costs(lattice, costs)
    entry: np.ndarray = forward[lattice.source] + costs - forward[lattice.target]
    return entry


def pruned(lattice: Lattice, costs: np.ndarray, beam: float) -> Lattice:
    """The arcs of the paths that cost at most `beam` more than the best."""
    kept = np.flatnonzero(_through(lattice, costs, summed=False)[0] <= beam + _ROUNDING)
    return lattice if len(kept) == lattice.num_arcs else sorted_lattice(lattice.take(kept), 0, lattice.num_states - 1)
