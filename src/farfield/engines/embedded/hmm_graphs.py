"""The steps of building HCLG that kaldifst lacks: H, pushing, epsilon removal and self-loops."""

from dataclasses import replace

import numpy as np

from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE
from farfield.formats.kaldi.fst import ARC, Fst, make_arcs
from farfield.formats.kaldi.lattice import offsets_of, run_indices
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree

PUSH_ITERATIONS = 40
COPIED_ARCS = 3
"""A state with no more arcs than this is copied for each self-loop, which saves the search an epsilon arc."""


def h_transducer(windows: list[list[int]], tree: Tree, transitions: Transitions) -> Fst:
    """Transition ids, without self-loops, to the numbers of phone windows. Windows with one HMM share its states.

    A window that stands for a disambiguation symbol gets an input label above the transition ids.
    """
    is_phone = np.array([len(window) == tree.width and window[tree.centre] > 0 for window in windows])
    labels, marks = np.flatnonzero(is_phone), np.flatnonzero(~is_phone)[1:]
    contexts = np.array([windows[label] for label in labels], np.int32).reshape(-1, tree.width)
    kinds = np.array([transitions.topology.hmm_of_phone[phone] for phone in contexts[:, tree.centre].tolist()])
    costs = transitions.costs(TRANSITION_SCALE, 0.0)
    hub = np.zeros(len(marks), np.int32)
    pieces, count = [(hub, make_arcs(len(costs) + np.arange(len(marks)), marks, 0.0, hub))], 1
    for kind in np.unique(kinds).tolist():
        hmm = transitions.topology.hmms[kind][:-1]
        states = _transition_states(contexts[kinds == kind], [state.pdf_class for state in hmm], tree, transitions)
        distinct, which = np.unique(states, axis=0, return_inverse=True)
        firsts, which = count + len(hmm) * np.arange(len(distinct)), which.ravel()
        count += distinct.size
        for number, state in enumerate(hmm):
            for index, (to, _) in enumerate(state.transitions):
                if to == number:
                    continue
                ids = transitions.first_id[distinct[:, number]] + index
                arcs = make_arcs(ids, 0, costs[ids], (firsts + to) * (to < len(hmm)))
                pieces.append((firsts + number, arcs))
                if number == 0:
                    entries = arcs[which]
                    entries["output"] = labels[kinds == kind]
                    pieces.append((np.zeros_like(which), entries))
    sources, arcs = (np.concatenate(column) for column in zip(*pieces, strict=True))
    order = np.argsort(arcs["output"], kind="stable")
    return Fst.of_arcs(0, np.where(np.arange(count) == 0, 0, np.inf), sources[order], arcs[order])


def _transition_states(contexts: np.ndarray, classes: list[int], tree: Tree, transitions: Transitions) -> np.ndarray:
    """(windows, HMM states)."""
    phones, ones = contexts[:, tree.centre], np.ones(len(contexts), np.int32)
    pdfs = (tree.pdfs(np.column_stack([contexts, pdf_class * ones])) for pdf_class in classes)
    return np.column_stack([transitions.find_states(phones, n * ones, pdf) for n, pdf in enumerate(pdfs)])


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
