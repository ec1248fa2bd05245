"""The kernels of a beam search of CTC posteriors through a prefix tree and a back-off LM (Ney and Ortmanns, 1999).

A token is a place in the tree, in a state of the LM. Where a token ends a word, it leaves a link for the lattice.
Words that end in the same frame and lead to the same LM state share a junction, from which one token goes on.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.backoff import BackoffGrammar
from farfield.parallel import kernel
from farfield.pretrained.prefix_tree import PrefixTree

TOKEN = np.dtype(
    [
        ("cost", "<f8"),  # of the whole path, with the tree's look-ahead
        ("acoustic", "<f8"),  # since the junction
        ("state", "<i4"),
        ("node", "<i4"),
        ("unit", "<i4"),  # that of the last frame
        ("junction", "<i4"),
        ("first", "<i4"),  # the frames of the word's letters so far
        ("end", "<i4"),
    ]
)
LINK = np.dtype(
    [*((name, "<i4") for name in ("source", "target", "word", "first", "end")), ("graph", "<f8"), ("acoustic", "<f8")]
)
TOKENS, LINKS, JUNCTIONS, FRAME = range(4)
_MIX = np.int64(2654435761)


class Rules(NamedTuple):
    blank: int
    delimiter: int
    second_root: int  # of the tree of the words that the LM lacks
    first_unknown: int  # such words have this number or a higher one
    unknown_cost: float
    beam: float
    max_active: int


class Space(NamedTuple):
    """The search's memory. `counts` has the numbers of new tokens, of links and of junctions, and the frame."""

    tokens: np.ndarray  # TOKEN
    slots: np.ndarray  # int32 (a power of two,): a hash table of 1 + token
    places: np.ndarray  # int32, by token: its slot
    links: np.ndarray  # LINK
    frames: np.ndarray  # int32, by junction
    counts: np.ndarray
    limit: np.ndarray  # float64 (1,): the highest cost that may enter the frame


@kernel
def follow_word(grammar: BackoffGrammar, state: int, word: int) -> tuple[float, int]:
    """The cost of a word, and the next state. A word that the LM lacks backs off all the way, for that cost alone."""
    cost = 0.0
    while True:
        low, high = grammar.first[state], grammar.first[state + 1]
        arc = low + np.searchsorted(grammar.word[low:high], word)
        if arc < high and grammar.word[arc] == word:
            return cost + grammar.cost[arc], int(grammar.target[arc])
        if grammar.fallback[state] < 0:
            return cost, -1 - int(state)
        cost, state = cost + grammar.fallback_cost[state], int(grammar.fallback[state])


@kernel
def final_cost(grammar: BackoffGrammar, state: int) -> float:
    cost = 0.0
    while grammar.final_cost[state] == np.inf and grammar.fallback[state] >= 0:
        cost, state = cost + grammar.fallback_cost[state], int(grammar.fallback[state])
    return float(cost + grammar.final_cost[state])


@kernel
def _token_at(space: Space, state: int, node: int, unit: int) -> int:
    """The new frame's token in this place. One that did not exist has an infinite cost."""
    mask = len(space.slots) - 1
    slot = (((state * _MIX + node) * _MIX + unit) * _MIX >> 20) & mask
    while space.slots[slot]:
        token = space.tokens[space.slots[slot] - 1]
        if token["state"] == state and token["node"] == node and token["unit"] == unit:
            return int(space.slots[slot] - 1)
        slot = (slot + 1) & mask
    number = space.counts[TOKENS]
    token = space.tokens[number]
    token["cost"], token["state"], token["node"], token["unit"], token["junction"] = np.inf, state, node, unit, -1
    space.slots[slot], space.places[number], space.counts[TOKENS] = number + 1, slot, number + 1
    return int(number)


@kernel
def _move(space: Space, old: np.void, node: int, unit: int, cost: float, step: float, rules: Rules) -> None:
    """Offer a token that takes `unit` in this frame, for the acoustic cost `step`, and so costs `cost`."""
    if cost >= space.limit[0]:
        return
    space.limit[0] = min(space.limit[0], cost + rules.beam)
    new, frame = space.tokens[_token_at(space, old["state"], node, unit)], space.counts[FRAME]
    if cost < new["cost"]:
        new["cost"], new["acoustic"], new["junction"] = cost, old["acoustic"] + step, old["junction"]
        new["first"] = frame if old["node"] <= 0 else old["first"]
        new["end"] = old["end"] if unit == rules.blank or unit == rules.delimiter else frame + 1


