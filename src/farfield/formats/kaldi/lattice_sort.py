"""Bring any acyclic arcs into the form that `Lattice` promises."""

from dataclasses import replace

import numpy as np

from farfield.formats.kaldi.lattice import Lattice, offsets_of
from farfield.parallel import kernel

_NEW, _OPEN, _DEAD, _USEFUL = range(4)


@kernel
def _finishing_order(first_arc: np.ndarray, target: np.ndarray, start: int, end: int, work: np.ndarray) -> int:
    """Search depth first. List in `work[0]` the states that lead to `end`, and return their count, or -1 on a cycle."""
    finished, stack, followed, status = work[0], work[1], work[2], work[3]
    finished[0], status[end], count = end, _USEFUL, 1
    stack[0], status[start], depth = start, _OPEN, 1
    while depth:
        state = stack[depth - 1]
        arc = first_arc[state] + followed[state]
        if arc < first_arc[state + 1]:
            followed[state] += 1
            if status[target[arc]] == _OPEN:
                return -1
            if status[target[arc]] == _NEW:
                stack[depth], status[target[arc]] = target[arc], _OPEN
                depth += 1
            continue
        depth -= 1
        status[state] = _DEAD
        for arc in range(first_arc[state], first_arc[state + 1]):
            if status[target[arc]] == _USEFUL:
                status[state] = _USEFUL
        if status[state] == _USEFUL:
            finished[count] = state
            count += 1
    return count


def sorted_lattice(arcs: Lattice, start: int, end: int) -> Lattice:
    """The arcs on paths from `start` to `end`, renumbered and sorted. A cycle raises ValueError.

    States that are already in order keep it, and so do the arcs that leave a state: ties between paths depend on it.
    """
    if not arcs.num_arcs or start == end:
        return Lattice.empty()
    states = max(start, end, int(arcs.source.max()), int(arcs.target.max())) + 1
    first_arc = offsets_of(np.bincount(arcs.source, minlength=states))
    work = np.zeros((4, states), np.int32)
    count = _finishing_order(first_arc, arcs.target[np.argsort(arcs.source, kind="stable")], start, end, work)
    if count < 0:
        raise ValueError("it has a cycle")
    useful = work[0, :count][::-1]
    if (arcs.source < arcs.target).all():
        useful = np.sort(useful)
    number = np.full(states, -1, np.int32)
    number[useful] = np.arange(count)
    source, target = number[arcs.source], number[arcs.target]
    kept = np.flatnonzero((source >= 0) & (target >= 0) & (arcs.source != end))
    renumbered = replace(arcs, source=source, target=target)
    if len(kept) == arcs.num_arcs and (source[1:] >= source[:-1]).all():
        return renumbered
    return renumbered.take(kept[np.argsort(source[kept], kind="stable")])
