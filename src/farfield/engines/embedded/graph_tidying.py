"""Changes that make a graph smaller or easier to search, and leave the labels and cost of every path alone."""

from dataclasses import replace

import numpy as np

from farfield.formats.kaldi.fst import Fst

PUSH_ITERATIONS = 40
COST_STEPS = 4096
"""Costs that round alike at this resolution count as equal."""
WORTHWHILE_SHARE = 0.003


def push_evenly(fst: Fst) -> Fst:
    """Move costs along the paths until every state's probabilities have the same sum (Hannemann et al., 2013).

    The potentials are the main eigenvector of the graph in which ending leads back to the start.
    """
    sources, targets = fst.sources().astype(np.intp), fst.arcs["target"].astype(np.intp)
    weights, endings = (np.exp(-costs.astype(np.float64)) for costs in (fst.arcs["cost"], fst.finals))
    potential = np.ones(fst.num_states)
    for _ in range(PUSH_ITERATIONS):
        flow = np.bincount(sources, weights * potential[targets], fst.num_states) + endings
        sums = flow / potential
        if sums.max() < 1.01 * sums.min():
            break
        potential = flow + 0.1 * potential  # damped, or a periodic graph would oscillate
        potential /= potential[fst.start]
    shift, arcs = np.log(potential), fst.arcs.copy()
    arcs["cost"] += shift[sources] - shift[targets]
    return replace(fst, finals=(fst.finals + shift).astype(np.float32), arcs=arcs)


def skip_lone_epsilons(fst: Fst) -> None:
    """Lead arcs past the states whose only way on is one epsilon arc, in place, where their words allow."""
    arcs = fst.arcs
    lone = (np.diff(fst.offsets) == 1) & np.isinf(fst.finals)
    lone[lone] = arcs["input"][fst.offsets[:-1][lone]] == 0
    moving = np.flatnonzero(lone[arcs["target"]])
    while len(moving):
        skipped = arcs[fst.offsets[arcs["target"][moving]]]
        possible = (skipped["output"] == 0) | (arcs["output"][moving] == 0)
        moving, skipped = moving[possible], skipped[possible]
        arcs["output"][moving] += skipped["output"]
        arcs["cost"][moving] += skipped["cost"]
        arcs["target"][moving] = skipped["target"]
        moving = moving[lone[skipped["target"]]]


def merge_equal_states(fst: Fst) -> Fst:
    """Merge the states whose arcs are the same, and then those that this makes equal, while it is worthwhile.

    Short of equal cycles, that is what minimisation does, and it is many times faster.
    """
    while True:
        firsts = _first_equals(_signatures(fst))
        # States keep their order, and with it their neighbours in memory.
        kept = firsts == np.arange(fst.num_states, dtype=np.int32)
        number = (np.cumsum(kept, dtype=np.int32) - 1)[firsts]
        degrees = np.diff(fst.offsets)
        arcs = fst.arcs.compress(np.repeat(kept, degrees))
        arcs["target"] = number[arcs["target"]]
        fst = Fst(int(number[fst.start]), fst.finals[kept], np.append(0, np.cumsum(degrees[kept])), arcs)
        if fst.num_states >= (1 - WORTHWHILE_SHARE) * len(kept):
            return fst


def _first_equals(values: np.ndarray) -> np.ndarray:
    """For each value, the first place where it stands. `np.unique` would need a stable sort, which is much slower."""
    order = np.argsort(values).astype(np.int32)
    ordered = values[order]
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    firsts = np.empty(len(values), np.int32)
    firsts[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(values)))
    return firsts


def _signatures(fst: Fst) -> np.ndarray:
    """A 64-bit hash of each state's final cost and set of arcs."""
    sums = np.zeros(len(fst.arcs) + 1, np.uint64)
    for start in range(0, len(fst.arcs), 1 << 16):
        arcs = fst.arcs[start : start + (1 << 16)].copy()
        arcs["cost"] = _rounded(arcs["cost"])
        labels, rest = arcs.view(np.uint64).reshape(-1, 2).T
        sums[start + 1 : start + 1 + len(arcs)] = _scrambled(_scrambled(labels) + rest)
    np.cumsum(sums, out=sums)
    return np.diff(sums[fst.offsets]) + _scrambled(_rounded(fst.finals).view(np.uint32).astype(np.uint64))


def _rounded(costs: np.ndarray) -> np.ndarray:
    return np.rint(costs * np.float32(COST_STEPS)) + np.float32(0)  # the sum turns -0 into 0


def _scrambled(values: np.ndarray) -> np.ndarray:
    for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
        values = (values ^ values >> np.uint64(33)) * np.uint64(factor) + np.uint64(1)
    return values ^ values >> np.uint64(33)
