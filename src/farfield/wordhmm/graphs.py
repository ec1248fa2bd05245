"""Networks of word models: a loop for recognition, and a chain for each transcript. Silence is optional in both."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from farfield.wordhmm.model import BACK, ONWARD, STAY, Topology, WordModels

SILENCE = -1


class Graph(NamedTuple):
    """Every node emits. The arcs into node j are those from `first_arc[j]` up to `first_arc[j + 1]`."""

    states: np.ndarray  # of each node
    initial: np.ndarray  # whether a path may begin at each node
    final: np.ndarray
    begins: np.ndarray  # the word that each node begins, or SILENCE
    first_arc: np.ndarray
    sources: np.ndarray  # of each arc
    transitions: np.ndarray  # of each arc, as an index into the flattened transitions of the models
    enters: np.ndarray  # whether each arc enters a word


class Costs(NamedTuple):
    """The log weights of a graph's arcs, and of beginning at each node."""

    arcs: np.ndarray
    initial: np.ndarray


class Spoken(NamedTuple):
    word: str
    start: int
    end: int


def _connect(
    topology: Topology, units: Sequence[int], links: Iterable[tuple[int, int]], opening: list[int], closing: list[int]
) -> Graph:
    """`units` are words or SILENCE. The other arguments name them by their place in that list."""
    sizes = np.where(np.equal(units, SILENCE), topology.silence_states, topology.word_states)
    lasts = np.cumsum(sizes) - 1
    firsts, nodes = lasts - sizes + 1, np.arange(sizes.sum())
    first_states = np.maximum(topology.silence_states + np.multiply(units, topology.word_states), 0)
    silent = np.equal(units, SILENCE)
    states = nodes + np.repeat(np.where(silent, 0, first_states) - firsts, sizes)
    inner, (left, entered) = np.delete(nodes, lasts), np.array(list(links), int).reshape(-1, 2).T
    groups = [
        (nodes, nodes, STAY, False),
        (inner, inner + 1, ONWARD, False),
        (lasts[silent], firsts[silent], BACK, False),
        (lasts[left], firsts[entered], ONWARD, ~silent[entered]),
    ]
    arcs = np.hstack([np.broadcast_arrays(*group) for group in groups])
    sources, targets, kinds, enters = arcs[:, np.argsort(arcs[1], kind="stable")]
    begins = np.full(len(nodes), SILENCE)
    begins[firsts] = units
    return Graph(
        states,
        np.isin(nodes, firsts[opening]),
        np.isin(nodes, lasts[closing]),
        begins,
        np.searchsorted(targets, np.arange(len(nodes) + 1)).astype(np.uint32),
        sources.astype(np.uint32),
        (3 * states[sources] + kinds).astype(np.uint32),
        enters.astype(bool),
    )


@lru_cache(maxsize=4)
def word_loop(topology: Topology) -> Graph:
    """Its nodes are the states, in their order."""
    places = list(range(len(topology.words) + 1))
    links = [(left, entered) for left in places for entered in places if left or entered]
    return _connect(topology, [SILENCE, *range(len(topology.words))], links, places, places)


@lru_cache(maxsize=1 << 14)
def word_chain(topology: Topology, words: tuple[str, ...]) -> Graph:
    units = [SILENCE, *(unit for word in words for unit in (topology.words.index(word), SILENCE))]
    places = list(range(len(units)))
    links = [*((place, place + 1) for place in places[:-1]), *((place, place + 2) for place in places[1:-2:2])]
    return _connect(topology, units, links, places[:2], places[-2:])


def fewest_frames(words: Sequence[str], word_states: int, silence_states: int) -> int:
    """The length of the shortest path through a transcript's chain."""
    return len(words) * word_states or silence_states


def costs_of(graph: Graph, models: WordModels, penalty: float = 0.0) -> Costs:
    """`penalty` is the cost of a word, in nats."""
    arcs = np.log(models.transitions.ravel()[graph.transitions]) - penalty * graph.enters
    return Costs(arcs, np.where(graph.initial, -penalty * (graph.begins != SILENCE), -np.inf))


def spoken_along(graph: Graph, topology: Topology, nodes: np.ndarray, arcs: np.ndarray) -> list[Spoken]:
    """The words of a path, from its node at each frame and the arc that led there. `arcs[0]` means nothing."""
    if not len(nodes):
        return []
    entered = np.append(graph.begins[nodes[0]] != SILENCE, graph.enters[arcs[1:]])
    edges = np.append(np.flatnonzero(entered | (graph.states[nodes] < topology.silence_states)), len(nodes))
    starts = np.flatnonzero(entered)
    ends = edges[np.searchsorted(edges, starts, "right")]
    found = zip(graph.begins[nodes[starts]].tolist(), starts.tolist(), ends.tolist(), strict=True)
    return [Spoken(topology.words[word], start, end) for word, start, end in found]
