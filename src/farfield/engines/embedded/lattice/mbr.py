"""Minimum Bayes risk decoding of a word-aligned lattice (Xu, Povey, Mangu and Zhu, 2010).

The hypothesis is a row of bins, with an empty one before and after each word. An edit distance recursion whose
minima are taken arc by arc bounds the expected number of errors from above. Tracing it back tells how much of the
lattice puts each word into each bin, and giving every bin to its likeliest word lowers the bound.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lattice.frames import state_times
from farfield.engines.embedded.lattice.sums import entry_costs
from farfield.engines.protocol import TimedWord
from farfield.formats.kaldi.lattice import Lattice
from farfield.parallel import kernel

_FILLS_BIN, _BETWEEN_BINS, _SKIPS_BIN = range(3)
_DELTA = 1e-5  # The paper's nudge: an inserted word goes into an empty bin, where it is counted, rather than beside it.
_ROUNDING = 1e-9
_MAX_ITERATIONS = 100


class _Arcs(NamedTuple):
    source: np.ndarray
    target: np.ndarray
    symbol: np.ndarray  # a word's place in the vocabulary, where 0 is still no word
    share: np.ndarray  # of the weight that reaches the target
    start: np.ndarray
    end: np.ndarray


class Estimate(NamedTuple):
    """A hypothesis, with the bound on its expected number of errors."""

    words: list[TimedWord]
    risk: float


@kernel
def _extend(before: np.ndarray, symbol: int, bins: np.ndarray, after: np.ndarray, moves: np.ndarray) -> None:
    """The distances to each prefix of the bins after one more symbol, and the last move of each."""
    insertion = 1.0 + _DELTA if symbol else 0.0
    after[0], moves[0] = before[0] + insertion, _BETWEEN_BINS
    for q in range(1, len(before)):
        best, move = before[q - 1] + (symbol != bins[q - 1]), _FILLS_BIN
        if before[q] + insertion < best:
            best, move = before[q] + insertion, _BETWEEN_BINS
        if after[q - 1] + (bins[q - 1] != 0) < best:
            best, move = after[q - 1] + (bins[q - 1] != 0), _SKIPS_BIN
        after[q], moves[q] = best, move


@kernel
def _expect_distances(arcs: _Arcs, bins: np.ndarray, distances: np.ndarray, row: np.ndarray, moves: np.ndarray) -> None:
    """`distances` (states, bins + 1): from the paths that reach a state to each prefix. `moves` is (arcs, bins + 1)."""
    source, target, symbol, share, _, _ = arcs
    for q in range(len(bins)):
        distances[0, q + 1] = distances[0, q] + (bins[q] != 0)
    for arc in range(len(source)):
        _extend(distances[source[arc]], symbol[arc], bins, row, moves[arc])
        for q in range(len(row)):
            distances[target[arc], q] += share[arc] * row[q]


@kernel
def _fill_bins(arcs: _Arcs, moves: np.ndarray, mass: np.ndarray, sums: np.ndarray) -> None:
    """Trace the `mass` (states, bins + 1) back. `sums` (3, bins, symbols): weight, weighted start and end."""
    source, target, symbol, share, start, end = arcs
    bins = moves.shape[1] - 1
    mass[-1, bins] = 1.0
    for arc in range(len(source) - 1, -1, -1):
        skipping = 0.0
        for q in range(bins, -1, -1):
            here, skipping = skipping + share[arc] * mass[target[arc], q], 0.0
            if here == 0.0:
                continue
            if moves[arc, q] == _FILLS_BIN:
                mass[source[arc], q - 1] += here
                sums[0, q - 1, symbol[arc]] += here
                sums[1, q - 1, symbol[arc]] += here * start[arc]
                sums[2, q - 1, symbol[arc]] += here * end[arc]
            elif moves[arc, q] == _BETWEEN_BINS:
                mass[source[arc], q] += here
            else:
                sums[0, q - 1, 0] += here
                skipping = here
    skipping = 0.0
    for q in range(bins, 0, -1):
        skipping += mass[0, q]
        sums[0, q - 1, 0] += skipping


def _evaluate(arcs: _Arcs, hypothesis: np.ndarray, symbols: int) -> tuple[float, np.ndarray]:
    """The bound on the risk, and the sums of `_fill_bins`."""
    bins = np.zeros(2 * len(hypothesis) + 1, np.int32)
    bins[1::2] = hypothesis
    table, sums = np.zeros((arcs.target[-1] + 1, len(bins) + 1)), np.zeros((3, len(bins), symbols))
    moves = np.empty((len(arcs.source), len(bins) + 1), np.uint8)
    _expect_distances(arcs, bins, table, np.empty(len(bins) + 1), moves)
    risk = float(table[-1, -1])
    table.fill(0)
    _fill_bins(arcs, moves, table, sums)
    return risk, sums


def _append(words: list[TimedWord], new: TimedWord) -> None:
    """Mean times can overlap. Two words that do so share their joint span in proportion to their durations."""
    if words and words[-1].end > new.start:
        old = words.pop()
        start = max(words[-1].end if words else 0.0, min(old.start, new.start))
        end, first, second = max(old.end, new.end), old.end - old.start, new.end - new.start
        middle = min(end, start + (end - start) * first / (first + second)) if first > 0 else start
        words.append(old._replace(start=start, end=middle))
        new = new._replace(start=middle, end=end)
    words.append(new)


def _timed(hypothesis: np.ndarray, sums: np.ndarray, vocabulary: np.ndarray) -> list[TimedWord]:
    """A word that no path puts into its bin takes the times of those that are there, or else lasts no time."""
    words: list[TimedWord] = []
    for place, symbol in enumerate(hypothesis.tolist()):
        in_bin = sums[:, 2 * place + 1]
        confidence = min(1.0, float(in_bin[0, symbol]))
        mass, start, end = (in_bin[:, symbol] if confidence else in_bin[:, 1:].sum(axis=1)).tolist()
        previous = words[-1].end if words else 0.0
        start, end = (start / mass, end / mass) if mass else (previous, previous)
        _append(words, TimedWord(int(vocabulary[symbol]), start, end, confidence))
    return words


def estimates(lattice: Lattice, costs: np.ndarray, start: Sequence[int]) -> Iterator[Estimate]:
    """`start`, and then each revision of it, for as long as the words change and the bound does not rise."""
    given = np.array([word for word in start if word], np.int32)
    vocabulary = np.unique(np.concatenate([[0], lattice.word, given]))
    symbol, hypothesis = (np.searchsorted(vocabulary, words).astype(np.int32) for words in (lattice.word, given))
    begin, share = state_times(lattice)[lattice.source], np.exp(-entry_costs(lattice, costs))
    arcs = _Arcs(lattice.source, lattice.target, symbol, share, begin, begin + lattice.lengths)
    bound = np.inf
    for _ in range(_MAX_ITERATIONS):
        risk, sums = _evaluate(arcs, hypothesis, len(vocabulary))
        if risk > bound + _ROUNDING:
            return
        yield Estimate(_timed(hypothesis, sums, vocabulary), risk)
        # Homophones tie in single precision. As in Kaldi, the highest word id wins.
        likeliest = len(vocabulary) - 1 - sums[0, :, ::-1].astype(np.float32).argmax(axis=1)
        revised = likeliest[likeliest > 0]
        if np.array_equal(revised, hypothesis):
            return
        hypothesis, bound = revised, risk
