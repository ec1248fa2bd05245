"""The output units of a CTC model (Graves et al., 2006), and greedy decoding of its posteriors."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.formats.atomic import read_json, write_json
from farfield.formats.ctm import CtmWord

_MOST_SPELLINGS = 4


class GreedyWord(NamedTuple):
    """A word of the likeliest path: its units, its frames from `first` up to `end`, and its confidence."""

    units: tuple[int, ...]
    first: int
    end: int
    confidence: float


@dataclass(frozen=True)
class Units:
    """The text of each column of the posteriors, which is empty for the blank and for other marks.

    A model of letters has the unit " " between words. A model of word pieces begins each word's first with a space.
    """

    texts: Sequence[str]
    blank: int
    frame_seconds: float

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Units":
        return cls(**read_json(path))

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {text: unit for unit, text in enumerate(self.texts) if text}

    @cached_property
    def delimiter(self) -> int:
        """The unit between words, or -1 in a model of word pieces."""
        return -1 if any(text.startswith(" ") for text in self.texts if text != " ") else self.numbers.get(" ", -1)

    def text_of(self, units: Sequence[int]) -> str:
        return "".join(self.texts[unit] for unit in units).strip()

    def spellings(self, word: str) -> list[tuple[int, ...]]:
        """The ways to write a word with the fewest units, in whichever case the model has. There may be none."""

        @lru_cache(None)
        def shortest(text: str) -> list[tuple[int, ...]]:
            heads = [size for size in range(1, len(text) + 1) if text[:size] in self.numbers]
            found = [(self.numbers[text[:size]], *rest) for size in heads for rest in shortest(text[size:])]
            return sorted(found, key=len)[:_MOST_SPELLINGS] if text else [()]

        cases = dict.fromkeys([word, word.upper(), word.lower(), word.capitalize()])
        if self.delimiter < 0:
            return [own for case in cases for own in shortest(f" {case}")]
        known = (case for case in cases if all(letter in self.numbers for letter in case))
        return [tuple(self.numbers[letter] for letter in case) for case in known]


def greedy_path(log_posteriors: np.ndarray, units: Units) -> Iterator[GreedyWord]:
    """The words of the likeliest unit in each frame (frames, units).

    A word's confidence is the lowest posterior of that path within the word, counting each unit at its best frame.
    """
    best, posterior = log_posteriors.argmax(axis=1), np.exp(log_posteriors.max(axis=1))
    starts = np.flatnonzero(np.diff(best, prepend=-1)).tolist()
    word: GreedyWord | None = None
    pause = 1.0
    for first, end in zip(starts, [*starts[1:], len(best)], strict=False):
        unit, peak = int(best[first]), float(posterior[first:end].max())
        text = units.texts[unit]
        if word and text.startswith(" "):
            yield word
            word = None
        if not text:
            pause = float(posterior[first:end].min())
            continue
        if word:
            word = GreedyWord((*word.units, unit), word.first, end, min(word.confidence, peak, pause))
        elif unit != units.delimiter:
            word = GreedyWord((unit,), first, end, peak)
        pause = 1.0
    if word:
        yield word


def greedy_words(log_posteriors: np.ndarray, units: Units) -> list[CtmWord]:
    step = units.frame_seconds
    return [
        CtmWord(word.first * step, (word.end - word.first) * step, text, word.confidence)
        for word in greedy_path(log_posteriors, units)
        if (text := units.text_of(word.units))
    ]
