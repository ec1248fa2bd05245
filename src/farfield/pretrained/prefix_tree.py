"""The spellings of a vocabulary as a tree, with the cost of the likeliest word ahead of each node."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from farfield.formats.kaldi.lattice import offsets_of


class Entry(NamedTuple):
    word: int
    units: tuple[int, ...]
    cost: float
    """What the word is expected to cost before its history is known."""


class PrefixTree(NamedTuple):
    """Node 0 is the root. Node n has the children `first_child[n]` up to `first_child[n + 1]`, and likewise words."""

    unit: np.ndarray  # int32 (nodes,): the unit that leads to a node
    ahead: np.ndarray  # float64 (nodes,)
    first_child: np.ndarray  # int32 (nodes + 1,)
    first_word: np.ndarray  # int32 (nodes + 1,)
    words: np.ndarray  # int32


def build_tree(entries: Iterable[Entry]) -> PrefixTree:
    ahead: dict[tuple[int, ...], float] = {(): 0.0}
    ending: dict[tuple[int, ...], list[int]] = {}
    for word, units, cost in entries:
        ending.setdefault(units, []).append(word)
        for size in range(1, len(units) + 1):
            ahead[units[:size]] = min(cost, ahead.get(units[:size], cost))
    prefixes = sorted(ahead, key=lambda units: (len(units), units))  # so that siblings stand together
    number = {units: node for node, units in enumerate(prefixes)}
    parents = np.array([number[units[:-1]] for units in prefixes[1:]], np.int64)
    return PrefixTree(
        np.array([units[-1] if units else -1 for units in prefixes], np.int32),
        np.array([ahead[units] for units in prefixes], np.float64),
        offsets_of(np.bincount(parents, minlength=len(prefixes))) + np.int32(1),
        offsets_of(np.array([len(ending.get(units, ())) for units in prefixes])),
        np.array([word for units in prefixes for word in ending.get(units, ())], np.int32),
    )


def joined_trees(first: PrefixTree, second: PrefixTree) -> PrefixTree:
    """Both trees in one set of arrays. The root of the second is the node `len(first.unit) + 1`."""
    return PrefixTree(
        np.concatenate([first.unit, [-1], second.unit]).astype(np.int32),
        np.concatenate([first.ahead, [0], second.ahead]),
        np.concatenate([first.first_child, second.first_child + np.int32(len(first.unit) + 1)]),
        np.concatenate([first.first_word, second.first_word + np.int32(len(first.words))]),
        np.concatenate([first.words, second.words]),
    )
