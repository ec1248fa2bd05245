"""The discriminative LM as a back-off grammar, so that its scores can enter the lattices and their posteriors."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from farfield.combine.dlm import DiscriminativeLm, Ngram
from farfield.engines.protocol import LatticeFacet, LatticeSystem
from farfield.formats.kaldi.fst import Fst, make_arcs, write_fst

_START, _END = "<s>", "</s>"


def _suffixes(ngram: Ngram) -> Iterator[Ngram]:
    """The longest first, down to the empty one."""
    return (ngram[begin:] for begin in range(len(ngram) + 1))


def dlm_grammar(model: DiscriminativeLm, word_ids: Mapping[str, int], base_weight: float) -> Fst:
    """A sentence costs -score / base_weight, if it backs off only where it has no arc for a word.

    A state is a history with which some n-gram begins. An arc carries the weights of all n-grams that end with its
    word, so backing off is free.
    """
    histories = sorted({ngram[:end] for ngram in model.weights for end in range(len(ngram))} | {()})
    states = {history: number for number, history in enumerate(histories)}

    def state_after(words: Ngram) -> int:
        return next(states[own] for own in _suffixes(words) if own in states)

    def cost(ngram: Ngram) -> float:
        return -sum(model.weights.get(own, 0.0) for own in _suffixes(ngram)) / base_weight

    ngrams = {*model.weights, *histories[1:], *zip(word_ids)}
    rows = [(states[own], 0, 0.0, state_after(own[1:])) for own in histories[1:]]
    rows += [(states[own[:-1]], word, cost(own), state_after(own)) for own in ngrams if (word := word_ids.get(own[-1]))]
    sources, words, costs, targets = map(np.array, zip(*sorted(rows), strict=True))
    finals = np.array([cost((*history, _END)) for history in histories])
    return Fst.of_arcs(state_after((_START,)), finals, sources, make_arcs(words, words, costs, targets))


class DlmRescorer:
    """Adds the model's scores to the graph costs of lattices. It keeps its files in `folder`."""

    def __init__(self, model: DiscriminativeLm, word_ids: Mapping[str, int], base_weight: float, folder: Path) -> None:
        self._nothing, self._grammar, self._out = (folder / name for name in ("none.fst", "dlm.fst", "dlm.ark"))
        write_fst(self._nothing, dlm_grammar(DiscriminativeLm(1, {}), word_ids, base_weight))
        write_fst(self._grammar, dlm_grammar(model, word_ids, base_weight))

    def rescored(self, facet: LatticeFacet, system: LatticeSystem) -> LatticeSystem:
        """It lasts until the next call."""
        facet.replace_grammar(system.lattices, self._nothing, self._grammar, self._out)
        return system._replace(lattices=[self._out])
