"""A back-off n-gram model as arrays, for models of millions of n-grams.

A regular ARPA file is parsed here, many lines at a time. Any other goes to `read_arpa`, which repairs or refuses it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.formats.arpa import END, LOG_ZERO, START, Arpa, read_arpa, regular_sections
from farfield.formats.atomic import atomic_path
from farfield.formats.lexicon import is_reserved

CHUNK_BYTES = 1 << 18


class Table(NamedTuple):
    """The n-grams of one order."""

    words: np.ndarray  # int32 (count, order)
    probabilities: np.ndarray  # log10, (count,)
    backoffs: np.ndarray  # log10, (count,), 0 where there is none

    def take(self, rows: np.ndarray) -> "Table":
        return Table(*(column[rows] for column in self))


@dataclass
class NgramTables:
    """`tables[k]` has the (k + 1)-grams, sorted, with each word as its place in the sorted `symbols`."""

    symbols: list[str]
    tables: list[Table] = field(default_factory=list)
    dropped_words: list[str] = field(default_factory=list)
    dropped_ngrams: int = 0
    _keys: list[np.ndarray] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, arpa: Arpa) -> "NgramTables":
        symbols = sorted({START, END}.union(*(ngram for ngrams in arpa.ngrams for ngram in ngrams)))
        model = cls(symbols, [], arpa.dropped_words, arpa.dropped_ngrams)
        numbers = {word: number for number, word in enumerate(symbols)}
        for order, ngrams in enumerate(arpa.ngrams, 1):
            words = np.fromiter((numbers[word] for ngram in ngrams for word in ngram), np.int32).reshape(-1, order)
            model.append(Table(words, *np.array(list(ngrams.values())).reshape(-1, 2).T))
        return model

    @property
    def words(self) -> list[str]:
        """The sorted words of the unigrams, without <s> and </s>."""
        unigrams = (self.symbols[number] for number in self.tables[0].words[:, 0].tolist())
        return [word for word in unigrams if word not in (START, END)]

    @property
    def count(self) -> int:
        return sum(len(table.words) for table in self.tables)

    def find(self, ngrams: np.ndarray) -> np.ndarray:
        """The row of each of `ngrams` (count, order) in its table, or -1. The empty n-gram has row 0."""
        rows = np.zeros(len(ngrams), np.int64)
        for keys, words in zip(self._keys, ngrams.T, strict=False):
            wanted = rows * len(self.symbols) + words
            rows = np.searchsorted(keys[:-1], wanted)
            rows[keys[rows] != wanted] = -1
        return rows

    def append(self, table: Table) -> None:
        """Add the next order, without the n-grams whose history is not itself an n-gram."""
        keys = self.find(table.words[:, :-1]) * len(self.symbols) + table.words[:, -1]
        rows = np.argsort(keys)[np.count_nonzero(keys < 0) :]
        if not np.diff(keys[rows]).all():
            raise ValueError("an n-gram is repeated")
        if len(rows):
            self.tables.append(table.take(rows))
        self._keys.append(np.append(keys[rows], np.iinfo(np.int64).max))

    def write(self, path: Path) -> None:
        """The same file as `write_arpa` makes."""
        symbols, end = np.array(self.symbols, object), self.symbols.index(END)
        with atomic_path(path) as partial, partial.open("w", encoding="utf-8", newline="\n") as out:
            out.write("\\data\\\n")
            out.writelines(f"ngram {order}={len(table.words)}\n" for order, table in enumerate(self.tables, 1))
            for order, (words, probabilities, backoffs) in enumerate(self.tables, 1):
                backs = (backoffs != 0) & (words[:, -1] != end) & (order < len(self.tables))
                cells = np.full((len(words), order + 2), "\n", object)
                cells[:, 0], cells[backs, -1] = (
                    _printed(probabilities, "{:.7g}"),
                    _printed(backoffs[backs], "\t{:.7g}\n"),
                )
                cells[:, 1], cells[:, 2:-1] = ("\t" + symbols)[words[:, 0]], (" " + symbols)[words[:, 1:]]
                out.write(f"\n\\{order}-grams:\n{''.join(cells.ravel().tolist())}")
            out.write("\n\\end\\\n")


def _printed(values: np.ndarray, form: str) -> np.ndarray:
    distinct, places = np.unique(values, return_inverse=True)
    return np.array(list(map(form.format, distinct.tolist())), object)[places]


def read_ngram_tables(path: Path, vocabulary: Collection[str] | None = None) -> NgramTables:
    """The model that `read_arpa` gives."""
    try:
        return _read_regular(regular_sections(path), vocabulary)
    except (ValueError, KeyError):
        pass
    return NgramTables.of(read_arpa(path, vocabulary))


def _read_regular(sections: Sequence[bytes], vocabulary: Collection[str] | None) -> NgramTables:
    spellings = sorted(word for words, _, _ in _parsed(sections[0], 1) for word in words.ravel().tolist())
    numbers, symbols = {word: number for number, word in enumerate(spellings)}, [word.decode() for word in spellings]
    start, end, words = symbols.index(START), symbols.index(END), set(symbols) - {START, END}
    unknown = {word for word in words if is_reserved(word) or (vocabulary is not None and word not in vocabulary)}
    if words <= unknown:
        raise ValueError("no word is left")
    model, known = NgramTables(symbols, [], sorted(unknown)), np.array([word not in unknown for word in symbols])
    for order, section in enumerate(sections, 1):
        parts = [
            (np.fromiter(map(numbers.__getitem__, spelled.ravel().tolist()), np.int32).reshape(-1, order), *logs)
            for spelled, *logs in _parsed(section, order)
        ]
        table = Table(*map(np.concatenate, zip(*parts, strict=True)))
        usable = known[table.words[:, -1]]
        if order > 1:
            usable &= (table.words[:, -1] != start) & (table.words[:, -2] != end)
        model.append(table.take(np.flatnonzero(usable)))
        model.dropped_ngrams += len(table.words)
    model.dropped_ngrams -= model.count
    return model


def _parsed(section: bytes, order: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each chunk of lines: the words as bytes (lines, order), the probabilities and the back-off weights."""
    position = 0
    while position < len(section):
        chunk = section[position : section.find(b"\n", position + CHUNK_BYTES) + 1 or None]
        position += len(chunk)
        codes = np.frombuffer(chunk, np.uint8)
        line_ends = np.flatnonzero(codes == ord("\n"))
        if np.count_nonzero(codes < ord(" ")) > len(line_ends) + chunk.count(b"\t"):
            raise ValueError("it has a control character")
        field_ends = np.flatnonzero((codes[:-1] > ord(" ")) & (codes[1:] <= ord(" ")))
        widths = np.diff(np.searchsorted(field_ends, line_ends), prepend=0)
        widths = widths[widths > 0]
        if ((widths <= order) | (widths > order + 2)).any():
            raise ValueError("a line has too many or too few fields")
        fields, firsts, backs = np.fromiter(chunk.split(), object), np.cumsum(widths) - widths, widths == order + 2
        backoffs = np.zeros(len(firsts))
        backoffs[backs] = _logarithms(fields[firsts[backs] + order + 1])
        yield fields[firsts[:, None] + np.arange(1, order + 1)], _logarithms(fields[firsts]), backoffs


def _logarithms(fields: np.ndarray) -> np.ndarray:
    values = np.fromiter(map(float, fields.tolist()), float, len(fields))
    if not (values < np.inf).all():
        raise ValueError("a weight is infinite or no number")
    return np.maximum(values, LOG_ZERO)
