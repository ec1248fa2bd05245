"""What counts as an error. `farfield score`, the choices on dev and the tables of a run all count by these rules."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple, get_args

from farfield.formats.markup import (
    NON_WORDS,
    NULL_WORD,
    Network,
    is_optional,
    is_unscored,
    network_of,
    split_alternations,
    split_words,
)
from farfield.scoring.normalisation import NormalisationRules, Normaliser
from farfield.scoring.wer import Errors, WordPair, align_words, count_errors

TokenUnit = Literal["word", "character", "mixed"]
TOKEN_UNITS: tuple[TokenUnit, ...] = get_args(TokenUnit)

_COMMENT = ";; farfield scoring: "
_PIECES = {"character": re.compile("."), "mixed": re.compile(r"[\x00-\x7f]+|.")}


class _Tokens(NamedTuple):
    tokens: tuple[str, ...]
    has_alternations: bool
    is_plain: bool


@dataclass(frozen=True, slots=True)
class ScoringRules:
    """The defaults are those of `sclite -D`, after markers such as <unk> have been removed from both sides.

    `unit` is what is counted: words, characters, or `mixed`, in which runs of ASCII characters stay whole.
    With `fragments`, `fi-` matches `fish`. `ignore` lists further words that do not count.
    """

    unit: TokenUnit = "word"
    case_sensitive: bool = False
    optional_words: bool = True
    fragments: bool = False
    ignore: tuple[str, ...] = ()
    normalisation: NormalisationRules = "none"
    language: str = "en"

    def count(self, reference: Sequence[str], hypothesis: Sequence[str]) -> Errors:
        """The errors of one utterance."""
        return _count(self, tuple(reference), tuple(hypothesis))

    def total(self, references: Mapping[str, Sequence[str]], hypotheses: Mapping[str, Sequence[str]]) -> Errors:
        """The errors of all utterances in `references`. One without a hypothesis counts as deletions."""
        return sum((self.count(words, hypotheses.get(key, ())) for key, words in references.items()), Errors())

    def align(self, reference: Sequence[str], hypothesis: Sequence[str]) -> list[WordPair]:
        """The pairs that `count` counts. A correct one holds the same token twice, and None stands opposite a gap."""
        if is_unscored(reference):
            return []
        said, heard = _tokens(self, tuple(reference)), _tokens(self, tuple(hypothesis))
        if said.is_plain and heard.is_plain:
            return align_words(said.tokens, heard.tokens)
        from farfield.scoring.networks import align_networks

        one, other = _network(said, self), _network(heard, self)
        return align_networks(one, other, self.optional_words, _completes if self.fragments else None)

    def to_json(self) -> dict[str, Any]:
        """What differs from the defaults."""
        defaults = asdict(DEFAULT_RULES)
        return {name: value for name, value in asdict(self).items() if value != defaults[name]}

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> "ScoringRules":
        rules = cls(**{**value, "ignore": tuple(map(str, value.get("ignore", ())))})
        if rules.unit not in TOKEN_UNITS:
            raise ValueError(f"'{rules.unit}' is no unit")
        if rules.normalisation not in get_args(NormalisationRules):
            raise ValueError(f"'{rules.normalisation}' is no normalisation")
        return rules

    def comment(self) -> str:
        """A first line for a CTM, from which `farfield score` takes the rules. The defaults need none."""
        return f"{_COMMENT}{json.dumps(self.to_json(), ensure_ascii=False)}\n" if self.to_json() else ""

    @classmethod
    def from_comment(cls, line: str) -> "ScoringRules":
        """The rules that `comment` wrote into this line, or the defaults for any other line."""
        return cls.from_json(json.loads(line.removeprefix(_COMMENT))) if line.startswith(_COMMENT) else cls()


DEFAULT_RULES = ScoringRules()


@lru_cache(maxsize=1 << 16)  # Tuning meets the same hypothesis under many weights.
def _count(rules: ScoringRules, reference: tuple[str, ...], hypothesis: tuple[str, ...]) -> Errors:
    said, heard = _tokens(rules, reference), _tokens(rules, hypothesis)
    if said.is_plain and heard.is_plain and not is_unscored(reference):
        return count_errors(said.tokens, heard.tokens)
    pairs = rules.align(reference, hypothesis)
    insertions, deletions = (sum(pair[side] is None for pair in pairs) for side in (0, 1))
    wrong = sum(one != other for one, other in pairs)
    return Errors(len(pairs) - insertions, wrong - deletions - insertions, deletions, insertions)


@lru_cache(maxsize=1 << 16)
def _tokens(rules: ScoringRules, words: tuple[str, ...]) -> _Tokens:
    if rules.normalisation != "none":
        words = Normaliser(rules.normalisation, rules.language).words(words)
    marked = split_alternations(words)
    ignored = NON_WORDS.union(map(str.lower, rules.ignore)) if rules.ignore else NON_WORDS
    tokens = [own if rules.case_sensitive else own.lower() for own in marked or words if own.lower() not in ignored]
    if rules.unit != "word" and marked is None:
        tokens = [piece for word in tokens for piece in _pieces(word, rules)]
    special = (
        own == NULL_WORD or (rules.optional_words and is_optional(own)) or (rules.fragments and "-" in own)
        for own in tokens
    )
    return _Tokens(tuple(tokens), marked is not None, marked is None and not any(special))


def _network(own: _Tokens, rules: ScoringRules) -> Network:
    network = network_of(own.tokens, own.has_alternations)
    if rules.unit == "word" or not own.has_alternations:
        return network
    return split_words(network, lambda word: _pieces(word, rules))


def _pieces(word: str, rules: ScoringRules) -> list[str]:
    """Each piece of an optional word is optional."""
    if rules.optional_words and is_optional(word):
        return [f"({piece})" for piece in _PIECES[rules.unit].findall(word[1:-1])]
    return _PIECES[rules.unit].findall(word)


def _completes(said: str, heard: str) -> bool:
    """Whether the words are equal, or one is a fragment, such as `fi-` or `-ish`, of the other."""
    for fragment, word in ((said, heard), (heard, said)):
        if len(fragment) > 1 and fragment[0] == "-":
            return word.endswith(fragment[1:])
        if len(fragment) > 1 and fragment[-1] == "-":
            return word.startswith(fragment[:-1])
    return said == heard
