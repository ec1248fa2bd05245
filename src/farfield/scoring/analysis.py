"""One system's errors in detail: by kind, condition and speaker, with aligned examples."""

from collections import Counter
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

from farfield.scoring.bootstrap import Bootstrap, Unit
from farfield.scoring.scored import ScoredUtterance, grouped, pooled, summary
from farfield.scoring.tables import align_columns, display_width, printable
from farfield.scoring.wer import WordPair

_COMMONEST = 5
_LINE_WIDTH = 100
_LEVEL = 0.05
_NAMES = {"word": ("WER", "words"), "character": ("CER", "characters"), "mixed": ("MER", "tokens")}

Analysis = dict[str, Any]


def analyse(
    utterances: Sequence[ScoredUtterance],
    other: Sequence[ScoredUtterance] | None = None,
    unit: Unit = "sentence",
    examples: int = 3,
) -> Analysis:
    """Plain data, fit for JSON. The examples are the utterances with the most errors; `other` is a rival system."""
    bootstrap = Bootstrap([utterances] if other is None else [utterances, other], unit)
    wrong = sorted((each for each in utterances if each.counts.errors), key=lambda each: -each.counts.errors)
    alignments = [each.alignment() for each in wrong]
    mistakes = Counter(pair for pairs in alignments for pair in pairs if pair[0] != pair[1])
    analysis = summary(pooled(utterances)) | {
        "unit": utterances[0].rules.unit if utterances else "word",
        "utterances": len(utterances),
        "utterances_with_errors": len(wrong),
        "interval": list(bootstrap.interval()),
        "resampling": {"unit": unit, "blocks": bootstrap.blocks},
        "conditions": _breakdown(utterances, "condition", unit),
        "speakers": _breakdown(utterances, "speaker", None),
        "commonest_errors": [
            {"reference": said, "hypothesis": heard, "count": count}
            for (said, heard), count in mistakes.most_common(_COMMONEST)
        ],
        "examples": [
            {"id": each.id, **summary(each.counts), "alignment": pairs}
            for each, pairs in zip(wrong[:examples], alignments, strict=False)
        ],
    }
    if other is not None:
        difference, low, high, p = bootstrap.compare(0, 1)
        rival = summary(pooled(other)) | {"interval": list(bootstrap.interval(1))}
        analysis["comparison"] = {"other": rival, "difference": difference, "interval": [low, high], "p": p}
    return analysis


def _breakdown(utterances: Sequence[ScoredUtterance], label: str, unit: Unit | None) -> dict[str, Analysis]:
    return {
        name: summary(pooled(group)) | ({"interval": list(Bootstrap([group], unit).interval())} if unit else {})
        for name, group in grouped(utterances, attrgetter(label)).items()
    }


def format_analysis(analysis: Analysis) -> str:
    """The same for a terminal."""
    mistakes = [
        [each["reference"] or "*", each["hypothesis"] or "*", str(each["count"])]
        for each in analysis["commonest_errors"]
    ]
    parts = [
        _headline(analysis),
        _verdict(analysis["comparison"]) if "comparison" in analysis else "",
        _table("condition", analysis["conditions"]),
        _table("speaker", analysis["speakers"]),
        align_columns([["reference", "hypothesis", "count"], *mistakes], left=2) if mistakes else "",
        *(
            f"{printable(each['id'])}: errors {each['errors']}, words {each['words']}\n"
            + format_alignment(each["alignment"])
            for each in analysis["examples"]
        ),
    ]
    return "\n\n".join(filter(None, parts))


def _limits(figures: Analysis) -> str:
    return "[{:.2f}, {:.2f}]".format(*figures["interval"])


def _headline(analysis: Analysis) -> str:
    unit, blocks = analysis["resampling"]["unit"], analysis["resampling"]["blocks"]
    rate, tokens = _NAMES[analysis.get("unit", "word")]
    return (f"{rate} {analysis['wer']:.2f} %: errors {analysis['errors']}, {tokens} {analysis['words']}\n") + (
        "substitutions {substitutions}, deletions {deletions}, insertions {insertions}\n"
        "utterances with errors: {utterances_with_errors} of {utterances}\n".format_map(analysis)
        + f"95 % interval {_limits(analysis)}, from {blocks} {unit}{'s' * (blocks != 1)}"
        + " (too few to trust it)" * (blocks < 20)
    )


def _verdict(comparison: Analysis) -> str:
    better = f"The {'first' if comparison['difference'] < 0 else 'other'} system is better"
    return (
        f"The other system: WER {comparison['other']['wer']:.2f} % {_limits(comparison['other'])}\n"
        f"First minus other: {comparison['difference']:+.2f} points {_limits(comparison)}, p = {comparison['p']:.4f}\n"
        f"{better if comparison['p'] < _LEVEL else 'No difference is shown'} at the 5 % level."
    )


def _table(label: str, groups: Mapping[str, Analysis]) -> str:
    if not groups:
        return ""
    rows = [[label, "words", "sub", "del", "ins", "errors", "WER %", "95 % interval" * (label == "condition")]]
    for name, figures in groups.items():
        counts = [str(figures[key]) for key in ("words", "substitutions", "deletions", "insertions", "errors")]
        rows.append([name, *counts, f"{figures['wer']:.2f}", _limits(figures) if "interval" in figures else ""])
    return align_columns(rows)


def format_alignment(pairs: Sequence[WordPair]) -> str:
    """The reference over the hypothesis, over a mark for each error, folded into lines."""
    blocks: list[list[tuple[str, str, str]]] = []
    used = _LINE_WIDTH
    for said, heard in pairs:
        mark = "" if said == heard else "I" if said is None else "D" if heard is None else "S"
        column = (said or "*", heard or "*", mark)
        width = max(map(display_width, column)) + 2
        if used + width > _LINE_WIDTH:
            blocks.append([("  REF:", "  HYP:", "")])
            used = 0
        blocks[-1].append(column)
        used += width
    return "\n".join(align_columns(list(zip(*block, strict=True)), left=len(block)) for block in blocks)