@kernel
def _end_word(
    space: Space, old: np.void, word: int, unit: int, cost: float, step: float, grammar: BackoffGrammar, rules: Rules
) -> None:
    """`cost` is without look-ahead. A token that leaves a junction has the node -1, which counts as the root."""
    graph, state = follow_word(grammar, old["state"], word)
    if state < 0:
        graph, state = graph + (rules.unknown_cost if word >= rules.first_unknown else np.inf), -1 - state
    if cost + graph >= space.limit[0]:
        return
    new, frame = space.tokens[_token_at(space, state, -1, unit)], space.counts[FRAME]
    if new["junction"] < 0:
        new["junction"], new["acoustic"] = space.counts[JUNCTIONS], 0.0
        space.frames[new["junction"]] = frame + 1
        space.counts[JUNCTIONS] += 1
    new["cost"] = min(new["cost"], cost + graph)
    link = space.links[space.counts[LINKS]]
    link["source"], link["target"], link["word"] = old["junction"], new["junction"], word
    link["first"] = frame if old["node"] <= 0 else old["first"]
    link["end"] = old["end"] if unit == rules.delimiter else frame + 1
    link["graph"], link["acoustic"] = graph, old["acoustic"] + step
    space.counts[LINKS] += 1


@kernel
def _expand(
    space: Space, old: np.void, steps: np.ndarray, tree: PrefixTree, grammar: BackoffGrammar, rules: Rules
) -> None:
    """All that one token can become in a frame whose units cost `steps`. A repeated unit needs a blank between."""
    node, last = max(old["node"], 0), old["unit"]
    for unit in (rules.blank, last if last != rules.blank else -1, rules.delimiter if node == 0 else -1):
        if unit >= 0:
            _move(space, old, node, unit, old["cost"] + steps[unit], steps[unit], rules)
    so_far = old["cost"] - tree.ahead[node]
    for parent in (node, rules.second_root if node == 0 else -1):
        for child in range(tree.first_child[parent], tree.first_child[parent + 1] if parent >= 0 else 0):
            unit = tree.unit[child]
            cost = so_far + steps[unit]
            if unit == last or cost >= space.limit[0]:
                continue
            if tree.first_child[child] < tree.first_child[child + 1]:
                _move(space, old, child, unit, cost + tree.ahead[child], steps[unit], rules)
            for word in tree.words[tree.first_word[child] : tree.first_word[child + 1]]:
                _end_word(space, old, word, unit, cost, steps[unit], grammar, rules)


@kernel
def advance(
    space: Space, alive: np.ndarray, costs: np.ndarray, tree: PrefixTree, grammar: BackoffGrammar, rules: Rules
) -> np.ndarray:
    """Take the tokens `alive`, best first, through the frames of `costs` that are left, and return the last ones.

    It stops early, before a frame, if that frame's tokens or links might not fit.
    """
    counts = space.counts
    reserve = 3 + 2 * costs.shape[1] + 2 * len(tree.words)
    while counts[FRAME] < len(costs):
        links, junctions = counts[LINKS], counts[JUNCTIONS]
        counts[TOKENS], space.limit[0], fits = 0, np.inf, True
        for number in range(len(alive)):
            fits = counts[TOKENS] + reserve < len(space.tokens) and counts[LINKS] + reserve < len(space.links)
            if not fits:
                break
            _expand(space, alive[number], costs[counts[FRAME]], tree, grammar, rules)
        for number in range(counts[TOKENS]):
            space.slots[space.places[number]] = 0
        if not fits:
            counts[LINKS], counts[JUNCTIONS] = links, junctions
            break
        new = space.tokens[: counts[TOKENS]]
        order = np.argsort(new["cost"].copy(), kind="mergesort")[: rules.max_active]
        kept = np.searchsorted(new["cost"][order], new["cost"][order[0]] + rules.beam)
        alive = new[order[:kept]]
        counts[FRAME] += 1
    return alive
