"""Move a lattice's labels and transition ids so that each arc is one whole word, or one silence.

A state of the result is a state of the input, with the ids and the labels that have been read there but not yet used.
From each, every way on is followed until it holds the whole of the next word, and that word's label.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lattice.records import Index, Records, number_of
from farfield.engines.usable_lattices import check_ids
from farfield.formats.kaldi.lattice import Lattice, joined
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel

_LEAVES_STATE, _LEAVES_PHONE, _OPENS, _CLOSES, _NONWORD = 1, 2, 4, 8, 16
_PLACES = {"begin": _OPENS, "end": _CLOSES, "singleton": _OPENS | _CLOSES, "nonword": _OPENS | _CLOSES | _NONWORD}
_IDS_PER_ARC = 64
MAX_ARCS = 1 << 20


class _Arcs(NamedTuple):
    first: np.ndarray
    target: np.ndarray
    word: np.ndarray
    graph_cost: np.ndarray
    acoustic_cost: np.ndarray
    offsets: np.ndarray
    ids: np.ndarray


class _Walk(NamedTuple):
    """A depth-first search. A step holds its state, its next arc, and how many `ids` and `words` have been read."""

    steps: np.ndarray  # (states, 4)
    costs: np.ndarray  # (states, 2)
    ids: np.ndarray
    words: np.ndarray
    record: np.ndarray  # state, number of ids, ids, words


class _Output(NamedTuple):
    size: np.ndarray  # (1,)
    links: np.ndarray  # (arcs, 3): source, target, word
    costs: np.ndarray  # (arcs, 2)
    offsets: np.ndarray
    ids: np.ndarray


def boundary_marks(transitions: Transitions, word_boundaries: Mapping[int, str]) -> np.ndarray:
    """What each transition id says about the bounds of words, given each phone's place in a word."""
    places = np.array([_PLACES.get(word_boundaries.get(phone, ""), 0) for phone in range(transitions.phone.max() + 1)])
    marks = places[transitions.phone] | _LEAVES_STATE * ~transitions.is_self_loop | _LEAVES_PHONE * transitions.is_final
    return np.asarray(marks, np.uint8)


@kernel
def _first_bound(ids: np.ndarray, count: int, marks: np.ndarray) -> int:
    """Where the second word or silence begins, or `count`. A phone's last self-loops follow the id that leaves it."""
    last = 0
    for at in range(count):
        mark = marks[ids[at]]
        if mark & _LEAVES_STATE:
            if last & _LEAVES_PHONE and (last & _CLOSES or mark & _OPENS):
                return at
            last = mark
    return count


@kernel
def _copy(source: np.ndarray, begin: Index, end: Index, target: np.ndarray, at: Index) -> Index:
    for step in range(end - begin):
        target[at + step] = source[begin + step]
    return at + end - begin


@kernel
def _emit(source: Index, walk: _Walk, depth: Index, bound: int, labels: int, states: Records, out: _Output) -> bool:
    """Add an arc with the first `bound` ids and the first `labels` words, 0 or 1. False if there is no room."""
    steps, record, arc = walk.steps, walk.record, out.size[0]
    record[0], record[1] = steps[depth, 0], steps[depth, 2] - bound
    length = _copy(walk.ids, bound, steps[depth, 2], record, np.intp(2))
    length = _copy(walk.words, labels, steps[depth, 3], record, length)
    target = number_of(states, record[:length])
    if target < 0 or arc == len(out.links) or out.offsets[arc] + bound > len(out.ids):
        return False
    out.links[arc, 0], out.links[arc, 1], out.links[arc, 2] = source, target, walk.words[0] if labels else 0
    out.costs[arc, 0], out.costs[arc, 1] = walk.costs[depth, 0], walk.costs[depth, 1]
    out.offsets[arc + 1] = _copy(walk.ids, np.intp(0), bound, out.ids, np.intp(out.offsets[arc]))
    out.size[0] += 1
    return True


