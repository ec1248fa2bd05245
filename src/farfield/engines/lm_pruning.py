"""Entropy pruning of a back-off grammar (Stolcke, 1998), to a given number of n-grams.

The probability of a history is taken from the model's own stationary distribution. Stolcke's product of lower-order
probabilities misjudges it for Kneser-Ney models, whose lower orders are no marginals (Chelba et al., 2010).
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.backoff import BackoffGrammar

MIXING_STEPS = 12
_END = np.iinfo(np.int32).max
_TINY = 1e-30


class _Ngrams(NamedTuple):
    """Word arcs and sentence ends, by state and then by word. An end leads back to the start."""

    source: np.ndarray
    word: np.ndarray
    probability: np.ndarray
    target: np.ndarray

    def take(self, chosen: np.ndarray) -> "_Ngrams":
        return _Ngrams(*(column[chosen] for column in self))

    def sums(self, values: np.ndarray, states: int) -> np.ndarray:
        return np.bincount(self.source, values, states)


def count_ngrams(grammar: BackoffGrammar) -> int:
    return len(grammar.word) + int(np.isfinite(grammar.final_cost).sum())


def prune_grammar(grammar: BackoffGrammar, size: int) -> BackoffGrammar:
    """Keep the `size` n-grams whose loss would change the model most. An n-gram that has no shorter form is kept."""
    if count_ngrams(grammar) <= size:
        return grammar
    ngrams, fallback, depth = _ngrams_of(grammar), grammar.fallback, _depths(grammar.fallback)
    weight = np.where(fallback >= 0, np.exp(-grammar.fallback_cost.astype(np.float64)), 0)
    shorter, lower = _backed_off(ngrams, ngrams, fallback, weight)
    mass = _masses(ngrams, lower, fallback, weight, depth)
    history = _history_probabilities(ngrams, shorter, lower, grammar, weight, depth)
    loss = history[ngrams.source] * _divergence(ngrams.probability, weight[ngrams.source] * lower)
    loss[shorter < 0] = np.inf
    _protect_histories(loss, ngrams, depth)
    kept = ngrams.take((loss > np.partition(loss, -size - 1)[-size - 1]) | np.isinf(loss))
    return _grammar_of(kept, grammar.start, fallback, _renormalised(kept, mass, fallback, depth))


def _ngrams_of(grammar: BackoffGrammar) -> _Ngrams:
    ending = np.flatnonzero(np.isfinite(grammar.final_cost))
    sources = np.repeat(np.arange(len(grammar.fallback), dtype=np.int32), np.diff(grammar.first))
    arcs = sources, grammar.word, grammar.cost, grammar.target
    ends: tuple[np.ndarray | int, ...] = ending, _END, grammar.final_cost[ending], grammar.start
    source, word, cost, target = (np.insert(a, grammar.first[ending + 1], b) for a, b in zip(arcs, ends, strict=True))
    return _Ngrams(source, word, np.exp(-cost.astype(np.float64)) + _TINY, target)


def _depths(fallback: np.ndarray) -> np.ndarray:
    """How often each state can back off, which is the length of its history."""
    depth, reached = np.zeros(len(fallback), np.int32), fallback
    while (going := reached >= 0).any():
        depth += going
        reached = np.where(going, fallback[reached], -1)
    return depth


def _backed_off(
    asked: _Ngrams, model: _Ngrams, fallback: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `asked`, the n-gram of `model` that its state would back off to (or -1), and P(w | shorter h)."""
    keys = (model.source.astype(np.int64) << 32) + model.word
    shorter, lower = np.full(len(asked.word), -1, np.int32), np.ones(len(asked.word))
    pending, states = np.arange(len(asked.word), dtype=np.int32), fallback[asked.source]
    while len(pending := pending[states >= 0]):
        states = states[states >= 0]
        wanted = (states.astype(np.int64) << 32) + asked.word[pending]
        places = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        found = keys[places] == wanted
        shorter[pending[found]] = places[found]
        lower[pending] *= np.where(found, model.probability[places], weight[states])
        pending, states = pending[~found], fallback[states[~found]]
    return shorter, np.where(shorter >= 0, lower, 0)


