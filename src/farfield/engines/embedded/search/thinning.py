"""From the links that a search has kept to a word lattice, in linear time and without determinisation.

The best path through a link spells some sentence. Of all such paths that spell the same sentence, only the cheapest is
kept. Sentences then share their arcs wherever their states agree, which a determinised lattice cannot have, so the
lattice is several times smaller. The price is that a few sentences keep a second alignment, and that some of those
which are the best through no link are lost.
"""

import numpy as np

from farfield.engines.embedded.search.subsets import END
from farfield.formats.kaldi.lattice import Lattice
from farfield.parallel import kernel

U64 = np.uint64
BASE = U64(0x9E3779B97F4A7C15)
"""A sentence's hash is the polynomial of its words at this point, so that of a path follows from its two halves."""
HALF = np.dtype([("cost", "<f8"), ("hash", "<u8"), ("power", "<u8"), ("step", "<i8")])
"""The best path from the start to a token, or from it to the end. `power` is BASE to the number of its words."""


def thin(steps: np.ndarray, acoustic_scale: float) -> Lattice:
    """`steps` is as in `beam.Paths`, with every token on a path from the first to the last."""
    costs = steps["graph"] + acoustic_scale * steps["acoustic"].astype(np.float64)
    before, after = halves = np.zeros((2, int(steps["target"].max()) + 1), HALF)
    halves["cost"], halves["power"], halves["step"] = np.inf, 1, -1
    before["cost"][0] = after["cost"][-1] = 0
    _best_halves(steps, costs, before, after)
    kept = steps[_on_paths(steps, _cheapest_of_each_sentence(steps, costs, before, after), before, after)]
    return Lattice(*_join_chains(kept, len(before)))


@kernel
def _best_halves(steps: np.ndarray, costs: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    for s in range(len(steps)):
        source, target, word = before[steps[s]["source"]], before[steps[s]["target"]], steps[s]["word"]
        if source["cost"] + costs[s] < target["cost"]:
            target["cost"], target["step"] = source["cost"] + costs[s], s
            target["hash"] = source["hash"] * BASE + U64(word) if word > 0 else source["hash"]
    for s in range(len(steps) - 1, -1, -1):
        source, target, word = after[steps[s]["source"]], after[steps[s]["target"]], steps[s]["word"]
        if target["cost"] + costs[s] < source["cost"]:
            source["cost"], source["step"] = target["cost"] + costs[s], s
            source["hash"] = target["hash"] + U64(max(word, 0)) * target["power"]
            source["power"] = target["power"] * BASE if word > 0 else target["power"]


@kernel
def _cheapest_of_each_sentence(
    steps: np.ndarray, costs: np.ndarray, before: np.ndarray, after: np.ndarray
) -> np.ndarray:
    """A step on each sentence's best path."""
    cheapest = {U64(0): (0.0, 0)}
    cheapest.clear()
    for s in range(len(steps)):
        head, tail, word = before[steps[s]["source"]], after[steps[s]["target"]], steps[s]["word"]
        # Otherwise the step before this one has the same best path.
        if head["step"] < 0 or after[steps[s]["source"]]["step"] != s:
            spoken = head["hash"] * BASE + U64(word) if word > 0 else head["hash"]
            sentence, cost = spoken * tail["power"] + tail["hash"], head["cost"] + costs[s] + tail["cost"]
            if sentence not in cheapest or cost < cheapest[sentence][0]:
                cheapest[sentence] = cost, s
    chosen = np.empty(len(cheapest), np.int64)
    for number, (_, s) in enumerate(cheapest.values()):
        chosen[number] = s
    return chosen


@kernel
def _on_paths(steps: np.ndarray, chosen: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether each step is on the best path through one of the chosen."""
    kept, traced = np.zeros(len(steps), np.bool_), np.zeros((2, len(before)), np.bool_)
    for s in chosen:
        kept[s], token = True, steps[s]["source"]
        while before[token]["step"] >= 0 and not traced[0, token]:
            kept[before[token]["step"]] = traced[0, token] = True
            token = steps[before[token]["step"]]["source"]
        token = steps[s]["target"]
        while after[token]["step"] >= 0 and not traced[1, token]:
            kept[after[token]["step"]] = traced[1, token] = True
            token = steps[after[token]["step"]]["target"]
    return kept


@kernel
def _join_chains(steps: np.ndarray, tokens: int) -> tuple[np.ndarray, ...]:
    """The fields of a lattice with one arc for each chain of steps. A chain ends where paths part or meet, and before
    each word."""
    entering, leaving, last = np.zeros(tokens, np.int32), np.zeros(tokens, np.int32), np.zeros(tokens, np.int32)
    for s in range(len(steps)):
        entering[steps[s]["target"]] += 1
        leaving[steps[s]["source"]] += 1
        last[steps[s]["source"]] = s
    state, states = np.full(tokens, -1, np.int32), 0
    for token in range(tokens):
        if leaving[token] + entering[token] and (
            entering[token] != 1 or leaving[token] != 1 or steps[last[token]]["word"]
        ):
            state[token], states = states, states + 1
    firsts = [s for s in range(len(steps)) if state[steps[s]["source"]] >= 0]
    links, costs = np.zeros((3, len(firsts)), np.int32), np.zeros((2, len(firsts)), np.float32)
    offsets, ids, count = np.zeros(len(firsts) + 1, np.int32), np.empty(len(steps), np.int32), 0
    for arc, first in enumerate(firsts):
        step, graph, acoustic = steps[first], 0.0, 0.0
        links[0, arc], links[2, arc] = state[step["source"]], 0 if step["word"] == END else step["word"]
        while True:
            graph, acoustic, ids[count] = graph + step["graph"], acoustic + step["acoustic"], step["id"]
            count += step["id"] != 0
            if state[step["target"]] >= 0:
                break
            step = steps[last[step["target"]]]
        links[1, arc], costs[0, arc], costs[1, arc], offsets[arc + 1] = state[step["target"]], graph, acoustic, count
    return links[0], links[1], links[2], costs[0], costs[1], offsets, ids[:count]