@kernel
def _follow(arcs: _Arcs, walk: _Walk, depth: Index) -> None:
    """Take the next arc of the step at `depth`."""
    steps, costs, arc = walk.steps, walk.costs, walk.steps[depth, 1]
    steps[depth, 1] += 1
    steps[depth + 1, 0], steps[depth + 1, 1] = arcs.target[arc], arcs.first[arcs.target[arc]]
    begin, end = np.intp(arcs.offsets[arc]), np.intp(arcs.offsets[arc + 1])
    steps[depth + 1, 2] = _copy(arcs.ids, begin, end, walk.ids, steps[depth, 2])
    walk.words[steps[depth, 3]] = arcs.word[arc]
    steps[depth + 1, 3] = steps[depth, 3] + (arcs.word[arc] != 0)
    costs[depth + 1, 0] = costs[depth, 0] + arcs.graph_cost[arc]
    costs[depth + 1, 1] = costs[depth, 1] + arcs.acoustic_cost[arc]


@kernel
def _expand(arcs: _Arcs, marks: np.ndarray, walk: _Walk, states: Records, out: _Output) -> bool:
    """Add the arcs of all states, and the states that they reach, but for state 0, the end. False if room runs out."""
    steps, pool, end = walk.steps, states.pool, len(arcs.first) - 2
    source = np.intp(1)
    while source < states.size[0]:
        begin, depth = states.starts[source], np.intp(0)
        middle = begin + 2 + pool[begin + 1]
        steps[0, 0], steps[0, 1] = pool[begin], arcs.first[pool[begin]]
        steps[0, 2] = _copy(pool, begin + 2, middle, walk.ids, depth)
        steps[0, 3] = _copy(pool, middle, states.starts[source + 1], walk.words, depth)
        while depth >= 0:
            state, count, labels = steps[depth, 0], steps[depth, 2], min(steps[depth, 3], 1)
            bound = _first_bound(walk.ids, count, marks)
            silent = count > 0 and marks[walk.ids[0]] & _NONWORD != 0
            # At the end, what is left goes out even if it is half a word, ids without a label or a label without ids.
            if state == end or (bound < count and (silent or labels > 0)):
                if not _emit(source, walk, depth, bound, 0 if silent else labels, states, out):
                    return False
                depth -= 1
                while depth >= 0 and steps[depth, 1] == arcs.first[steps[depth, 0] + 1]:
                    depth -= 1
            if depth >= 0:
                _follow(arcs, walk, depth)
                depth += 1
        source += 1
    return True


def _aligned(lattice: Lattice, marks: np.ndarray, room: int) -> Lattice | None:
    def integers(*shape: int) -> np.ndarray:
        return np.empty(shape, np.int32)

    depth, frames = lattice.num_states, len(lattice.ids)
    columns = lattice.target, lattice.word, lattice.graph_cost, lattice.acoustic_cost, lattice.id_offsets, lattice.ids
    steps, costs = np.empty((depth, 4), np.intp), np.zeros((depth, 2))
    walk = _Walk(steps, costs, integers(frames), integers(depth), integers(2 + frames + depth))
    states = Records.with_room(room, _IDS_PER_ARC * room)
    offsets, ids = np.zeros(room + 1, np.int32), integers(_IDS_PER_ARC * room)
    out = _Output(np.zeros(1, np.intp), integers(room, 3), np.empty((room, 2), np.float32), offsets, ids)
    end, start = (number_of(states, np.array([state, 0], np.int32)) for state in (depth - 1, 0))
    if not _expand(_Arcs(lattice.first_arc, *columns), marks, walk, states, out):
        return None
    count, beyond = int(out.size[0]), int(states.size[0])
    (source, target, word), (graph_cost, acoustic_cost) = out.links[:count].T, out.costs[:count].T
    arcs = Lattice(source, target, word, graph_cost, acoustic_cost, offsets[: count + 1], ids[: offsets[count]])
    return sorted_lattice(joined([arcs, Lattice.of_link(end, beyond)]), start, beyond)


def align_words(lattice: Lattice, transitions: Transitions, marks: np.ndarray) -> Lattice | None:
    """The same paths, with the same words, ids and costs, cut at the bounds of words. `marks` are `boundary_marks`.

    The lattice must have a path. The result is None if it needs far more than `MAX_ARCS` arcs.
    """
    check_ids(lattice.ids, transitions, "A lattice")
    room = 256 + 8 * lattice.num_arcs + len(lattice.ids) // 8
    while (aligned := _aligned(lattice, marks, room)) is None and room < MAX_ARCS:
        room = min(4 * room, MAX_ARCS)
    return aligned