def _masses(
    ngrams: _Ngrams, lower: np.ndarray, fallback: np.ndarray, weight: np.ndarray, depth: np.ndarray
) -> np.ndarray:
    """Each state's total probability, which is less than 1 where words outside the lexicon were dropped."""
    mass, covered = ngrams.sums(ngrams.probability, len(depth)), ngrams.sums(lower, len(depth))
    for level in range(1, depth.max() + 1):
        own = depth == level
        mass[own] += weight[own] * np.maximum(mass[fallback[own]] - covered[own], 0)
    return mass


def _history_probabilities(
    ngrams: _Ngrams,
    shorter: np.ndarray,
    lower: np.ndarray,
    grammar: BackoffGrammar,
    weight: np.ndarray,
    depth: np.ndarray,
) -> np.ndarray:
    """How often each state is consulted, directly or by backing off, in the text that the model generates."""
    levels = [np.flatnonzero(depth == level) for level in range(depth.max(), 0, -1)]
    arriving, total = np.zeros(len(depth)), np.zeros(len(depth))
    arriving[grammar.start] = 1
    for step in range(MIXING_STEPS):
        for own in levels:
            arriving += np.bincount(grammar.fallback[own], arriving[own] * weight[own], len(depth))
        total += step * arriving  # the first steps would overrate the starts of sentences
        # A word that a longer history has is never reached by backing off from it.
        barred = np.bincount(shorter + 1, (arriving * weight)[ngrams.source] * lower, len(shorter) + 1)[1:]
        used = np.maximum(arriving[ngrams.source] * ngrams.probability - barred, 0)
        arriving = np.bincount(ngrams.target, used / max(used.sum(), _TINY), len(depth)).astype(np.float64)
    return total / total.sum() + _TINY


def _divergence(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """What P(. | h) loses if one word gets q in place of p, and the other words make up the difference.

    This is first order in their change. The exact form is zero wherever a history has every word.
    """
    return p * np.log(p / (q + _TINY)) - p + q


def _protect_histories(loss: np.ndarray, ngrams: _Ngrams, depth: np.ndarray) -> None:
    """The n-gram that leads to a history stays as long as any n-gram of that history does."""
    from_depth, to_depth, most = depth[ngrams.source], depth[ngrams.target], np.full(len(depth), -np.inf)
    for level in range(depth.max(), 0, -1):
        own = from_depth == level
        np.maximum.at(most, ngrams.source[own], loss[own])
        leading = (to_depth == level) & (from_depth < level)
        loss[leading] = np.maximum(loss[leading], most[ngrams.target[leading]])


def _renormalised(kept: _Ngrams, mass: np.ndarray, fallback: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """The back-off weights with which every state has its former total probability."""
    weight, spare = np.zeros(len(depth)), mass - kept.sums(kept.probability, len(depth))
    for level in range(1, depth.max() + 1):
        own, asked = depth == level, kept.take(depth[kept.source] == level)
        unseen = mass[fallback] - asked.sums(_backed_off(asked, kept, fallback, weight)[1], len(depth))
        weight[own] = np.maximum(spare[own], _TINY) / np.maximum(unseen[own], 1e-9)
    return weight


def _grammar_of(kept: _Ngrams, start: int, fallback: np.ndarray, weight: np.ndarray) -> BackoffGrammar:
    """Arcs are led past the states that could now only back off."""
    alive = (np.bincount(kept.source, minlength=len(fallback)) > 0) | (fallback < 0)
    alive[start] = True
    backoff_cost = -np.log(np.where(fallback >= 0, weight, 1))
    onward, toll = np.arange(len(fallback)), np.zeros(len(fallback))
    while (dead := ~alive[onward]).any():
        toll[dead] += backoff_cost[onward[dead]]
        onward[dead] = fallback[onward[dead]]
    number, count = (np.cumsum(alive, dtype=np.int32) - 1)[onward], int(alive.sum())
    words, ends = kept.take(kept.word != _END), kept.take(kept.word == _END)
    final_cost = np.full(count, np.inf, np.float32)
    final_cost[number[ends.source]] = -np.log(ends.probability)
    return BackoffGrammar(
        start=int(number[start]),
        first=np.searchsorted(number[words.source], np.arange(count + 1)).astype(np.int64),
        word=words.word,
        cost=(toll[words.target] - np.log(words.probability)).astype(np.float32),
        target=number[words.target],
        final_cost=final_cost,
        fallback=np.where(fallback >= 0, number[fallback], -1).astype(np.int32)[alive],
        fallback_cost=np.where(fallback >= 0, backoff_cost + toll[fallback], 0).astype(np.float32)[alive],
    )
