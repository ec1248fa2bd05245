"""The extended Viterbi search of REMOS (Sehr et al., 2006, Eqs. 3 and 4)."""

from typing import NamedTuple

import numpy as np

from farfield.parallel import kernel, vector_kernel
from farfield.wordhmm import inner
from farfield.wordhmm.graphs import Costs, Graph, Spoken, costs_of, spoken_along, word_loop
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.reverberation import ReverberationModel
from farfield.wordhmm.viterbi import trace_back

F32 = np.float32
LEAST = 1e-4  # of a feature or a mean, in units of the channel's deviation


class Combined(NamedTuple):
    """The clean models and the room, as the search reads them."""

    means: np.ndarray  # (states, channels) of s0
    terms: np.ndarray  # (states, 4, channels): the rows of a batch from MEAN on
    peaks: np.ndarray  # (states,): no frame scores more than this
    room_means: np.ndarray  # (M, channels)
    room_variances: np.ndarray


class RemosDecoder:
    """`penalty` is the cost of a word. Paths are dropped that trail by more than it and the `beam` together."""

    def __init__(self, models: WordModels, room: ReverberationModel, penalty: float, beam: float = np.inf) -> None:
        assert models.weights.shape[1] == 1, "the closed forms hold for single Gaussians"
        self.topology, self.graph = models.topology, word_loop(models.topology)
        self.costs, self.beam = costs_of(self.graph, models, penalty), beam + max(penalty, 0.0)
        self.channels = channels = room.passed
        room = ReverberationModel(room.means[:, channels], room.variances[:, channels])
        self.unit = np.sqrt(models.overall_variance[channels])  # keeps every product within float32
        means = np.maximum(models.means[:, 0, channels] / self.unit, LEAST)
        variances = models.variances[:, 0, channels] / self.unit**2
        gain, spread = room.means[0], room.variances[0]
        product = variances * (gain**2 + spread) + means**2 * spread
        terms = np.stack(np.broadcast_arrays(means * gain, product, means**2 / variances, gain**2 / spread), axis=1)
        peaks = -0.5 * np.log(variances).sum(axis=1)
        self.combined = Combined(*(np.ascontiguousarray(own, F32) for own in (means, terms, peaks, *room)))

    def path(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and arcs of the best path through mel spectra (T, channels)."""
        scaled = np.ascontiguousarray(np.maximum(frames[:, self.channels] / self.unit, LEAST), F32)
        nodes, arcs = _search(self.graph, self.costs, self.combined, scaled, self.beam)
        return (nodes, arcs) if len(nodes) else _search(self.graph, self.costs, self.combined, scaled, np.inf)

    def __call__(self, frames: np.ndarray) -> list[Spoken]:
        return spoken_along(self.graph, self.topology, *self.path(frames))


@kernel
def _search(graph: Graph, costs: Costs, model: Combined, x: np.ndarray, beam: float) -> tuple[np.ndarray, np.ndarray]:
    first_arc, sources, weights = graph.first_arc, graph.sources, costs.arcs
    (count, channels), nodes, memory = x.shape, len(model.means), len(model.room_means)
    taken = np.zeros((count, nodes), np.uint32)
    clean = np.zeros((memory, nodes, channels), F32)  # the s0 of each node's best path, in the last M frames
    tails, stamps = np.zeros((memory, nodes + 1, 2, channels), F32), np.full((memory, nodes), -1)
    batch, tried = np.empty((inner.ROWS, len(sources) * channels), F32), np.empty((len(sources), 3), np.int64)
    before, scores, offers = np.full(nodes, -np.inf), np.empty(nodes), np.empty(len(sources))
    for t in range(count):
        _sum_tails(t, before, sources, taken, clean, model.room_means, model.room_variances, tails, stamps)
        scores[:] = -np.inf
        # First the most promising arc into each node, and then those that a perfect fit would put ahead of it.
        for turn in range(2 if t else 1):
            size = 0
            for node in range(nodes):
                best, winner = (-np.inf if t else costs.initial[node]), first_arc[node]
                for arc in range(first_arc[node], first_arc[node + 1]):
                    offer = before[sources[arc]] + weights[arc]
                    if not turn:
                        winner, best = (arc, offer) if offer > best else (winner, best)
                    elif arc != taken[t, node] and offer + model.peaks[node] > scores[node]:
                        tried[size, 0], tried[size, 1], tried[size, 2], offers[size] = node, arc, sources[arc], offer
                        size += 1
                if not turn and best > -np.inf:
                    tried[size, 0], tried[size, 1], tried[size, 2], offers[size] = node, winner, sources[winner], best
                    size += 1
            _fit(x[t], tried[:size], tails[(t - 1) % memory], model, batch)
            _keep_best(tried[:size], offers, batch, model, scores, taken[t], clean[t % memory])
        cutoff = scores.max() - beam
        for node in range(nodes):
            before[node] = scores[node] if scores[node] >= cutoff else -np.inf
    return trace_back(graph, before, taken)


@vector_kernel
def _sum_tails(
    t: int,
    scores: np.ndarray,
    sources: np.ndarray,
    taken: np.ndarray,
    clean: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    tails: np.ndarray,
    stamps: np.ndarray,
) -> None:
    """The mean and variance of the tail at frame t behind each living node, to `tails[(t - 1) % M, node]`.

    Paths merge as they go back, so what a shared past adds is summed once. The last node of `tails` stays zero.
    """
    memory, nodes, channels = clean.shape
    depth, trail, slots = min(memory - 1, t), np.empty(memory + 1, np.uint32), np.empty(memory + 1, np.uint32)
    for m in range(memory + 1):
        slots[m] = (t - m) % memory
    for leaf in range(nodes):
        if scores[leaf] == -np.inf:
            continue
        m, trail[1] = 1, leaf
        while m <= depth and stamps[slots[m], trail[m]] != t:
            stamps[slots[m], trail[m]] = t
            trail[m + 1] = sources[taken[t - m, trail[m]]] if m < depth else nodes
            m += 1
        for lag in range(m - 1, 0, -1):
            slot, node, older, parent = slots[lag], trail[lag], slots[lag + 1], trail[lag + 1]
            for c in range(channels):
                tails[slot, node, 0, c] = tails[older, parent, 0, c] + clean[slot, node, c] * means[lag, c]
            for c in range(channels):
                tails[slot, node, 1, c] = tails[older, parent, 1, c] + clean[slot, node, c] ** 2 * variances[lag, c]


@kernel
def _fit(x: np.ndarray, tried: np.ndarray, tails: np.ndarray, model: Combined, batch: np.ndarray) -> None:
    """The inner optimisation of each arc (node, arc, source)."""
    channels, terms = np.uint64(len(x)), model.terms
    for i in range(len(tried)):
        node, source, at = np.uint64(tried[i, 0]), np.uint64(tried[i, 2]), np.uint64(i) * channels
        for c in range(channels):
            batch[inner.HEARD, at + c] = x[c]
        for row in range(2):
            for c in range(channels):
                batch[inner.TAIL_MEAN + row, at + c] = tails[source, row, c]
        for row in range(4):
            for c in range(channels):
                batch[inner.MEAN + row, at + c] = terms[node, row, c]
    inner.first_step(batch, len(tried) * len(x))
    inner.second_step(batch, len(tried) * len(x))


@vector_kernel
def _keep_best(
    tried: np.ndarray,
    offers: np.ndarray,
    batch: np.ndarray,
    model: Combined,
    scores: np.ndarray,
    taken: np.ndarray,
    clean: np.ndarray,
) -> None:
    channels, means, peaks = np.uint64(clean.shape[1]), model.means, model.peaks
    for i in range(len(tried)):
        node, at, cost = np.uint64(tried[i, 0]), np.uint64(i) * channels, F32(0)
        for c in range(channels):
            cost += batch[inner.COST, at + c]
        score = offers[i] + peaks[node] - 0.5 * cost
        if score > scores[node]:
            scores[node], taken[node] = score, tried[i, 1]
            for c in range(channels):
                clean[node, c] = batch[inner.CLEAN, at + c] * means[node, c]
