"""The forward-backward algorithm over each utterance's transcript."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.parallel import kernel, ordered_map
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.graphs import Graph, word_chain

FORWARD_FLOOR = 1e-150  # a beam of 345 nats, which keeps every product within float64
LEAST_POSTERIOR = 1e-5


class Occupancy(NamedTuple):
    """Gaussian `gaussians[i]` has the posterior `weights[i]` at `frames[i]`, counted through all utterances."""

    frames: np.ndarray
    gaussians: np.ndarray
    weights: np.ndarray
    transitions: np.ndarray  # (states, 3) expected counts
    log_likelihood: float  # per frame


def occupancy_of(densities: Densities, speech: Sequence[Heard], threads: int = 1) -> Occupancy:
    """Each utterance must have at least the `fewest_frames` of its transcript."""
    models = densities.models

    def one(heard: Heard) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
        graph = word_chain(models.topology, heard.words)
        states, columns = np.unique(graph.states, return_inverse=True)
        summed, each = densities.in_detail(heard, states)
        posteriors, counts, total = forward_backward(graph, models.transitions.ravel(), columns, summed)
        return *_share_out(posteriors, states, summed, each), counts, total

    parts, counts, total, start = [], np.zeros(models.transitions.size), 0.0, 0
    for heard, (times, gaussians, weights, taken, own) in zip(speech, ordered_map(one, speech, threads), strict=True):
        parts.append((times + start, gaussians, weights))
        counts, total, start = counts + taken, total + own, start + len(heard.frames)
    times, gaussians, weights = map(np.concatenate, zip(*parts, strict=True))
    return Occupancy(times, gaussians, weights, counts.reshape(-1, 3), total / start)


@kernel
def _frames_needed(graph: Graph) -> np.ndarray:
    """The fewest frames after each node of a chain until a final one."""
    needed = np.empty(len(graph.states), np.int64)
    for node in range(len(needed)):
        needed[node] = 0 if graph.final[node] else len(needed)
    for node in range(len(needed) - 1, -1, -1):
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            needed[graph.sources[arc]] = min(needed[graph.sources[arc]], needed[node] + 1)
    return needed


@kernel
def forward_backward(
    graph: Graph, probabilities: np.ndarray, columns: np.ndarray, loglikes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The posteriors of the columns of `loglikes`, the counts of the transitions, and the log likelihood.

    The forward pass drops nodes that can no longer reach the end, so its beam cannot lose every path.
    """
    first_arc, sources, transitions, needed = graph.first_arc, graph.sources, graph.transitions, _frames_needed(graph)
    count, nodes, total = len(loglikes), len(needed), 0.0
    arriving, forward = np.zeros((count, nodes)), np.zeros((count, nodes))
    for t in range(count):
        peak, mass = -np.inf, 0.0
        for node in range(nodes):
            if needed[node] < count - t:
                inflow = 0.0 if t else 1.0 * graph.initial[node]
                for arc in range(first_arc[node], first_arc[node + 1] if t else first_arc[node]):
                    inflow += forward[t - 1, sources[arc]] * probabilities[transitions[arc]]
                if inflow > FORWARD_FLOOR:
                    arriving[t, node], peak = inflow, max(peak, loglikes[t, columns[node]])
        for node in range(nodes):
            if arriving[t, node] > 0:
                forward[t, node] = arriving[t, node] * np.exp(max(loglikes[t, columns[node]] - peak, -350.0))
                mass += forward[t, node]
        for node in range(nodes):
            forward[t, node] *= 1 / mass
        total += peak + np.log(mass)
    posteriors, counts = np.zeros(loglikes.shape), np.zeros(len(probabilities))
    now, earlier = forward[count - 1].copy(), np.zeros(nodes)
    for t in range(count - 1, -1, -1):
        for node in range(nodes):
            if now[node] > 1e-12:
                posteriors[t, columns[node]] += now[node]
                for arc in range(first_arc[node], first_arc[node + 1] if t else first_arc[node]):
                    share = forward[t - 1, sources[arc]] * probabilities[transitions[arc]] / arriving[t, node]
                    earlier[sources[arc]] += share * now[node]
                    counts[transitions[arc]] += share * now[node]
            now[node] = 0.0
        now, earlier = earlier, now
    return posteriors, counts, total


@kernel
def _share_out(
    posteriors: np.ndarray, states: np.ndarray, summed: np.ndarray, each: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each state's posterior among its Gaussians, as frames, Gaussians and weights."""
    size, filled = len(each) // len(states), 0
    room = size * np.count_nonzero(posteriors)
    times, gaussians, weights = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32)
    for t in range(len(posteriors)):
        for column in range(len(states)):
            for k in range(size if posteriors[t, column] > LEAST_POSTERIOR else 0):
                weight = posteriors[t, column] * np.exp(each[column * size + k, t] - summed[t, column])
                if weight > LEAST_POSTERIOR:
                    times[filled], gaussians[filled], weights[filled] = t, states[column] * size + k, weight
                    filled += 1
    return times[:filled].copy(), gaussians[:filled].copy(), weights[:filled].copy()
