"""Changes that make a graph smaller or easier to search, and leave the labels and cost of every path alone."""

from dataclasses import replace

import numpy as np

from farfield.formats.kaldi.fst import Fst
from farfield.parallel import kernel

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
    equals, left = np.arange(fst.num_states, dtype=np.int32), fst.num_states
    while (merged := _merge_backwards(fst.offsets, fst.arcs, fst.finals, equals, left)) > WORTHWHILE_SHARE * left:
        left -= merged
    # States keep their order, and with it their neighbours in memory.
    firsts = _first_equals(equals)
    kept = firsts == np.arange(fst.num_states, dtype=np.int32)
    number = (np.cumsum(kept, dtype=np.int32) - 1)[firsts]
    degrees = np.diff(fst.offsets)
    arcs = fst.arcs.compress(np.repeat(kept, degrees))
    arcs["target"] = number[arcs["target"]]
    return Fst(int(number[fst.start]), fst.finals[kept], np.append(0, np.cumsum(degrees[kept])), arcs)


@kernel
def _merge_backwards(offsets: np.ndarray, arcs: np.ndarray, finals: np.ndarray, equals: np.ndarray, left: int) -> int:
    """Point `equals` from each of the `left` states to a later one with the same signature, and count those that have.

    Most arcs lead to later states, so one sweep from the end merges whole chains.
    """
    size, merged = 2 * left + 1, 0
    signatures, owners = np.empty(size, np.uint64), np.full(size, -1, np.int32)
    for state in range(len(finals) - 1, -1, -1):
        if equals[state] != state:
            continue
        signature = _mixed(np.uint64(0), _rounded(finals[state]))
        for arc in arcs[offsets[state] : offsets[state + 1]]:  # a sum, so that their order does not count
            labels = _mixed(np.uint64(arc.input) << np.uint64(32), arc.output)
            signature += _mixed(_mixed(labels, _rounded(arc.cost)), _stand_in(equals, arc.target))
        slot = np.int64(signature % np.uint64(size))
        while owners[slot] >= 0 and signatures[slot] != signature:
            slot = (slot + 1) % size
        if owners[slot] >= 0:
            equals[state], merged = owners[slot], merged + 1
        else:
            signatures[slot], owners[slot] = signature, state
    return merged


@kernel
def _stand_in(equals: np.ndarray, state: int) -> int:
    while equals[state] != state:
        state = equals[state]
    return state


@kernel
def _first_equals(equals: np.ndarray) -> np.ndarray:
    """For each state, the first of those that have been merged with it."""
    firsts = np.full(len(equals), -1, np.int32)
    for state in range(len(equals)):
        last = _stand_in(equals, state)
        if firsts[last] < 0:
            firsts[last] = state
        firsts[state] = firsts[last]
    return firsts


@kernel
def _rounded(cost: float) -> np.int64:
    return np.int64(np.rint(min(cost, 1e12) * COST_STEPS))


@kernel
def _mixed(signature: np.uint64, value: int | np.int64) -> np.uint64:
    """A 64-bit hash of both, by the last step of MurmurHash3."""
    signature += np.uint64(value)
    for factor in (np.uint64(0xFF51AFD7ED558CCD), np.uint64(0xC4CEB9FE1A85EC53)):
        signature = (signature ^ signature >> np.uint64(33)) * factor + np.uint64(1)
    return signature ^ signature >> np.uint64(33)
