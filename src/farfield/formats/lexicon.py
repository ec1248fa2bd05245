"""Pronunciation lexicons: Kaldi's lexicon.txt and lexiconp.txt, CMUdict, HTK's, Julius's, and the MFA's."""

import re
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError, some
from farfield.formats.delimited import split_rows
from farfield.formats.notes import note
from farfield.formats.problems import Problems
from farfield.formats.text import normalise, numbered, read_verbatim

Lexicon = dict[str, list[tuple[str, ...]]]

_RESERVED = re.compile(r"<eps>|</?s>|#\d+")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_NUMBER = re.compile(r"(\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?")
_OUTPUT_SYMBOL = re.compile(r"(?:@-?[\d.]+ )?\[([^\[\]]*|\[\S*\])\] (?=\S)")  # Julius may put a probability first
_ENCLOSED = re.compile(r"/ ?([^/]* [^/]*?) ?/|\[ ?([^\]]* [^\]]*?) ?\]")
_HEADING = re.compile(r"words? (pronunciations?|phones|phonemes|transcription|ipa)", re.IGNORECASE)
_WIDE_SPACE = re.compile(r"[^\S \t]")
_SILENCES = {"sp", "sil", "silB", "silE"}


class _Row(NamedTuple):
    number: int
    word: str
    fields: list[str]
    line: str


def is_reserved(word: str) -> bool:
    """Whether graphs give the symbol a meaning of their own: <eps>, <s>, </s>, #0, #1..."""
    return _RESERVED.fullmatch(word) is not None


def read_lexicon(path: Path) -> Lexicon:
    """Each word's distinct pronunciations, all sorted. Probabilities and entries for reserved symbols are dropped."""
    rows = _without_phrases(_without_probabilities(_without_output_symbols(_rows(path))), path)
    problems = Problems()
    entries: dict[str, set[tuple[str, ...]]] = {}
    for number, word, phones, _ in rows:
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


def _lines(path: Path) -> list[tuple[int, str]]:
    """A spreadsheet's cells are joined by tabs, and the row that names the columns is dropped with those above."""
    text = read_verbatim(path)
    lines = list(numbered(text))
    sample = [line for _, line in lines[:200] if line[0] not in "#;,"]
    for delimiter in ",;":
        first = re.compile(rf'("[^"]+"|[^\s{delimiter}]+){delimiter}').match
        if 2 * sum(bool(first(line)) for line in sample) > len(sample):
            lines = [(number, "\t".join(cells)) for number, cells in split_rows(text, delimiter, path)]
            break
    headings = (index for index, (_, line) in enumerate(lines[:10], 1) if _HEADING.fullmatch(" ".join(line.split())))
    return lines[next(headings, 0) :]


def _rows(path: Path) -> list[_Row]:
    """The entries, without comments."""
    rows: list[_Row] = []
    doubtful: list[_Row] = []
    for number, line in _lines(path):
        word, *fields = normalise(line).split() or ["#"]
        if word.endswith(")"):
            word = _VARIANT.sub("", word)
        if word.startswith(";;") or not word.strip("#") or is_reserved(word):
            continue
        if "#" in line or ";;" in line:
            fields = list(takewhile(lambda field: not field.startswith(("#", ";;")), fields))
        (doubtful if word.startswith(("#", ";", "//")) else rows).append(_Row(number, word, fields, line))
    # CMUdict has words such as #HASH-MARK and ;SEMI-COLON. What follows them is phones; what follows a comment is not.
    known = {field for row in rows for field in row.fields} if doubtful else set()
    return rows + [row for row in doubtful if known.issuperset(row.fields[_leading_numbers(row.fields) :] or [""])]


