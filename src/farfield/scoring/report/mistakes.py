"""The worst utterances, aligned."""

from collections.abc import Sequence

from farfield.scoring.report.rendering import render
from farfield.scoring.scored import ScoredUtterance, SystemResult

_UTTERANCES = 8


def _worst(utterances: Sequence[ScoredUtterance]) -> list[ScoredUtterance]:
    wrong = sorted((own for own in utterances if own.counts.errors), key=lambda own: -own.counts.errors)
    firsts = {own.reference: own for own in reversed(wrong)}  # a hard sentence is hard in every condition
    return [own for own in wrong if firsts[own.reference] is own][:_UTTERANCES]


def worst_utterances(results: Sequence[SystemResult], tuning: str = "dev") -> str:
    """Those of the tuning set, where there is one, so that looking at them spends nothing of the test sets."""
    lists = {}
    for result in results:
        subset = tuning if tuning in result.sets else next(iter(result.sets))
        aligned = [(own, own.alignment()) for own in _worst(result.sets[subset])]
        lists[f"{result.name} on {subset}"] = aligned
    return render("mistakes", lists=lists) if lists else ""
