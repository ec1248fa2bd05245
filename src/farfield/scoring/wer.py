"""Word errors, counted as NIST's sclite counts them.

An alignment costs 4 per substitution and 3 per deletion or insertion. Among alignments of equal cost, read
from the end, a pair of words comes before an insertion and an insertion before a deletion.
Words are compared exactly: fold their case first if it should not count.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import kaldialign
import numpy as np

from farfield.errors import InputError

MAX_WORD_PAIRS = 2_000_000_000
"""Reference words times hypothesis words in one utterance. Each pair takes a byte."""

# What pairing two words saves over deleting one and inserting the other.
_MATCH_GAIN, _SUBSTITUTION_GAIN = 6, 2
_SHORT_UTTERANCE = 100

WordPair = tuple[str | None, str | None]


@dataclass(frozen=True, slots=True)
class Errors:
    """Errors by kind, and the number of reference words. They add up, also with `sum`."""

    words: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """In percent. An empty reference counts as one word, so that the rate is always a number."""
        return 100 * self.errors / max(self.words, 1)

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(
            self.words + other.words,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    def __radd__(self, zero: int) -> "Errors":
        return self if zero == 0 else NotImplemented


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> Errors:
    """The errors of one utterance."""
    return _count_errors(tuple(reference), tuple(hypothesis))


def total_errors(references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]) -> Errors:
    """The errors of all utterances in `references`. One without a hypothesis counts as deletions."""
    return sum((count_errors(words, hypotheses.get(name, ())) for name, words in references.items()), Errors())


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> list[WordPair]:
    """Pairs of a reference word and a hypothesis word, with None opposite a deletion or an insertion."""
    gains = _gain_table(reference, hypothesis)
    pairs: list[WordPair] = []
    i, j = len(reference), len(hypothesis)
    while i and j:
        gain = _MATCH_GAIN if reference[i - 1] == hypothesis[j - 1] else _SUBSTITUTION_GAIN
        if gains[i, j] == (gains[i - 1, j - 1] + gain) % 256:
            i, j = i - 1, j - 1
            pairs.append((reference[i], hypothesis[j]))
        elif gains[i, j] == gains[i, j - 1]:
            j -= 1
            pairs.append((None, hypothesis[j]))
        else:
            i -= 1
            pairs.append((reference[i], None))
    return [*((word, None) for word in reference[:i]), *((None, word) for word in hypothesis[:j]), *pairs[::-1]]


@lru_cache(maxsize=1 << 16)  # Tuning meets the same hypothesis under many weights.
def _count_errors(reference: tuple[str, ...], hypothesis: tuple[str, ...]) -> Errors:
    # Words that both begin or end with are correct in the alignment that counts, and need no table.
    head = _common_start(reference, hypothesis)
    reference, hypothesis = reference[head:], hypothesis[head:]
    tail = _common_start(reference[::-1], hypothesis[::-1])
    return Errors(head + tail) + _count_between(
        reference[: len(reference) - tail], hypothesis[: len(hypothesis) - tail]
    )


def _common_start(one: Sequence[str], other: Sequence[str]) -> int:
    differing = (at for at, (own, theirs) in enumerate(zip(one, other, strict=False)) if own != theirs)
    return next(differing, min(len(one), len(other)))


def _count_between(reference: tuple[str, ...], hypothesis: tuple[str, ...]) -> Errors:
    if not reference or not hypothesis:
        return Errors(len(reference), 0, len(reference), len(hypothesis))
    if len(reference) <= _SHORT_UTTERANCE:
        # kaldialign has sclite's costs but not its ties. Counts of equal cost differ by three
        # substitutions against two deletions and two insertions, so smaller counts are the only ones.
        quick = kaldialign.edit_distance(reference, hypothesis, sclite_mode=True)
        if quick["sub"] < 3 and min(quick["del"], quick["ins"]) < 2:
            return Errors(len(reference), int(quick["sub"]), int(quick["del"]), int(quick["ins"]))
    pairs = align_words(reference, hypothesis)
    deletions, insertions = len(pairs) - len(hypothesis), len(pairs) - len(reference)
    wrong = sum(said != heard for said, heard in pairs)
    return Errors(len(reference), wrong - deletions - insertions, deletions, insertions)


def _gain_table(reference: Sequence[str], hypothesis: Sequence[str]) -> memoryview:
    """The best gain for each pair of prefixes, (reference + 1, hypothesis + 1).

    It is kept modulo 256, which is enough to compare neighbours: they differ by at most a match.
    """
    if len(reference) * len(hypothesis) > MAX_WORD_PAIRS:
        raise InputError(
            f"an utterance of {len(reference)} words against {len(hypothesis)} is too long to align "
            f"(the limit is {MAX_WORD_PAIRS:,} pairs). Score it in segments."
        )
    places: dict[str, list[int]] = {}
    for j, word in enumerate(hypothesis):
        places.setdefault(word, []).append(j)
    table = np.zeros((len(reference) + 1, len(hypothesis) + 1), np.uint8)
    row = np.zeros(len(hypothesis) + 1, np.int32)
    diagonal, above = row[:-1], row[1:]
    for i, word in enumerate(reference, 1):
        paired = diagonal + _SUBSTITUTION_GAIN
        for j in places.get(word, ()):
            paired[j] += _MATCH_GAIN - _SUBSTITUTION_GAIN
        np.maximum.accumulate(np.maximum(paired, above, out=paired), out=above)
        table[i] = row
    return table.data