def _without_output_symbols(rows: list[_Row]) -> list[_Row]:
    """HTK and Julius put what to print in brackets before the phones. Others enclose the phones themselves."""
    kept, is_htk = [], False
    for row in rows:
        if "[" in row.line or "/" in row.line:
            rest = " ".join(row.fields)
            if symbol := _OUTPUT_SYMBOL.match(rest):
                row, is_htk = row._replace(fields=rest[symbol.end() :].split()), True
                if not symbol[1] and _SILENCES.issuperset(row.fields):  # as in `SENT-END [] sil`
                    continue
            elif enclosed := _ENCLOSED.fullmatch(rest):
                row = row._replace(fields=(enclosed[1] or enclosed[2]).split())
        kept.append(row)
    if is_htk:
        kept = [row._replace(word=re.sub(r"\\(\W)", r"\1", re.sub(r'^"(.+)"$', r"\1", row.word))) for row in kept]
    # HTK ends each word with a pause model. Here silence is optional after every word.
    if 3 * sum(row.fields[-1:] == ["sp"] for row in kept) > len(kept):
        kept = [r._replace(fields=r.fields[:-1]) if r.fields[1:] and r.fields[-1] in _SILENCES else r for r in kept]
    return kept


def _leading_numbers(fields: list[str]) -> int:
    return len(list(takewhile(_NUMBER.fullmatch, fields)))


def _is_fraction(field: str) -> bool:
    return not field.isdigit() and _NUMBER.fullmatch(field) is not None


def _without_probabilities(rows: list[_Row]) -> list[_Row]:
    """Drop a pronunciation's probability, and the three figures for silence that may follow it.

    Digits alone can be phones, as in X-SAMPA. So it takes a fraction, or a 1 on every line, to show probabilities.
    """
    firsts = {row.fields[0] for row in rows if row.fields}
    if firsts != {"1"} and not any(map(_is_fraction, firsts)):
        return rows
    counts = [_leading_numbers(row.fields) for row in rows]
    phones = {field for row, count in zip(rows, counts, strict=True) for field in row.fields[count:]}
    with_silence = min(counts) >= 4 and any(_is_fraction(field) for row in rows for field in row.fields[1:4])
    on_every_line = all(first in ("0", "1") or _is_fraction(first) for first in firsts)

    def figures(fields: list[str], count: int) -> int:
        if count >= 4 and len(fields) > 4 and (with_silence or any(map(_is_fraction, fields[1:4]))):
            return 4
        if not count or on_every_line or _is_fraction(fields[0]):
            return min(count, 1)
        return int(fields[0] == "1" and len(fields) > 1 and "1" not in phones)

    return [row._replace(fields=row.fields[figures(row.fields, n) :]) for row, n in zip(rows, counts, strict=True)]


def _without_phrases(rows: list[_Row], path: Path) -> list[_Row]:
    """Transcripts are split at spaces, so a word with a space can never be used. Its second half is no phone."""
    later = {field for row in rows for field in row.fields[1:]}
    tabbed = 2 * sum("\t" in row.line for row in rows) > len(rows)
    wide = 2 * sum(bool(_WIDE_SPACE.search(row.line)) for row in rows) > len(rows)
    doubtful = {row.fields[0] for row in rows if row.fields} - later
    endings = {row.word: row.fields for row in rows if row.word in doubtful and row.fields != [row.word]}

    def phrase(row: _Row) -> str:
        """The words of the entry, if it has several."""
        if len(row.fields) < 2 or not (tabbed or row.fields[0] in doubtful):
            return ""
        head = normalise(re.split(r"\t" if tabbed else r"\t|  (?! *[#;])", row.line)[0]).split()
        if not (tabbed or wide or 1 < len(head) <= len(row.fields)):
            head = normalise(re.split("[ \t]", row.line)[0]).split()  # a wide space within the word
        if 1 < len(head) <= len(row.fields) and head[1] == row.fields[0]:
            return " ".join(head) if tabbed or head[1] in doubtful else ""
        ending = endings.get(row.fields[0])
        said = ending and len(row.fields) > len(ending) + 1 and row.fields[-len(ending) :] == ending
        return f"{row.word} {row.fields[0]}" if said else ""

    phrases = {row.number: words for row in rows if (words := phrase(row))}
    if phrases:
        note(
            f"{path}, line {min(phrases)}: {len(phrases)} entries with a space in the word are left out, because "
            f"transcripts are split at spaces: {some(phrases.values(), 3)}. To keep one, join its words with _."
        )
    return [row for row in rows if row.number not in phrases]
