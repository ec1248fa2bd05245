"""Slow, obvious searches, against which graphs, the decoder and its lattices are checked."""

import math

import numpy as np

from farfield.formats.kaldi.fst import ARC, Fst


def fst_of(arcs, finals, states=None):
    """From (source, input, output, cost, target) and {state: cost}, starting in state 0."""
    states = states or 1 + max(max(arc[0], arc[4]) for arc in arcs)
    costs = np.array([finals.get(state, np.inf) for state in range(states)])
    return Fst.of_arcs(0, costs, np.array([arc[0] for arc in arcs], int), np.array([arc[1:] for arc in arcs], ARC))


def arcs_of(fst, state):
    return fst.arcs[fst.offsets[state] : fst.offsets[state + 1]].tolist()


def best_per_sentence(fst, length, cost_of):
    """{words: (cost, input labels)} over all paths with `length` input labels, by Viterbi with no pruning.

    `cost_of(frame, label)` is added to each arc that has an input label.
    """

    def relax(table, state, words, cost, labels):
        if cost < table.get((state, words), (math.inf,))[0]:
            table[state, words] = cost, labels
            for label, word, weight, target in arcs_of(fst, state):
                if not label:
                    relax(table, target, (*words, word) if word else words, cost + weight, labels)

    alive = {}
    relax(alive, fst.start, (), 0.0, ())
    for frame in range(length):
        before, alive = alive, {}
        for (state, words), (cost, labels) in before.items():
            for label, word, weight, target in arcs_of(fst, state):
                if label:
                    total = cost + weight + cost_of(frame, label)
                    relax(alive, target, (*words, word) if word else words, total, (*labels, label))
    best = {}
    for (state, words), (cost, labels) in alive.items():
        if cost + fst.finals[state] < best.get(words, (math.inf,))[0]:
            best[words] = cost + float(fst.finals[state]), labels
    return best


def sentences_of(fst, labels):
    """{words: cost} of the paths with exactly these input labels."""
    found = best_per_sentence(fst, len(labels), lambda frame, label: 0 if label == labels[frame] else math.inf)
    return {words: cost for words, (cost, _) in found.items()}


def random_labels(fst, random):
    """The input labels of a random path to a final state."""
    state, labels = fst.start, []
    while np.isinf(fst.finals[state]) or (arcs_of(fst, state) and random.random() < 0.5):
        label, _, _, state = random.choice(arcs_of(fst, state))
        labels += [label] * (label > 0)
    return labels


def lattice_paths(lattice, acoustic_scale):
    """{words: (cost, transition ids, graph cost)}. No word sequence may have two paths."""
    found, pending = {}, [(0, (), 0.0, 0.0, ())]
    while pending:
        state, words, graph, acoustic, ids = pending.pop()
        if state == lattice.num_states - 1:
            assert words not in found
            found[words] = graph + acoustic_scale * acoustic, ids, graph
        for arc in np.flatnonzero(lattice.source == state):
            word, more = int(lattice.word[arc]), lattice.ids[lattice.id_offsets[arc] : lattice.id_offsets[arc + 1]]
            costs = graph + float(lattice.graph_cost[arc]), acoustic + float(lattice.acoustic_cost[arc])
            pending.append((lattice.target[arc], (*words, word) if word else words, *costs, (*ids, *more.tolist())))
    return found


def within(paths, beam):
    lowest = min(path[0] for path in paths.values())
    return {words: path for words, path in paths.items() if path[0] <= lowest + beam}
