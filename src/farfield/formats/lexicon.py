"""Pronunciation lexicons: Kaldi's lexicon.txt and lexiconp.txt, CMUdict, and the Montreal Forced Aligner's."""

import re
from itertools import takewhile
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.problems import Problems
from farfield.formats.text import read_lines

Lexicon = dict[str, list[tuple[str, ...]]]
_Row = tuple[int, str, list[str]]

_RESERVED = re.compile(r"<eps>|</?s>|#\d+")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")


def is_reserved(word: str) -> bool:
    """Whether graphs give the symbol a meaning of their own: <eps>, <s>, </s>, #0, #1..."""
    return _RESERVED.fullmatch(word) is not None


def read_lexicon(path: Path) -> Lexicon:
    """Each word's distinct pronunciations, all sorted. Probabilities and entries for reserved symbols are dropped."""
    rows = _rows(path)
    weighted = _has_probabilities([fields for _, _, fields in rows])
    problems = Problems()
    entries: dict[str, set[tuple[str, ...]]] = {}
    for number, word, fields in rows:
        phones = _without_probabilities(fields) if weighted else fields
        if not phones:
            cause = "has no phones. Write the word, then its phones, with spaces between them."
        elif "<eps>" in phones:
            cause = "has the phone <eps>, which is reserved. Rename the phone."
        else:
            entries.setdefault(word, set()).add(tuple(phones))
            continue
        problems.add(f"{path}, line {number}: '{word}' {cause}", kind=f"bad lines in {path}")
    problems.raise_any()
    if not entries:
        raise InputError(f"{path} has no words. Write one pronunciation on each line: the word, then its phones.")
    return {word: sorted(entries[word]) for word in sorted(entries)}


def _rows(path: Path) -> list[_Row]:
    """The line number, word and other fields of each entry, without comments."""
    rows: list[_Row] = []
    doubtful: list[_Row] = []
    for number, line in read_lines(path):
        word, *fields = line.split()
        if word.endswith(")"):
            word = _VARIANT.sub("", word)
        if word.startswith(";;") or not word.strip("#") or is_reserved(word):
            continue
        if "#" in line or ";;" in line:
            fields = list(takewhile(lambda field: not field.startswith(("#", ";;")), fields))
        (doubtful if word.startswith(("#", ";", "//")) else rows).append((number, word, fields))
    # CMUdict has words such as #HASH-MARK and ;SEMI-COLON. What follows them is phones; what follows a comment is not.
    known = {field for _, _, fields in rows for field in fields} if doubtful else set()
    return rows + [row for row in doubtful if row[2] and known.issuperset(_without_probabilities(row[2]) or [""])]


def _has_probabilities(rows: list[list[str]]) -> bool:
    """Digits alone can be phones, as in X-SAMPA, so it takes a fraction, or a 1 on every line."""
    firsts = {fields[0] for fields in rows if fields}
    return firsts == {"1"} or any(_NUMBER.fullmatch(first) and not first.isdigit() for first in firsts)


def _without_probabilities(fields: list[str]) -> list[str]:
    """Drop a pronunciation's probability, and the three figures for silence that may follow it."""
    count = len(list(takewhile(_NUMBER.fullmatch, fields)))
    return fields[4 if count >= 4 and len(fields) > 4 else min(count, 1) :]
