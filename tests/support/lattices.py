"""Small random lattices and grammars, and the slow, obvious way to look at them: path by path."""

import itertools
from typing import NamedTuple

import numpy as np

from farfield.formats.kaldi.fst import Fst, make_arcs, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice, offsets_of
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.formats.kaldi.topology import HmmState, Topology
from farfield.formats.kaldi.transitions import Transitions

SILENCE, BEGIN, INTERNAL, END, SINGLETON = range(1, 6)
PLACES = {SILENCE: "nonword", BEGIN: "begin", INTERNAL: "internal", END: "end", SINGLETON: "singleton"}
_HMM = (HmmState(0, ((0, 0.5), (1, 0.5))), HmmState(1, ((1, 0.5), (2, 0.5))), HmmState(-1, ()))


def toy_transitions(variants=1):
    """Five phones of two states, each state with `variants` pdfs."""
    states = itertools.product(PLACES, range(2), range(variants))
    triples = [(phone, state, pdf) for pdf, (phone, state, _) in enumerate(states)]
    return Transitions(Topology((_HMM,), dict.fromkeys(PLACES, 0)), np.array(triples))


TRANSITIONS = toy_transitions()


def toy_lang(folder):
    (folder / "phones").mkdir(parents=True, exist_ok=True)
    (folder / "phones/word_boundary.int").write_text("".join(f"{phone} {place}\n" for phone, place in PLACES.items()))
    return Lang(folder)


class Route(NamedTuple):
    words: tuple
    ids: tuple
    graph: float
    acoustic: float
    arcs: tuple

    def cost(self, weights):
        return self.graph + self.acoustic / weights.lm_weight + weights.insertion_penalty * len(self.words)


def ids_of(lattice, arc):
    return tuple(lattice.ids[lattice.id_offsets[arc] : lattice.id_offsets[arc + 1]].tolist())


def all_paths(lattice):
    def onward(state):
        if state == lattice.num_states - 1:
            return [()]
        leaving = np.flatnonzero(lattice.source == state).tolist()
        return [(arc, *rest) for arc in leaving for rest in onward(lattice.target[arc])]

    def route(arcs):
        words = tuple(int(lattice.word[arc]) for arc in arcs if lattice.word[arc])
        costs = (sum(float(column[arc]) for arc in arcs) for column in (lattice.graph_cost, lattice.acoustic_cost))
        return Route(words, sum((ids_of(lattice, arc) for arc in arcs), ()), *costs, arcs)

    return [route(arcs) for arcs in onward(0)] if lattice.num_arcs else []


def assert_same_paths(found, expected, tolerance=1e-4):
    found, expected = sorted(found), sorted(expected)
    assert [path[:2] for path in found] == [path[:2] for path in expected]
    np.testing.assert_allclose([path[2:4] for path in found], [path[2:4] for path in expected], atol=tolerance)


def assert_in_form(lattice):
    end = lattice.num_states - 1
    assert (lattice.source < lattice.target).all()
    assert (np.diff(lattice.source) >= 0).all()
    assert set(lattice.source.tolist()) == set(range(end))
    assert set(lattice.target.tolist()) == set(range(1, end + 1))
    assert not lattice.word[lattice.target == end].any()


def probabilities(paths, weights):
    costs = np.array([path.cost(weights) for path in paths])
    return np.exp(-costs - np.logaddexp.reduce(-costs))


def of_rows(rows, start, end):
    """From rows (source, target, word, graph cost, acoustic cost, ids) in any order."""
    *columns, runs = zip(*rows, strict=True)
    arrays = [np.array(column, np.int32 if place < 3 else np.float32) for place, column in enumerate(columns)]
    ids = np.array([i for run in runs for i in run], np.int32)
    return sorted_lattice(Lattice(*arrays, offsets_of(np.array([len(run) for run in runs])), ids), start, end)


