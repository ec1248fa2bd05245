"""Choosing weights on dev."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from farfield.engines.options import Weights
from farfield.formats.datadir import Utterance
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.recipe.schema import Scoring
from farfield.scoring.rules import DEFAULT_RULES, ScoringRules
from farfield.stages.decoding.grid import Axis, Grid, Point, search_grid

Words = Mapping[str, Sequence[str]]


def spell(hypotheses: Mapping[str, Sequence[int]], lang: Lang) -> dict[str, tuple[str, ...]]:
    return {key: tuple(lang.words[word] for word in words) for key, words in hypotheses.items()}


def rules_of(task: Task) -> ScoringRules:
    """What counts as an error in a job that scores a system."""
    return ScoringRules.from_json(task.settings.get("rules", {}))


def word_error_rate(utterances: Sequence[Utterance], hypotheses: Words, rules: ScoringRules = DEFAULT_RULES) -> float:
    return rules.total({own.id: own.words for own in utterances}, hypotheses).wer


class Tuner:
    """Chooses the LM weight and the insertion penalty for lattices of one set. No hypothesis is scored twice.

    Each search starts from the grid with which the last one ended, since like models want like weights.
    """

    def __init__(self, task: Task, utterances: Sequence[Utterance], lang: Lang, scoring: Scoring) -> None:
        self._task, self._lang, self._scoring, self._rules = task, lang, scoring, scoring.rules
        self._references = {own.id: own.words for own in utterances}
        self._counts: dict[tuple[str, tuple[int, ...]], tuple[int, int]] = {}
        self._axes: Sequence[Axis] = weight_axes(scoring.lm_weights, scoring.insertion_penalties)

    def _count(self, key: str, words: tuple[int, ...]) -> tuple[int, int]:
        """Errors and reference words. Optional words make the latter depend on the hypothesis."""
        if (found := self._counts.get((key, words))) is None:
            errors = self._rules.count(self._references[key], [self._lang.words[word] for word in words])
            found = self._counts[key, words] = errors.errors, errors.words
        return found

    def _rate(self, hypotheses: Mapping[str, tuple[int, ...]]) -> float:
        counts = [self._count(key, hypotheses.get(key, ())) for key in self._references]
        return 100 * sum(errors for errors, _ in counts) / max(sum(words for _, words in counts), 1)

    def tune(self, lattices: Sequence[Path]) -> tuple[Weights, Grid]:
        """The point with the lowest WER, and the grid. Of equals, the one with the best neighbours."""

        def rates(points: list[Point]) -> list[float]:
            found = self._task.engine.lattices.best_words(lattices, [Weights(*point) for point in points])
            return list(map(self._rate, found))

        grid = search_grid(self._axes, rates, self._scoring.max_widenings)
        self._axes, padded = grid.axes, np.pad(grid.table, 1, "edge")
        around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
        return Weights(*grid.best(around)), grid


def weight_axes(lm_weights: tuple[float, ...], insertion_penalties: tuple[float, ...]) -> list[Axis]:
    return [Axis("LM weight", lm_weights, scale=True), Axis("insertion penalty", insertion_penalties)]


def note_edges(task: Task, grid: Grid) -> None:
    for note in grid.notes():
        task.note(note)


def tune_weights(
    task: Task, lattices: Sequence[Path], utterances: Sequence[Utterance], lang: Lang, scoring: Scoring
) -> tuple[Weights, dict[Weights, float]]:
    """The best weights for these lattices, and the WER of each point that was tried."""
    best, grid = Tuner(task, utterances, lang, scoring).tune(lattices)
    note_edges(task, grid)
    return best, {Weights(*point): rate for point, rate in grid.rates.items()}
