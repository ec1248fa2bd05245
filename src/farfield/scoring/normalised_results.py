"""Scored systems under one normalisation, so that they can stand in one table or vote together."""

from collections.abc import Sequence
from dataclasses import replace

from farfield.scoring.normalisation import AS_WRITTEN, CHOSEN, Normalisation, Normaliser
from farfield.scoring.scored import ScoredUtterance, SystemResult


def normaliser_of(result: SystemResult) -> Normaliser:
    rules, language, case = str(result.chosen.get(CHOSEN, "none en lower")).split()
    return Normaliser(rules, language, case == "upper")  # type: ignore[arg-type]


def rescored(normaliser: Normaliser, result: SystemResult) -> SystemResult:
    """The result under these rules, which are applied on top of any that it had."""
    if normaliser.rules == "none" or normaliser == normaliser_of(result):
        return result
    sets = {
        name: [
            ScoredUtterance(
                own.id,
                own.speaker,
                own.condition,
                normaliser.words(own.reference),
                normaliser.words(own.hypothesis),
                rules=own.rules,
            )
            for own in utterances
        ]
        for name, utterances in result.sets.items()
    }
    return replace(result, sets=sets, chosen={**result.chosen, **normaliser.chosen})


def common_normaliser(settings: Normalisation, results: Sequence[SystemResult]) -> Normaliser:
    """The rules under which these results can stand side by side."""
    if settings.rules == "auto" and not any(CHOSEN in result.chosen for result in results):
        return AS_WRITTEN
    judges = [result for result in results if CHOSEN in result.chosen] or results
    references = (own.reference for result in judges[:1] for utterances in result.sets.values() for own in utterances)
    return Normaliser.for_references(settings, references)
