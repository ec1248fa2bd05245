"""The best path through one training graph."""

import numpy as np

from farfield.engines.embedded.on_demand import Source, score_frame
from farfield.engines.embedded.training_graphs import TrainingGraph
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel

NODE, PREVIOUS, ARRIVED_BY = 0, 1, 2
FOUND, NO_PATH, NO_ROOM = 0, 1, 2
U32 = np.uint32


@kernel
def _search(
    source: Source,
    scale: float,
    beam: float,
    leaving: np.ndarray,
    starts: int,
    reaches: np.ndarray,
    states: np.ndarray,
    columns: np.ndarray,
    first_id: np.ndarray,
    destination: np.ndarray,
    is_final: np.ndarray,
    costs: np.ndarray,
    tokens: np.ndarray,
    scores: np.ndarray,
    path: np.ndarray,
) -> int:
    """Fill `path` with the transition taken after each frame. A node is triphone * width + HMM state."""
    width, pdfs = states.shape[1], columns.max() + 1
    loglikes, wanted, wanted_at = np.empty(pdfs, np.float32), np.empty(pdfs, np.int32), np.full(pdfs, -1, np.int32)
    token_at, column_of, state_of = np.full(states.size, -1, np.int64), columns.ravel(), states.ravel()
    for token in range(starts):
        tokens[token, NODE], scores[token] = token * width, 0.0
    begin, end = 0, starts
    winner, winning_score = -1, np.inf
    for t in range(len(path)):
        if end + states.size > len(tokens):
            return NO_ROOM
        best, filled, count = np.inf, end, 0
        for token in range(begin, end):
            column = column_of[tokens[token, NODE]]
            if wanted_at[column] != t:
                wanted_at[column], wanted[count] = t, column
                count += 1
        score_frame(source, t, wanted[:count], loglikes)
        for token in range(begin, end):
            scores[token] -= scale * loglikes[column_of[tokens[token, NODE]]]
            best = min(best, scores[token])
        for token in range(begin, end):
            if scores[token] > best + beam:
                continue
            here = U32(tokens[token, NODE])
            triphone, state = np.int64(here // U32(width)), U32(state_of[here])
            for transition in range(U32(first_id[state]), U32(first_id[state + U32(1)])):
                score = scores[token] + costs[transition]
                low, high, entry = triphone, triphone + 1, destination[transition]
                if is_final[transition]:
                    low, high, entry = leaving[reaches[triphone]], leaving[reaches[triphone] + 1], 0
                if low == high and t == len(path) - 1 and score < winning_score:
                    winner, winning_score, path[t] = token, score, transition
                for successor in range(low, high):
                    node = U32(successor * width + entry)
                    if token_at[node] < end:
                        token_at[node], scores[filled], tokens[filled, NODE] = filled, np.inf, node
                        filled += 1
                    new = token_at[node]
                    if score < scores[new]:
                        scores[new], tokens[new, PREVIOUS], tokens[new, ARRIVED_BY] = score, token, transition
        begin, end = end, filled
    if winner < 0:
        return NO_PATH
    for t in range(len(path) - 2, -1, -1):
        path[t] = tokens[winner, ARRIVED_BY]
        winner = tokens[winner, PREVIOUS]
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
    room, outcome = 64 * length + 2 * graph.states.size, NO_ROOM
    while outcome == NO_ROOM:
        outcome = _search(
            source,
            float(scale),
            float(beam),
            graph.leaving,
            graph.starts,
            graph.reaches,
            graph.states,
            graph.columns,
            transitions.first_id,
            transitions.destination,
            transitions.is_final,
            costs,
            np.empty((room, 3), np.int32),
            np.empty(room),
            path,
        )
        room *= 4
    return reorder(path, transitions) if outcome == FOUND else None
