"""The worst utterances, aligned."""

from collections.abc import Sequence
from html import escape

from farfield.scoring.report.markup import folded, paragraph
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.scoring.wer import align_words

_UTTERANCES = 8
_MOST_WORDS = 200


def _pair(said: str | None, heard: str | None) -> str:
    kind = "" if said == heard else "ins" if said is None else "del" if heard is None else "sub"
    words = f"<span>{escape(said or '*')}</span> <span>{escape(heard or '*')}</span>"
    return f'<span class="pair {kind}">{words} <small>{kind}</small></span>'


def _utterance(own: ScoredUtterance) -> str:
    pairs = align_words(own.reference, own.hypothesis)
    aligned = " ".join(_pair(*pair) for pair in pairs[:_MOST_WORDS]) + " …" * (len(pairs) > _MOST_WORDS)
    facts = [own.id, own.condition, f"errors {own.counts.errors}", f"words {own.counts.words}"]
    return f'<li><small>{escape(", ".join(filter(None, facts)))}</small><div class="aligned">{aligned}</div></li>'


def worst_utterances(results: Sequence[SystemResult]) -> str:
    """Those of dev, where there is one, so that looking at them spends nothing of eval."""
    parts = []
    for number, result in enumerate(results):
        subset = "dev" if "dev" in result.sets else next(iter(result.sets))
        wrong = sorted((own for own in result.sets[subset] if own.counts.errors), key=lambda own: -own.counts.errors)
        firsts = {own.reference: own for own in reversed(wrong)}  # a hard sentence is hard in every condition
        worst = [own for own in wrong if firsts[own.reference] is own][:_UTTERANCES]
        listed = (
            f'<ol class="worst">{"".join(map(_utterance, worst))}</ol>' if worst else paragraph("It made no error.")
        )
        parts.append(folded(f"{result.name} on {subset}", listed, number == 0))
    lead = "The reference stands over the hypothesis. A sentence is shown once, where it has the most errors."
    return "\n".join([paragraph(lead), *parts]) if parts else ""
