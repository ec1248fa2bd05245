"""From a graph of phones in context to one of transition ids.

Composing with H and determinising takes most of the time and memory of building a graph. Here the graph is
determinised while each arc is still a whole HMM. What is left to share is the first states of the HMMs that
leave one state together, and that takes no search.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE
from farfield.formats.kaldi.fst import ARC, Fst, make_arcs
from farfield.formats.kaldi.lattice import offsets_of, run_indices
from farfield.formats.kaldi.topology import Hmm
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree

COPIED_ARCS = 3
"""A state with no more arcs than this is copied for each self-loop, which saves the search an epsilon arc."""

Piece = tuple[np.ndarray, np.ndarray]  # sources, arcs


class Hmms:
    """The distinct HMMs of some phone windows, numbered from 1 in the order of their transition states.

    `labels` has the number for each window. Disambiguation symbols get numbers from `len(states)` up.
    """

    def __init__(self, windows: list[list[int]], tree: Tree, transitions: Transitions) -> None:
        self._transitions, topology = transitions, transitions.topology
        self._costs = transitions.costs(TRANSITION_SCALE, 0.0)
        phones = np.flatnonzero([len(window) == tree.width and window[tree.centre] > 0 for window in windows])
        contexts = np.array([windows[number] for number in phones], np.int32).reshape(-1, tree.width)
        kinds = np.array([topology.hmm_of_phone[phone] for phone in contexts[:, tree.centre].tolist()], np.int32)
        table = np.full((len(windows), 1 + max(map(len, topology.hmms))), -1, np.int32)
        table[phones, 0] = kinds
        for kind, hmm in enumerate(topology.hmms):
            chosen = contexts[kinds == kind]
            for number, state in enumerate(hmm[:-1]):
                pdfs = tree.pdfs(np.column_stack([chosen, np.full(len(chosen), state.pdf_class)]))
                found = transitions.find_states(chosen[:, tree.centre], np.full(len(chosen), number), pdfs)
                table[phones[kinds == kind], 1 + number] = found
        distinct, labels = np.unique(table, axis=0, return_inverse=True)
        self._kinds, self.states = distinct[:, 0], distinct[:, 1:]
        self.labels = labels.ravel().astype(np.int32)
        marks = np.flatnonzero(self.labels == 0)[1:]
        self.labels[marks] = len(distinct) + np.arange(len(marks))

    def expand(self, fst: Fst) -> Fst:
        """Put the states of its HMM, without self-loops, in the place of each arc."""
        sources, kinds = fst.sources(), self._kinds[fst.arcs["input"]]
        pieces, count = [(sources[kinds < 0], fst.arcs[kinds < 0])], fst.num_states
        for kind, hmm in enumerate(self._transitions.topology.hmms):
            if (chosen := kinds == kind).any():
                is_chain = [move[::2] for move in _moves(hmm)] == list(pairwise(range(len(hmm))))
                expand = self._expand_chains if is_chain else self._expand_networks
                pieces[len(pieces) :], count = expand(hmm, sources[chosen], fst.arcs.compress(chosen), count)
        finals = np.pad(fst.finals, (0, count - fst.num_states), constant_values=np.inf)
        sources, arcs = (np.concatenate(column) for column in zip(*pieces, strict=True))
        pieces.clear()
        return Fst.of_arcs(fst.start, finals, sources, arcs)

    def _ids(self, labels: np.ndarray, state: int, index: int) -> np.ndarray:
        return self._transitions.first_id[self.states[labels, state]] + np.int32(index)

    def _expand_chains(self, hmm: Hmm, sources: np.ndarray, arcs: np.ndarray, count: int) -> tuple[list[Piece], int]:
        """A prefix tree for each source. A shared arc takes the sum of the probabilities, and a word if all agree."""
        order = np.argsort(sources.astype(np.int64) * len(self.states) + arcs["input"], kind="stable")
        sources, arcs, pieces = sources[order], arcs.take(order), []
        words, costs = arcs["output"], arcs["cost"]
        for state, index, to in _moves(hmm):
            ids = self._ids(arcs["input"], state, index)
            if to == len(hmm) - 1:
                pieces.append((sources, make_arcs(ids, words, costs + self._costs[ids], arcs["target"])))
                break
            begins = np.append(True, (sources[1:] != sources[:-1]) | (ids[1:] != ids[:-1]))
            firsts, group = np.flatnonzero(begins), np.cumsum(begins, dtype=np.int32) - 1
            cost = -np.logaddexp.reduceat(-costs, firsts)
            word = words[firsts] * (np.minimum.reduceat(words, firsts) == np.maximum.reduceat(words, firsts))
            shared = make_arcs(ids[firsts], word, cost + self._costs[ids[firsts]], count + np.arange(len(firsts)))
            pieces.append((sources[firsts], shared))
            sources, words, costs, count = count + group, words - word[group], costs - cost[group], count + len(firsts)
        return pieces, count

    def _expand_networks(self, hmm: Hmm, sources: np.ndarray, arcs: np.ndarray, count: int) -> tuple[list[Piece], int]:
        """HMMs with branches, as of silence, get one copy for each target."""
        keys = arcs["target"].astype(np.int64) * len(self.states) + arcs["input"]
        keys, copy = np.unique(keys, return_inverse=True)
        (targets, labels), pieces = np.divmod(keys, len(self.states)), []
        lowest = min(to for _, _, to in _moves(hmm))  # state 0 is needed only if something returns to it
        size = len(hmm) - 1 - lowest
        firsts = (count - lowest + size * np.arange(len(keys))).astype(np.int32)
        for state, index, to in _moves(hmm):
            ids = self._ids(labels, state, index)
            inner = make_arcs(ids, 0, self._costs[ids], targets if to == len(hmm) - 1 else firsts + to)
            if state >= lowest:
                pieces.append((firsts + state, inner))
            if state == 0:
                entries = inner.take(copy)
                entries["output"] = arcs["output"]
                entries["cost"] += arcs["cost"]
                pieces.append((sources, entries))
        return pieces, count + size * len(keys)


def _moves(hmm: Hmm) -> Iterator[tuple[int, int, int]]:
    """(state, index of the transition, destination) for all but the self-loops."""
    for number, state in enumerate(hmm):
        yield from ((number, index, to) for index, (to, _) in enumerate(state.transitions) if to != number)


def add_self_loops(fst: Fst, transitions: Transitions) -> Fst:
    """The reordered form: a state loops in the HMM state that the arc into it has just left.

    So there is a new state for each pair of an old state and a loop with which it is entered. Where an old state
    has many arcs and several loops, they lead by epsilon arcs to its pair without a loop.
    """
    size, degrees = len(transitions.pdf), np.diff(fst.offsets)
    loop_of = np.append(0, transitions.self_loop[transitions.state[1:]]).astype(np.int32)
    entered = fst.arcs["target"].astype(np.int64) * size + loop_of[fst.arcs["input"]]
    pairs = _distinct(np.append(entered, fst.start * size))
    crowded = (np.bincount(pairs // size, minlength=fst.num_states) > 1) & (degrees > COPIED_ARCS)
    pairs = _distinct(np.append(pairs, np.flatnonzero(crowded) * size))
    old, loops = np.divmod(pairs, size)
    detours = crowded[old] & (loops > 0)

    costs = transitions.costs(0.0, SELF_LOOP_SCALE)
    plain = make_arcs(fst.arcs["input"], fst.arcs["output"], fst.arcs["cost"], np.searchsorted(pairs, entered))
    plain["cost"] += costs[plain["input"]]
    del entered
    copied = np.where(detours, 0, degrees[old])
    offsets = offsets_of(copied + detours + (loops > 0)).astype(np.int64)
    arcs = np.empty(offsets[-1], ARC)
    arcs[run_indices(offsets[:-1], copied)] = plain.take(run_indices(fst.offsets[old], copied))
    arcs[offsets[:-1][detours]] = make_arcs(0, 0, 0.0, np.searchsorted(pairs, old[detours] * size))
    looping = np.flatnonzero(loops)
    arcs[offsets[looping + 1] - 1] = make_arcs(loops[looping], 0, costs[loops[looping]], looping)
    finals = np.where(detours, np.float32(np.inf), fst.finals[old])
    return Fst(int(np.searchsorted(pairs, fst.start * size)), finals, offsets, arcs)


def _distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique` hashes in recent versions, which is many times slower on large arrays."""
    values.sort()
    return values[np.append(True, values[1:] != values[:-1])]
