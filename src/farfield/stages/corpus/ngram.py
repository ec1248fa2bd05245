"""An n-gram model of the training text, with interpolated Kneser-Ney smoothing (Chen and Goodman, 1998)."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from farfield.errors import InputError
from farfield.formats.arpa import END, LOG_ZERO, START, Arpa
from farfield.formats.lexicon import is_reserved

Ngram = tuple[str, ...]


def estimate_ngrams(sentences: Iterable[Sequence[str]], vocabulary: Collection[str], order: int) -> Arpa:
    """A model in which every word of `vocabulary` can follow every history.

    A word outside the vocabulary is not counted, and no n-gram reaches across it. Empty sentences are skipped.
    """
    if order < 1:
        raise InputError(f"An n-gram model cannot have order {order}. Choose 1 or more.")
    words = {word for word in vocabulary if not is_reserved(word)}
    counts = _adjusted_counts(sentences, words, order)
    uniform = 1 / (len(words) + 1)
    seen, spare = _interpolate(counts[0], {(): uniform})
    unigrams: dict[Ngram, float] = {
        (word,): seen.get((word,), spare.get((), 1.0) * uniform) for word in (*sorted(words), END)
    }
    probabilities = [unigrams]
    backoffs: dict[Ngram, float] = {}
    for higher in filter(None, counts[1:]):
        seen, spare = _interpolate(higher, probabilities[-1])
        probabilities.append(seen)
        backoffs |= spare
    ngrams = [
        {ngram: (math.log10(p), math.log10(backoffs.get(ngram, 1.0))) for ngram, p in level.items()}
        for level in probabilities
    ]
    ngrams[0][START,] = LOG_ZERO, math.log10(backoffs.get((START,), 1.0))
    return Arpa(ngrams)


def _adjusted_counts(sentences: Iterable[Sequence[str]], words: set[str], order: int) -> list[Counter[Ngram]]:
    """Occurrences for the longest n-gram at each position; for shorter ones, the distinct words seen before them."""
    counts: list[Counter[Ngram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        tokens = [word if word in words else None for word in sentence if word not in (START, END)]
        ngram: Ngram = (START,)
        for word in [*tokens, END] if tokens else ():
            ngram = () if word is None else (*ngram, word)[-order:]
            if ngram:
                counts[len(ngram) - 1][ngram] += 1
    for index in range(order - 1, 0, -1):
        counts[index - 1].update(ngram[1:] for ngram in counts[index])
    return counts


def _interpolate(counts: Counter[Ngram], lower: dict[Ngram, float]) -> tuple[dict[Ngram, float], dict[Ngram, float]]:
    """P(w | h) = (c(h w) - D) / c(h) + spare(h) P(w | shorter h), and spare(h) = D types(h) / c(h)."""
    discount = _discount(counts)
    totals: Counter[Ngram] = Counter()
    for ngram, count in counts.items():
        totals[ngram[:-1]] += count
    types = Counter(ngram[:-1] for ngram in counts)
    spare = {history: discount * types[history] / total for history, total in totals.items()}
    seen = {g: (count - discount) / totals[g[:-1]] + spare[g[:-1]] * lower[g[1:]] for g, count in counts.items()}
    return seen, spare


def _discount(counts: Counter[Ngram]) -> float:
    """D = n1 / (n1 + 2 n2), with one more of each kind so that it stays inside (0, 1) for any text."""
    tally = Counter(counts.values())
    return (tally[1] + 1) / (tally[1] + 1 + 2 * (tally[2] + 1))
