"""The best path through one training graph."""

import numpy as np

from farfield.engines.embedded.on_demand import Source, score_frame
from farfield.engines.embedded.training_graphs import TrainingGraph
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel

NODE, PREVIOUS, ARRIVED_BY = 0, 1, 2
FOUND, NO_PATH, NO_ROOM = 0, 1, 2
U32, U64 = np.uint32, np.uint64
ARC = np.dtype([("target", "<u4"), ("transition", "<u4"), ("cost", "<f8")])
OFFER = np.dtype([("score", "<f8"), ("previous", "<i4"), ("transition", "<i4")])


@kernel
def _expand(
    leaving: np.ndarray,
    reaches: np.ndarray,
    states: np.ndarray,
    first_id: np.ndarray,
    destination: np.ndarray,
    is_final: np.ndarray,
    costs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Each node's first arc, and the arcs. A node is triphone * width + HMM state, and one more node is the end."""
    width, first, arcs = states.shape[1], np.zeros(states.size + 2, U32), np.empty(0, ARC)
    for filling in (False, True):
        arcs, count = np.empty(first[-1], ARC), 0
        for triphone in range(len(states)):
            low, high = leaving[reaches[triphone]], leaving[reaches[triphone] + 1]
            for place in range(width):
                state, first[triphone * width + place] = states[triphone, place], count
                for transition in range(first_id[state], first_id[state + 1] if state >= 0 else 0):
                    for successor in range(low, max(high, low + 1) if is_final[transition] else low + 1):
                        if filling:
                            onward = successor * width if low < high else states.size
                            arc = arcs[count]
                            arc["target"] = (
                                onward if is_final[transition] else triphone * width + destination[transition]
                            )
                            arc["transition"], arc["cost"] = transition, costs[transition]
                        count += 1
        first[-2:] = count
    return first, arcs


@kernel
def _search(
    source: Source,
    scale: float,
    beam: float,
    starts: int,
    columns: np.ndarray,
    first: np.ndarray,
    arcs: np.ndarray,
    tokens: np.ndarray,
    path: np.ndarray,
) -> int:
    """Fill `path` with the transition taken after each frame. The loops store first and count afterwards."""
    pdfs, column_of, last = columns.max() + 1, columns.ravel().view(U32), U32(columns.size)
    loglikes, wanted, wanted_at = np.empty(pdfs, np.float32), np.empty(pdfs + 1, U32), np.full(pdfs, -1, np.int32)
    offers, reached, scores = np.zeros(last + 1, OFFER), np.empty(last + 2, U32), np.empty(last + 1)
    for place in range(len(offers)):
        offers[place]["score"] = np.inf
    for start in range(starts):
        reached[start], offers[start * columns.shape[1]]["score"] = start * columns.shape[1], 0.0
    end, count = U64(0), U64(starts)
    for t in range(len(path)):
        if end + count > len(tokens):
            return NO_ROOM
        begin, needed, best = end, U64(0), np.inf
        for i in range(count):
            node, offer = reached[i], offers[reached[i]]
            if node != last:
                tokens[end, NODE], scores[end - begin] = node, offer["score"]
                tokens[end, PREVIOUS], tokens[end, ARRIVED_BY] = offer["previous"], offer["transition"]
                wanted[needed] = column = column_of[node]
                needed, wanted_at[column], end = needed + U64(wanted_at[column] != t), t, end + U64(1)
            offer["score"] = np.inf
        score_frame(source, t, wanted[:needed], loglikes)
        for i in range(end - begin):
            scores[i] -= scale * loglikes[column_of[U32(tokens[begin + i, NODE])]]
            best = scores[i] if scores[i] < best else best
        count = U64(0)
        for i in range(end - begin):
            node = U32(tokens[begin + i, NODE])
            for a in range(first[node], first[node + U32(1)] if scores[i] <= best + beam else U32(0)):
                offer, score = offers[arcs[a]["target"]], scores[i] + arcs[a]["cost"]
                if score < offer["score"]:
                    reached[count] = arcs[a]["target"]
                    count += U64(offer["score"] == np.inf)
                    offer["score"], offer["previous"], offer["transition"] = score, begin + i, arcs[a]["transition"]
    if not len(path) or offers[last]["score"] == np.inf:
        return NO_PATH
    token, path[-1] = offers[last]["previous"], offers[last]["transition"]
    for t in range(len(path) - 2, -1, -1):
        token, path[t] = tokens[token, PREVIOUS], tokens[token, ARRIVED_BY]
    return FOUND


def reorder(path: np.ndarray, transitions: Transitions) -> np.ndarray:
    """Move the transition that ends each visit to a state in front of that visit's self-loops."""
    exits = np.flatnonzero(~transitions.is_self_loop[path])
    alignment = transitions.self_loop[transitions.state[path]]
    alignment[np.append(0, exits[:-1] + 1)] = path[exits]
    return alignment


def best_alignment(
    graph: TrainingGraph,
    source: Source,
    length: int,
    transitions: Transitions,
    costs: np.ndarray,
    scale: float,
    beam: float,
) -> np.ndarray | None:
    """`source` has a column for each of `graph.pdfs`. None if no path within the beam reaches the end."""
    path = np.empty(length, np.int32)
    moves = transitions.first_id, transitions.destination, transitions.is_final
    first, arcs = _expand(graph.leaving, graph.reaches, graph.states, *moves, costs)
    room, outcome = 128 * length + 2 * graph.states.size, NO_ROOM
    while outcome == NO_ROOM:
        tokens = np.empty((room, 3), np.int32)
        outcome = _search(source, float(scale), float(beam), graph.starts, graph.columns, first, arcs, tokens, path)
        room *= 4
    return reorder(path, transitions) if outcome == FOUND else None