def spoken(rng, frames, silent=False, transitions=TRANSITIONS):
    """The transition ids of a word or a silence of at least two frames."""
    count = 1 if silent else rng.integers(1, min(3, frames // 2) + 1)
    phones = [SILENCE] if silent else [SINGLETON] if count == 1 else [BEGIN, *[INTERNAL] * (count - 2), END]
    ids = []
    loops = rng.multinomial(frames - 2 * count, np.full(2 * count, 0.5 / count))
    for (phone, state), stay in zip(itertools.product(phones, range(2)), loops, strict=True):
        leaving = (transitions.phone == phone) & (transitions.hmm_state == state) & ~transitions.is_self_loop
        leave = np.flatnonzero(leaving)[-1]
        ids += [leave, *[transitions.self_loop[transitions.state[leave]]] * stay]
    return [int(i) for i in ids]


def random_lattice(seed, vocabulary=4, ties=False, distinct=False, transitions=TRANSITIONS):
    """A word-aligned lattice. With `distinct`, it is deterministic and all its arcs but the last hold words."""
    rng = np.random.default_rng(seed)
    last = int(rng.integers(1, 7))
    times = np.cumsum([0, *rng.integers(2, 7, last)])
    rows = [(last, last + 1, 0, rng.integers(3), 0, [])]
    for source in range(last):
        targets = [source + 1, *rng.integers(source + 1, min(last, source + 3) + 1, rng.integers(3))]
        words = rng.choice(np.arange(distinct, vocabulary + 1), len(targets), replace=not distinct)
        for target, word in zip(targets, words, strict=True):
            costs = rng.integers(2, size=2) * [1, 8] if ties else rng.uniform(-1, 2, 2) * [1, 8]
            ids = spoken(rng, times[target] - times[source], word == 0, transitions)
            rows.append((source, target, word, *costs, ids))
    return of_rows(rows, 0, last + 1)


def recut(lattice, seed):
    """The same paths and shared states, with each arc in three pieces and its label on any of them."""
    rng, fresh, rows = np.random.default_rng(seed), itertools.count(lattice.num_states), []
    for arc in range(lattice.num_arcs):
        ids, end = ids_of(lattice, arc), lattice.target[arc]
        states, cuts = [lattice.source[arc], next(fresh), next(fresh), end], sorted(rng.integers(len(ids) + 1, size=2))
        costs = lattice.graph_cost[arc] / 3, lattice.acoustic_cost[arc] / 3
        runs = ids[: cuts[0]], ids[cuts[0] : cuts[1]], ids[cuts[1] :]
        words = rng.permutation([lattice.word[arc], 0, 0])
        rows += [(*states[i : i + 2], words[i], *costs, runs[i]) for i in range(3)]
    return of_rows(rows, 0, lattice.num_states - 1)


def scrambled(lattice, seed, frames=None):
    """Each path alone, with its labels anywhere along it, and cut off after `frames`."""
    rng, fresh, rows = np.random.default_rng(seed), itertools.count(2), []
    for path in all_paths(lattice):
        ids, count = path.ids[:frames], len(path.words) + 1
        cuts = [0, *sorted(rng.integers(len(ids) + 1, size=count - 1)), len(ids)]
        states, words = [0, *itertools.islice(fresh, count - 1), 1], [*path.words, 0]
        costs = path.graph / count, path.acoustic / count
        rows += [(*states[i : i + 2], words[i], *costs, ids[cuts[i] : cuts[i + 1]]) for i in range(count)]
    return of_rows(rows, 0, 1)


class ToyGrammar:
    """A random back-off trigram. Backing off is often cheaper than the arc that is there. Word 0 ends a sentence."""

    def __init__(self, seed, words=(1, 2, 3, 4)):
        rng = np.random.default_rng(seed)
        histories = [(), *((word,) for word in words)]
        self.costs = {(word,): rng.uniform(0, 3) for word in (0, *words)}
        for history in histories:
            for word in (0, *words) if history else ():
                if rng.random() < 0.6:
                    self.costs[*history, word] = rng.uniform(0, 4)
                    histories += [(*history, word)] if word and len(history) == 1 else []
        self.backoff = {history: rng.uniform(-0.5, 1) for history in histories}
        self.start = histories[1]

    def _after(self, ngram):
        return ngram if ngram in self.backoff else self._after(ngram[1:])

    def cost(self, words, exact, history=None):
        """Backing off only where a word has no arc, or else by the cheapest route."""
        history, word = self.start if history is None else history, words[0] if words else 0
        found = (*history, word) in self.costs
        routes = [np.inf]
        if found:
            rest = self.cost(words[1:], exact, self._after((*history, word))) if words else 0
            routes.append(self.costs[*history, word] + rest)
        if history and not (found and exact):
            routes.append(self.backoff[history] + self.cost(words, exact, history[1:]))
        return min(routes)

    def write(self, path, backoff_label=99):
        number = {history: state for state, history in enumerate(self.backoff)}
        rows = [(number[n[:-1]], n[-1], n[-1], c, number[self._after(n)]) for n, c in self.costs.items() if n[-1]]
        rows += [(number[h], backoff_label, 0, cost, number[h[1:]]) for h, cost in self.backoff.items() if h]
        sources, *columns = map(np.array, zip(*rows, strict=True))
        finals = [self.costs.get((*history, 0), np.inf) for history in number]
        write_fst(path, Fst.of_arcs(number[self.start], finals, sources, make_arcs(*columns)))
        return path
