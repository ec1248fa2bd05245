"""Named rules that bring references and hypotheses to one spelling before they are compared or vote.

`basic` and `english` are the normalisers of Radford et al. (2023). `spoken` writes text as a corpus's transcripts do,
with the titles of `english` and the numbers of num2words, and so leaves such transcripts as they are.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import groupby
from typing import Literal

from pydantic import Field

from farfield.formats.ctm import Ctm, CtmWord
from farfield.formats.markup import NON_WORDS, NULL_WORD, is_optional, is_unscored, split_alternations
from farfield.settings import Settings

NormalisationRules = Literal["none", "spoken", "basic", "english"]
CHOSEN = "normalisation"
"""The key under which a result names its rules. A result without it is scored as it was written."""

_NUMBER = re.compile(
    r"(?P<currency>[$£€])?(?P<whole>\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.(?P<fraction>\d+)|:(?P<minutes>[0-5]\d)(?!\d))?"
    r"(?P<suffix>(?:st|nd|rd|th|'?s)\b|\s?%)?(?(currency)(?P<scale>\s(?:thousand|[mb]illion|trillion)\b)?)",
    re.ASCII,
)
_CURRENCIES = {"$": ("dollar", "cent"), "£": ("pound", "pence"), "€": ("euro", "cent")}
_LONGEST_NUMBER = 15
_ALWAYS_TITLES = ("mr", "mrs", "dr")
"""The others, such as `gen` and `rev`, are words too. They are titles only with a capital, a full stop and a name."""


class Normalisation(Settings):
    """How references and hypotheses are brought to one spelling, for every row of the results and before any vote."""

    rules: Literal["auto", "none", "spoken", "basic", "english"] = "auto"
    """`auto` is `spoken` once a pretrained recogniser or one of your own takes part, and `none` until then."""
    language: str = Field("en", pattern=r"^[A-Za-z_]+$")
    """The language in which `spoken` writes numbers."""


@dataclass(frozen=True)
class Normaliser:
    """The rules give lower case, or capitals if `upper`."""

    rules: NormalisationRules = "none"
    language: str = "en"
    upper: bool = False

    @classmethod
    def for_references(cls, settings: Normalisation, references: Iterable[Sequence[str]]) -> "Normaliser":
        """In the case that most of their words have."""
        balance = sum(word.isupper() - word.islower() for words in references for word in words)
        return cls("spoken" if settings.rules == "auto" else settings.rules, settings.language, balance > 0)

    @property
    def chosen(self) -> dict[str, str]:
        """What a result records, for `normaliser_of`."""
        return (
            {}
            if self.rules == "none"
            else {CHOSEN: f"{self.rules} {self.language} {'upper' if self.upper else 'lower'}"}
        )

    def words(self, words: Sequence[str]) -> tuple[str, ...]:
        """NIST's markup keeps its meaning: alternations, optional words, and the mark of what is not scored."""
        if self.rules == "none" or is_unscored(words):
            return tuple(words)
        marked, normalised = split_alternations(words), list[str]()
        marks = ("{", "/", "}", NULL_WORD) if marked else ()
        spoken = (word for word in marked or words if word.lower() not in NON_WORDS)
        for is_markup, run in groupby(spoken, lambda word: word in marks or is_optional(word)):
            if not is_markup:
                normalised += _normalised(self, " ".join(run))
                continue
            for word in run:
                normalised += [word] if word in marks else [f"({own})" for own in _normalised(self, word[1:-1])]
        return tuple(normalised)

    def timed(self, words: Sequence[CtmWord]) -> list[CtmWord]:
        """The words of `words()`. Those that stand for others share their time, and take their lowest confidence."""
        whole = self.words([word.word for word in words])
        alone = [part for word in words for part in _shared([word], self.words([word.word]))]
        spelled = [word.word for word in alone]
        if tuple(spelled) == whole:
            return alone
        timed: list[CtmWord] = []
        for kind, a, b, c, d in difflib.SequenceMatcher(None, spelled, whole, autojunk=False).get_opcodes():
            neighbour = [word._replace(start=word.start + word.duration, duration=0.0) for word in timed[-1:]]
            old = alone[a:b] or neighbour or [words[0]._replace(duration=0.0)]
            timed += old if kind == "equal" else _shared(old, whole[c:d])
        return timed

    def ctm(self, ctm: Ctm) -> Ctm:
        return {key: self.timed(words) for key, words in ctm.items()}


