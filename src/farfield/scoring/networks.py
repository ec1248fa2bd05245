"""The cheapest alignment of two transcripts with alternations or optional words, at sclite's costs."""

from collections.abc import Callable

import numpy as np

from farfield.errors import InputError
from farfield.formats.markup import NULL_WORD, Network, is_optional
from farfield.parallel import kernel
from farfield.scoring.wer import WordPair

MAX_ARC_PAIRS = 250_000_000
"""Arcs of the reference times arcs of the hypothesis. Each pair takes four bytes."""

_SUBSTITUTION, _GAP, _OPTIONAL_GAP, _NULL_GAP = 4.0, 3.0, 2.0, 0.001


def align_networks(
    reference: Network, hypothesis: Network, optional_words: bool, match: Callable[[str, str], bool] | None = None
) -> list[WordPair]:
    """Pairs as `align_words` gives them. A pair that counts as correct holds the same word twice.

    With `optional_words`, a word in parentheses is correct where nothing stands opposite it. `match` says which
    different words count as equal.
    """
    if len(reference.words) * len(hypothesis.words) > MAX_ARC_PAIRS:
        raise InputError(
            f"an utterance of {len(reference.words)} words against {len(hypothesis.words)} is too long to align with "
            f"alternations or optional words (the limit is {MAX_ARC_PAIRS:,} pairs). Score it in segments."
        )

    def bare(word: str) -> str:
        return word[1:-1] if optional_words and is_optional(word) else word

    def gap(word: str) -> float:
        return _NULL_GAP if word == NULL_WORD else _GAP if bare(word) == word else _OPTIONAL_GAP

    said, heard = ({own: n for n, own in enumerate({*map(bare, side.words)})} for side in (reference, hypothesis))
    same = np.zeros((len(said), len(heard)), np.bool_)
    for word, row in said.items():
        same[row, [n for own, n in heard.items() if match(word, own)] if match else heard.get(word, [])] = True
    sides = [
        (
            np.array([numbers[bare(word)] for word in side.words]),
            np.array([gap(word) for word in side.words], np.float32),
            np.cumsum([0, *map(len, side.before), len(side.last)]),
            np.array([arc for arcs in (*side.before, side.last) for arc in arcs]),
        )
        for side, numbers in ((reference, said), (hypothesis, heard))
    ]
    pairs: list[WordPair] = []
    for i, j in _cheapest_path(sides[0], sides[1], same)[::-1]:
        one, other = (None if word == NULL_WORD else word for word in (reference.words[i], hypothesis.words[j]))
        if one and other:
            pairs.append((one, one if same[said[bare(one)], heard[bare(other)]] else other))
        elif lone := one or other:
            pairs.append((one, other) if bare(lone) == lone else (lone, lone))
    return pairs


_Side = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""For each arc its word's number and the cost of leaving it unpaired; then the lists of the arcs before, end to end."""


@kernel
def _cheapest(costs: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> tuple[np.float32, int, int]:
    """The first of the cheapest cells."""
    best, at_row, at_column = np.float32(np.inf), 0, 0
    for row in rows:
        for column in columns:
            if costs[row, column] < best:
                best, at_row, at_column = np.float32(costs[row, column]), row, column
    return best, at_row, at_column


@kernel
def _step(
    costs: np.ndarray, reference: _Side, hypothesis: _Side, same: np.ndarray, arcs: np.ndarray, i: int, j: int
) -> tuple[np.float32, int, int]:
    """The cost of ending in arcs i and j, and the cell before. Of equals, a pair is first and an insertion second."""
    (said, deletion, row_starts, rows), (heard, insertion, column_starts, columns) = reference, hypothesis
    rows, columns = rows[row_starts[i] : row_starts[i + 1]], columns[column_starts[j] : column_starts[j + 1]]
    best, row, column = _cheapest(costs, rows, columns)
    both_null = max(deletion[i], insertion[j]) < 1
    best += np.float32(1.0 if both_null else 0.0 if same[said[i], heard[j]] else _SUBSTITUTION)
    cost, _, before = _cheapest(costs, arcs[i : i + 1], columns)
    if cost + insertion[j] < best:
        best, row, column = cost + insertion[j], i, before
    cost, before, _ = _cheapest(costs, rows, arcs[j : j + 1])
    if cost + deletion[i] < best:
        best, row, column = cost + deletion[i], before, j
    return best, row, column


@kernel
def _cheapest_path(reference: _Side, hypothesis: _Side, same: np.ndarray) -> list[tuple[int, int]]:
    """The paired arcs from the end to the start, with arc 0 opposite an unpaired one.

    Costs are summed in single precision, because its rounding decides ties in sclite.
    """
    height, width = len(reference[0]), len(hypothesis[0])
    costs, arcs = np.zeros((height, width), np.float32), np.arange(max(height, width))
    for i in range(height):
        for j in range(i == 0, width):
            costs[i, j] = _step(costs, reference, hypothesis, same, arcs, i, j)[0]
    _, i, j = _cheapest(costs, reference[3][reference[2][-2] :], hypothesis[3][hypothesis[2][-2] :])
    path = []
    while i or j:
        _, row, column = _step(costs, reference, hypothesis, same, arcs, i, j)
        path.append((i if row != i else 0, j if column != j else 0))
        i, j = row, column
    return path
