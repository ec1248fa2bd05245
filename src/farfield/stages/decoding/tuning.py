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

Words = Mapping[str, Sequence[str]]


def spell(hypotheses: Mapping[str, Sequence[int]], lang: Lang) -> dict[str, tuple[str, ...]]:
    return {key: tuple(lang.words[word] for word in words) for key, words in hypotheses.items()}


def rules_of(task: Task) -> ScoringRules:
    """What counts as an error in a job that scores a system."""
    return ScoringRules.from_json(task.settings.get("rules", {}))


def word_error_rate(utterances: Sequence[Utterance], hypotheses: Words, rules: ScoringRules = DEFAULT_RULES) -> float:
    return rules.total({own.id: own.words for own in utterances}, hypotheses).wer


def tune_weights(
    task: Task, lattices: Sequence[Path], utterances: Sequence[Utterance], lang: Lang, scoring: Scoring
) -> tuple[Weights, dict[Weights, float]]:
    """The point of the grid with the lowest WER, and the WER of each. Of equals, the one with the best neighbours."""
    grid = [Weights(weight, penalty) for weight in scoring.lm_weights for penalty in scoring.insertion_penalties]
    hypotheses = task.engine.lattices.best_words(lattices, grid)
    rates = [word_error_rate(utterances, spell(own, lang), scoring.rules) for own in hypotheses]
    table = np.reshape(rates, (len(scoring.lm_weights), -1))
    padded = np.pad(table, 1, "edge")
    around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    return grid[np.lexsort((around.ravel(), rates))[0]], dict(zip(grid, rates, strict=True))
