"""The Viterbi search of the word loop."""

from collections.abc import Sequence

import numpy as np

from farfield.parallel import kernel
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.graphs import Costs, Graph, Spoken, costs_of, spoken_along, word_loop


class Decoder:
    """Scores an utterance once, and searches it under each insertion penalty."""

    def __init__(self, densities: Densities, penalties: Sequence[float]) -> None:
        self.densities, self.graph = densities, word_loop(densities.models.topology)
        self.costs = [costs_of(self.graph, densities.models, penalty) for penalty in penalties]

    def __call__(self, heard: Heard) -> list[list[Spoken]]:
        loglikes, topology = self.densities.of_states(heard), self.densities.models.topology
        return [spoken_along(self.graph, topology, *best_path(self.graph, own, loglikes)) for own in self.costs]


@kernel
def best_path(graph: Graph, costs: Costs, loglikes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and arcs of the best path, for log likelihoods (T, nodes)."""
    first_arc, sources, weights = graph.first_arc, graph.sources, costs.arcs
    count, nodes = loglikes.shape
    taken = np.zeros((count, nodes), np.uint32)
    scores, before = costs.initial.copy(), np.empty(nodes)
    for t in range(count):
        if t:
            for node in range(nodes):
                best, winner = -np.inf, first_arc[node]
                for arc in range(first_arc[node], first_arc[node + 1]):
                    score = before[sources[arc]] + weights[arc]
                    winner, best = (arc, score) if score > best else (winner, best)
                scores[node], taken[t, node] = best, winner
        for node in range(nodes):
            before[node] = scores[node] + loglikes[t, node]
    return trace_back(graph, before, taken)


@kernel
def trace_back(graph: Graph, scores: np.ndarray, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the last frame's scores and the winning arcs (T, nodes). Empty if no path reaches a final node."""
    best, node = -np.inf, 0
    for candidate in range(len(scores)):
        if graph.final[candidate] and scores[candidate] > best:
            best, node = scores[candidate], candidate
    count = len(taken) if best > -np.inf else 0
    nodes, arcs = np.empty(count, np.int64), np.empty(count, np.int64)
    for t in range(count - 1, -1, -1):
        nodes[t], arcs[t] = node, taken[t, node]
        node = graph.sources[arcs[t]]
    return nodes, arcs
