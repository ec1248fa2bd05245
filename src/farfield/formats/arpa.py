"""Back-off n-gram models in the ARPA format."""

import math
import re
import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.atomic import atomic_path
from farfield.formats.lexicon import is_reserved
from farfield.formats.notes import note
from farfield.formats.text import normalise, numbered, read_verbatim

START, END = "<s>", "</s>"
LOG_ZERO = -99.0
MOST_BYTES = 8 << 30

Ngrams = dict[tuple[str, ...], tuple[float, float]]

_COUNT = re.compile(r"ngram\s+(\d+)\s*=\s*(\d+)", re.IGNORECASE)
_SECTION = re.compile(r"\\([1-9]\d?)-grams:", re.IGNORECASE)
_DATA = re.compile(r"^[^\S\n]*\\data\\[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_IRSTLM = re.compile(r"^[^\S\n]*(q?i|q)ARPA\b", re.MULTILINE)
_WIDE = re.compile(r"[^\S \t\n]|\u200b")
_NARROW = re.compile(r"[ \t]+")


@dataclass
class Arpa:
    """`ngrams[k]` maps each (k + 1)-gram to its log10 probability and log10 back-off weight, 0 where there is none."""

    ngrams: list[Ngrams]
    dropped_words: list[str] = field(default_factory=list)
    dropped_ngrams: int = 0

    @property
    def order(self) -> int:
        return len(self.ngrams)

    @property
    def words(self) -> list[str]:
        """The sorted words of the unigrams, without <s> and </s>."""
        return sorted(word for (word,) in self.ngrams[0] if word not in (START, END))

    def log10_probability(self, history: tuple[str, ...], word: str) -> float:
        """log10 P(word | history), backing off as needed; minus infinity for a word that the model lacks."""
        history = history[max(len(history) - self.order + 1, 0) :]
        if entry := self.ngrams[len(history)].get((*history, word)):
            return entry[0]
        if not history:
            return -math.inf
        return self.ngrams[len(history) - 1].get(history, (0.0, 0.0))[1] + self.log10_probability(history[1:], word)


def read_arpa(path: Path, vocabulary: Collection[str] | None = None) -> Arpa:
    """Read a model, without the n-grams that no sentence over `vocabulary` can use.

    Those have a word outside the vocabulary, a misplaced <s> or </s>, or a history that is not itself an n-gram.
    """
    orders = _parse(path)
    orders[0].setdefault((START,), (LOG_ZERO, 0.0))
    words = {word for ngrams in orders for ngram in ngrams for word in ngram} - {START, END}
    unknown = set() if vocabulary is None else words.difference(vocabulary)
    unknown.update(filter(is_reserved, words))
    dropped = 0
    for index, ngrams in enumerate(orders):
        # A history that was kept has passed these tests, so only the last two words are in question.
        unusable = [
            ngram
            for ngram in ngrams
            if ngram[-1] in unknown
            or (index and (ngram[-1] == START or ngram[-2] == END or ngram[:-1] not in orders[index - 1]))
        ]
        dropped += len(unusable)
        for ngram in unusable:
            del ngrams[ngram]
    if not any(ngram[-1] == END for ngrams in orders for ngram in ngrams):
        raise InputError(f"{path} has no {END}, so no sentence can end. Estimate the model with sentence boundaries.")
    if words <= unknown:
        raise InputError(
            f"{path} has no word of the lexicon: it has {some(sorted(words)) or 'no words at all'}. "
            "Spell the words alike in both, in the same case."
        )
    return Arpa([ngrams for ngrams in orders if ngrams], sorted(unknown), dropped)


def write_arpa(path: Path, arpa: Arpa) -> None:
    """Write sorted n-grams with true counts, to the seven digits that Kaldi's floats keep."""
    with atomic_path(Path(path)) as partial, partial.open("w", encoding="utf-8", newline="\n") as out:
        out.write("\\data\\\n")
        out.writelines(f"ngram {order}={len(ngrams)}\n" for order, ngrams in enumerate(arpa.ngrams, 1))
        for order, ngrams in enumerate(arpa.ngrams, 1):
            out.write(f"\n\\{order}-grams:\n")
            for ngram in sorted(ngrams, key=" ".join):
                probability, backoff = ngrams[ngram]
                tail = f"\t{backoff:.7g}" if backoff and order < arpa.order and ngram[-1] != END else ""
                out.write(f"{probability:.7g}\t{' '.join(ngram)}{tail}\n")
        out.write("\n\\end\\\n")


def regular_sections(path: Path) -> list[bytes]:
    """The lines of each order in UTF-8. It is a ValueError if the headings or the spaces are at all unusual."""
    text = read_verbatim(path, limit=MOST_BYTES)
    start = _start_of_model(text, path)
    if _IRSTLM.search(text, 0, start) or (not text.isascii() and _WIDE.search(text)):
        raise ValueError("it is in a dialect")
    counts, *sections = normalise(text[start:]).encode().split(b"\n\\")
    headings = [*(b"%d-grams:\n" % order for order in range(1, len(sections))), b"end\\"]
    if b"\\" in counts or len(sections) < 2 or not all(map(bytes.startswith, sections, headings)):
        raise ValueError("its headings are not in order")
    if sections.pop().strip() != headings.pop():
        raise ValueError("it goes on after its end")
    return [section[len(heading) :] + b"\n" for section, heading in zip(sections, headings, strict=True)]


def _parse(path: Path) -> list[Ngrams]:
    text = read_verbatim(path, limit=MOST_BYTES)
    start = _start_of_model(text, path)
    dialect = _IRSTLM.search(text, 0, start)
    if dialect and dialect[1] != "i":
        raise InputError(
            f"{path} is in IRSTLM's quantised format, {dialect[1]}ARPA. Give the model as it was before `quantize-lm`."
        )
    text = "\n" * text.count("\n", 0, start) + text[start:]
    split: Callable[[str], list[str]] = str.split
    if text.isascii() or not _WIDE.search(text) or _wide_spaces_separate(text):
        lines = numbered(normalise(text))
    else:
        lines = ((n, line.strip(" \t")) for n, line in enumerate(text.split("\n"), 1) if line.strip())
        split = _narrow_fields
    del text
    declared: dict[int, int] = {}
    orders: list[Ngrams] = []
    number, line = _read_counts(lines, declared)
    while section := _SECTION.fullmatch(line := line.strip()):
        order = int(section[1])
        orders += [{} for _ in range(order - len(orders))]
        number, line = _read_section(path, lines, order, orders[order - 1], split)
    if line and line.lower() != "\\end\\":
        raise InputError(f"{path}, line {number}: '{line[:80]}' is not a heading such as \\1-grams:. Correct the line.")
    complete = declared and all(len(orders[n - 1] if 0 < n <= len(orders) else ()) >= c for n, c in declared.items())
    if not line and not complete:
        raise InputError(f"{path} is truncated: it has no \\end\\, and fewer n-grams than it declares. Copy it again.")
    if not orders or not orders[0]:
        raise InputError(f"{path} has no unigrams. Estimate the model again, or remove it to use the training text.")
    if dialect:
        _interpolate(orders)
        note(f"{path} is in IRSTLM's intermediate format, iARPA, so its probabilities are interpolated on reading.")
    return orders


def _start_of_model(text: str, path: Path) -> int:
    """Where the counts begin. The prose before a WSJ0 model describes the format, and has its own line \\data\\."""
    marks = [match.end() for match in _DATA.finditer(text, 0, 1 << 20)] or [m.end() for m in _DATA.finditer(text)]
    if not marks:
        raise InputError(
            f"{path} has no line \\data\\, so it is not an ARPA model. Convert a binary model to ARPA text."
        )
    return marks[-1]


def _wide_spaces_separate(text: str) -> bool:
    """Only spaces and tabs separate fields, unless an editor has replaced even the one in `ngram 1=`."""
    count = _COUNT.search(text)
    return bool(count and _WIDE.search(count[0]))


def _narrow_fields(line: str) -> list[str]:
    """A word may hold a wide space, or be one."""
    if line.isascii():
        return line.split()
    words = [normalise(field).strip().replace(" ", "\xa0") or field for field in _NARROW.split(line)]
    return [*words[0].split(), *words[1:]]


def _interpolate(orders: list[Ngrams]) -> None:
    """An iARPA entry is only the discounted frequency f: P(w | h) = f(w | h) + backoff(h) P(w | shorter h)."""
    model = Arpa(orders)
    for shorter, ngrams in pairwise(orders):
        for ngram, (frequency, backoff) in ngrams.items():
            lower = shorter.get(ngram[:-1], (0.0, 0.0))[1] + model.log10_probability(ngram[1:-1], ngram[-1])
            ngrams[ngram] = math.log10(10 ** min(frequency, 0) + 10 ** min(lower, 0)), backoff


def _read_counts(lines: Iterator[tuple[int, str]], declared: dict[int, int]) -> tuple[int, str]:
    """Fill `declared`, and return the heading that follows; an empty line at the end of the file."""
    for number, line in lines:
        if line.startswith("\\"):
            return number, line
        if count := _COUNT.fullmatch(line.strip()):
            declared[int(count[1])] = int(count[2])
    return 0, ""


def _read_section(
    path: Path, lines: Iterator[tuple[int, str]], order: int, ngrams: Ngrams, split: Callable[[str], list[str]]
) -> tuple[int, str]:
    """Fill `ngrams`, and return the heading that follows; an empty line at the end of the file."""
    for number, line in lines:
        if line[0] == "\\":
            return number, line
        fields = split(line)
        try:
            probability = float(fields[0])
            backoff = float(fields[-1]) if len(fields) == order + 2 else 0.0
        except ValueError:
            probability = backoff = math.nan
        if not (order < len(fields) <= order + 2 and probability < math.inf and backoff < math.inf):
            raise InputError(
                f"{path}, line {number}: '{line[:80]}' is not a {order}-gram. Write a log probability such as -1.5, "
                f"{order} word{'s' * (order > 1)}, and perhaps a back-off weight."
            )
        ngram = tuple(map(sys.intern, fields[1 : order + 1]))
        entry = max(probability, LOG_ZERO), max(backoff, LOG_ZERO)
        # Of a repeated n-gram the likelier stays, so that the order of the lines does not matter.
        if ngrams.setdefault(ngram, entry) < entry:
            ngrams[ngram] = entry
    return 0, ""
