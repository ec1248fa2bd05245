"""G, the acceptor of a back-off n-gram model, with a state for each history (Allauzen et al., 2003)."""

import math
from collections.abc import Mapping

import numpy as np

from farfield.formats.arpa import END, START
from farfield.formats.kaldi.fst import Fst, make_arcs
from farfield.formats.ngram_tables import NgramTables


class _Histories:
    """State 0 is the empty history. Then come the n-grams below the highest order, as the tables have them."""

    def __init__(self, model: NgramTables) -> None:
        self.model = model
        self.firsts = np.cumsum([0, 1, *(len(table.words) for table in model.tables[:-1])])

    def longest(self, ngrams: np.ndarray) -> np.ndarray:
        """The state of the longest ending of each of `ngrams` (count, order) that is a history."""
        rows = self.model.find(ngrams)
        states = self.firsts[ngrams.shape[1]] + rows
        if (rows < 0).any():
            states[rows < 0] = self.longest(ngrams[rows < 0, 1:])
        return states


def _costs(log10: np.ndarray) -> np.ndarray:
    return (-math.log(10) * log10).astype(np.float32)


def compile_grammar(model: NgramTables, word_ids: Mapping[str, int]) -> Fst:
    """Its arcs are sorted by input label, and the back-off arcs have #0 there."""
    histories, begin, end = _Histories(model), model.symbols.index(START), model.symbols.index(END)
    count, labels = histories.firsts[-1], np.array([word_ids.get(word, 0) for word in model.symbols], np.int32)
    finals, fallback, fallback_cost = np.full(count, np.inf), np.zeros(count, np.int64), np.zeros(count, np.float32)
    pieces = []
    for order, (words, probabilities, backoffs) in enumerate(model.tables, 1):
        sources, targets = histories.longest(words[:, :-1]), histories.longest(words[:, 1:])
        if order < len(model.tables):
            own = np.arange(*histories.firsts[order : order + 2])
            fallback[own], fallback_cost[own], targets = targets, _costs(backoffs), own
        last, costs = words[:, -1], _costs(probabilities)
        finals[sources[last == end]] = costs[last == end]
        said = (last != end) & (last != begin)
        pieces.append((sources[said], make_arcs(labels[last], labels[last], costs, targets).compress(said)))
    sources, arcs = (np.concatenate(column) for column in zip(*pieces, strict=True))
    start = histories.longest(np.array([[begin]]))[0] if len(model.tables) > 1 else 0

    # A history from which one can only back off needs no state.
    kept = np.isfinite(finals)
    kept[sources] = kept[[0, start]] = True
    backing = np.flatnonzero(kept)[1:]
    sources = np.append(sources, backing)
    arcs = np.append(arcs, make_arcs(word_ids["#0"], 0, fallback_cost[backing], fallback[backing]))
    while len(moving := np.flatnonzero(~kept[arcs["target"]])):
        arcs["cost"][moving] += fallback_cost[arcs["target"][moving]]
        arcs["target"][moving] = fallback[arcs["target"][moving]]
    number = np.cumsum(kept) - 1
    arcs["target"] = number[arcs["target"]]
    rows = np.argsort((sources << 32) + arcs["input"], kind="stable")
    return Fst.of_arcs(int(number[start]), finals[kept], number[sources[rows]], arcs.take(rows))
