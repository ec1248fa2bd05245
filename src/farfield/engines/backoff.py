"""A back-off language model, read from its G.fst."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.errors import InputError
from farfield.formats.kaldi.fst import Fst, make_arcs, read_fst


class BackoffGrammar(NamedTuple):
    """State s has the word arcs `first[s]` up to `first[s + 1]`, sorted by word, and backs off to `fallback[s]`."""

    start: int
    first: np.ndarray  # int64 (states + 1,)
    word: np.ndarray  # int32 (arcs,)
    cost: np.ndarray  # float32 (arcs,)
    target: np.ndarray  # int32 (arcs,)
    final_cost: np.ndarray  # float32 (states,), infinite where a state is not final
    fallback: np.ndarray  # int32 (states,), or -1
    fallback_cost: np.ndarray  # float32 (states,)

    def as_fst(self, backoff_label: int) -> Fst:
        """With this label on the input side of the back-off arcs."""
        backing = np.flatnonzero(self.fallback >= 0)
        sources = np.concatenate([backing, np.repeat(np.arange(len(self.fallback)), np.diff(self.first))])
        backoffs = make_arcs(backoff_label, 0, self.fallback_cost[backing], self.fallback[backing])
        arcs = np.concatenate([backoffs, make_arcs(self.word, self.word, self.cost, self.target)])
        return Fst.of_arcs(self.start, self.final_cost, sources, arcs)


def _backs_off_for_ever(fallback: np.ndarray) -> bool:
    reached = np.append(fallback, -1)
    for _ in range(len(fallback).bit_length()):
        reached = reached[reached]
    return bool((reached >= 0).any())


def read_backoff_grammar(path: Path) -> BackoffGrammar:
    """An arc that puts out no word is a back-off arc, whether its input is #0 or epsilon."""
    fst = read_fst(path)
    keys = (fst.sources().astype(np.int64) << 32) + fst.arcs["output"]
    order = np.argsort(keys, kind="stable")
    sources, arcs = fst.sources(), fst.arcs.take(order)
    backs = arcs["output"] == 0
    fallback, fallback_cost = np.full(fst.num_states, -1, np.int32), np.zeros(fst.num_states, np.float32)
    fallback[sources[backs]], fallback_cost[sources[backs]] = arcs["target"][backs], arcs["cost"][backs]
    if fst.start < 0 or not np.diff(keys[order]).all() or _backs_off_for_ever(fallback):
        raise InputError(
            f"{path}: not a back-off grammar. It needs a start, at most one arc per state for each word and for "
            "backing off, and no cycle of back-off arcs. Compile it from an ARPA file."
        )
    first = np.searchsorted(sources[~backs], np.arange(fst.num_states + 1)).astype(np.int64)
    word, cost, target = (arcs[name][~backs] for name in ("output", "cost", "target"))
    return BackoffGrammar(fst.start, first, word, cost, target, fst.finals, fallback, fallback_cost)