AS_WRITTEN = Normaliser()


def _shared(old: Sequence[CtmWord], new: Sequence[str]) -> list[CtmWord]:
    start, end = old[0].start, max(word.start + word.duration for word in old)
    confidence = min((word.confidence for word in old if word.confidence is not None), default=None)
    step, timed = (end - start) / max(1, sum(map(len, new))), []
    for word in new:
        timed.append(CtmWord(start, step * len(word), word, confidence))
        start += step * len(word)
    return timed


@lru_cache(1 << 16)
def _normalised(normaliser: Normaliser, text: str) -> tuple[str, ...]:
    text = _spoken(text, normaliser.language) if normaliser.rules == "spoken" else _library(normaliser.rules)(text)
    return tuple((text.upper() if normaliser.upper else text).split())


@cache
def _library(rules: str) -> Callable[[str], str]:
    from whisper_normalizer.basic import BasicTextNormalizer
    from whisper_normalizer.english import EnglishTextNormalizer

    return EnglishTextNormalizer() if rules == "english" else BasicTextNormalizer()  # type: ignore[no-any-return]


@cache
def _titles() -> dict[str, str]:
    replacers = _library("english").replacers  # type: ignore[attr-defined]
    return {short[2:-2]: long.strip() for short, long in replacers.items() if long.endswith(" ")}


def _spoken(text: str, language: str) -> str:
    text = re.sub(r"[’‘ʼ]", "'", unicodedata.normalize("NFKC", text))
    text = re.sub(r"<[^<>]*>|\[[^\[\]]*\]", " ", text)
    text = re.sub(r"(?<=[,.!?;:])'(?!\w)|(?<!\S)'(?=[A-Z][a-z])", " ", text)  # quotation marks, not apostrophes
    if language.lower().startswith("en"):
        text = re.sub(r"\b([A-Za-z]{2,5})\b(\.(?=\s+[A-Z][a-z]))?", _title, text).replace("&", " and ")
        text = _NUMBER.sub(lambda found: f" {_english_number(found)} ", text.lower())
    else:
        text = re.sub(r"[0-9]+", lambda found: f" {_in_words(found[0], language)} ", text.lower())
    kept = "".join(own if own == "'" or unicodedata.category(own)[0] in "LMN" else " " for own in text)
    return " ".join(word for word in kept.split() if word.strip("'"))


def _title(found: re.Match[str]) -> str:
    short = found[1].lower()
    return (
        _titles()[short]
        if short in _ALWAYS_TITLES or (found[2] and found[1].istitle() and short in _titles())
        else found[0]
    )


def _in_words(digits: str, language: str = "en", form: str = "cardinal") -> str:
    """A string with a leading zero, or too long to be a quantity, is read digit by digit."""
    from num2words import num2words

    if len(digits) > _LONGEST_NUMBER or (len(digits) > 1 and digits[0] == "0"):
        return " ".join(_in_words(digit, language) for digit in digits)
    try:
        return str(num2words(int(digits), lang=language, to=form)).lower()
    except (NotImplementedError, OverflowError):
        return digits


def _english_number(found: re.Match[str]) -> str:
    whole, fraction, suffix = found["whole"].replace(",", ""), found["fraction"], (found["suffix"] or "").strip()
    is_year = re.fullmatch(r"1[1-9]\d\d|20[1-9]\d", found[0].removesuffix(suffix))
    form = "ordinal" if suffix in ("st", "nd", "rd", "th") else "year" if is_year else "cardinal"
    text = _in_words(whole, form=form).replace(" and ", " ")
    unit, cents = _CURRENCIES.get(found["currency"], ("", ""))
    if unit and fraction and len(fraction) == 2 and not found["scale"]:
        change = f" {_in_words(str(int(fraction)))} {cents}{'s' * (cents == 'cent' and fraction != '01')}"
        return f"{text} {unit}{'s' * (whole != '1')}{change * (fraction != '00')}"
    if fraction:
        text += " point " + " ".join(map(_in_words, fraction))
    if minutes := found["minutes"]:
        text += " o'clock" if minutes == "00" else " " + _in_words(minutes).replace("zero", "oh")
    if unit:
        return f"{text}{found['scale'] or ''} {unit}{'s' * (text != 'one' or bool(found['scale']))}"
    if suffix in ("s", "'s"):
        return re.sub(r"y$", "ie", re.sub(r"x$", "xe", text)) + "s"
    return f"{text} percent" if suffix == "%" else text
