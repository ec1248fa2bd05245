"""What one system made of each utterance, and its file."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_text
from farfield.scoring.rules import DEFAULT_RULES, ScoringRules
from farfield.scoring.wer import Errors, WordPair

Item = TypeVar("Item")
_VERSION = 1
_MARKUP = re.compile(r"[<!\[{(@]|SCORING|scoring")
_NUMBER = re.compile(r"((?<![^\W_])[m-]\d+(?:\.\d+)?(?=_?db)|\d+(?:\.\d+)?(?=_?db)|\d+)")


@dataclass(slots=True, init=False)
class ScoredUtterance:
    """An utterance with its errors, which `rules` count unless they are given. Speaker and condition may be empty.

    Both transcripts are as they were written, with any markers and alternations.
    """

    id: str
    speaker: str
    condition: str
    reference: tuple[str, ...]
    hypothesis: tuple[str, ...]
    counts: Errors
    rules: ScoringRules

    def __init__(
        self,
        id: str,
        speaker: str,
        condition: str,
        reference: Sequence[str],
        hypothesis: Sequence[str],
        counts: Errors | None = None,
        rules: ScoringRules = DEFAULT_RULES,
    ) -> None:
        self.id, self.speaker, self.condition = id, speaker, condition
        self.reference, self.hypothesis = tuple(reference), tuple(hypothesis)
        self.counts, self.rules = counts or rules.count(self.reference, self.hypothesis), rules

    def alignment(self) -> list[WordPair]:
        """The pairs behind `counts`. A correct one holds the same token twice."""
        return self.rules.align(self.reference, self.hypothesis)

    @property
    def weight(self) -> float:
        return self.counts.words

    @property
    def amount(self) -> float:
        """Over `weight`, it is the WER in percent."""
        return 100 * self.counts.errors


class Note(NamedTuple):
    """What a job left out or changed, and the ids concerned."""

    job: str
    message: str
    ids: Sequence[str] = ()


@dataclass
class SystemResult:
    """The utterances of each set, and the values chosen on dev, such as `lm_weight`.

    `metrics` has further error rates, such as `cpwer`, by set. Their entries may be recordings, with counts alone.
    """

    name: str
    sets: dict[str, list[ScoredUtterance]]
    chosen: dict[str, float | int | str] = field(default_factory=dict)
    engine: str = ""
    stale: bool = False
    metrics: dict[str, dict[str, list[ScoredUtterance]]] = field(default_factory=dict)

    @property
    def rules(self) -> ScoringRules:
        return next((each.rules for utterances in self.sets.values() for each in utterances), DEFAULT_RULES)

    def save(self, path: Path) -> None:
        record = {
            "version": _VERSION,
            "name": self.name,
            "chosen": self.chosen,
            "engine": self.engine,
            "stale": self.stale,
            "rules": self.rules.to_json(),
            "totals": {name: summary(pooled(utterances)) for name, utterances in self.sets.items()},
            "sets": _to_records(self.sets),
        }
        if self.metrics:
            record["metrics"] = {name: _to_records(sets) for name, sets in self.metrics.items()}
        write_text(path, json.dumps(record, ensure_ascii=False) + "\n")

    @classmethod
    def load(cls, path: Path) -> "SystemResult":
        try:
            record = read_json(path)
            if record["version"] != _VERSION:
                raise InputError(f"{path} has format version {record['version']}, not {_VERSION}. Upgrade farfield.")
            rules = ScoringRules.from_json(record["rules"]) if "rules" in record else None
            sets = _from_records(record["sets"], rules)
            metrics = {name: _from_records(own, DEFAULT_RULES) for name, own in record.get("metrics", {}).items()}
            return cls(record["name"], sets, record["chosen"], record["engine"], record["stale"], metrics)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path} is damaged or is no system's result ({error}). Delete it and rerun.") from None


def _to_records(sets: dict[str, list[ScoredUtterance]]) -> dict[str, list[dict[str, Any]]]:
    return {name: [_to_record(each) for each in utterances] for name, utterances in sets.items()}


def _from_records(
    sets: dict[str, list[dict[str, Any]]], rules: ScoringRules | None
) -> dict[str, list[ScoredUtterance]]:
    return {name: [_from_record(each, rules) for each in entries] for name, entries in sets.items()}


def _to_record(utterance: ScoredUtterance) -> dict[str, Any]:
    return {
        "id": utterance.id,
        "speaker": utterance.speaker,
        "condition": utterance.condition,
        "reference": " ".join(utterance.reference),
        "hypothesis": " ".join(utterance.hypothesis),
        "substitutions": utterance.counts.substitutions,
        "deletions": utterance.counts.deletions,
        "insertions": utterance.counts.insertions,
        **({"words": utterance.counts.words} if utterance.counts.words != len(utterance.reference) else {}),
    }


@lru_cache(1 << 16)
def _words(text: str) -> tuple[str, ...]:
    """Hundreds of systems share their references and most hypotheses, so each is held once."""
    return tuple(map(sys.intern, text.split()))


def _from_record(record: dict[str, Any], rules: ScoringRules | None) -> ScoredUtterance:
    """A result without `rules` compared words literally. Where that can matter, its errors are counted again."""
    reference, hypothesis = _words(record["reference"]), _words(record["hypothesis"])
    key, speaker, condition = (sys.intern(record[name]) for name in ("id", "speaker", "condition"))
    if rules is None and not _is_literal(f"{record['reference']} {record['hypothesis']}"):
        return ScoredUtterance(key, speaker, condition, reference, hypothesis)
    words = record.get("words", len(reference))
    counts = Errors(words, record["substitutions"], record["deletions"], record["insertions"])
    return ScoredUtterance(key, speaker, condition, reference, hypothesis, counts, rules or DEFAULT_RULES)


def _is_literal(text: str) -> bool:
    return not _MARKUP.search(text) and text in (text.upper(), text.lower())


def pooled(utterances: Iterable[ScoredUtterance]) -> Errors:
    counts = [utterance.counts for utterance in utterances]
    return Errors(
        sum(each.words for each in counts),
        sum(each.substitutions for each in counts),
        sum(each.deletions for each in counts),
        sum(each.insertions for each in counts),
    )


def summary(counts: Errors) -> dict[str, Any]:
    """The counts under the keys that every JSON output uses."""
    keys = ("words", "errors", "wer", "substitutions", "deletions", "insertions")
    return {key: getattr(counts, key) for key in keys}


def grouped(utterances: Iterable[Item], label: Callable[[Item], str]) -> dict[str, list[Item]]:
    """Utterances by label, in natural order. Empty if none has a label."""
    groups: dict[str, list[Item]] = {}
    for utterance in utterances:
        groups.setdefault(label(utterance), []).append(utterance)
    if not any(groups):
        return {}
    return {name or "(none)": groups[name] for name in sorted(groups, key=lambda name: (not name, natural_key(name)))}


def natural_key(name: str) -> tuple[list[Any], str]:
    """Sorts room2 before room10, and m6dB (or -6dB) before m3dB before 0dB."""
    parts: list[Any] = _NUMBER.split(name.lower())
    parts[1::2] = [float(number.replace("m", "-")) for number in parts[1::2]]
    return parts, name
