"""A lang directory: symbol tables, phone sets, the topology and the lexicon."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from farfield.errors import InputError
from farfield.formats.kaldi.fst import Fst, read_fst
from farfield.formats.kaldi.topology import Topology, read_topology
from farfield.formats.text import read_lines

Row = TypeVar("Row")
_LONGEST_WORD = 200


def _parsed(path: Path, parse: Callable[..., Row], form: str, required: bool = True) -> list[Row]:
    """`parse` gets the fields of a line as its arguments."""
    rows = []
    for number, line in read_lines(path):
        try:
            rows.append(parse(*line.split()))
        except (ValueError, TypeError):
            raise InputError(f"{path}, line {number}: expected {form}, not '{line[:80]}'.") from None
    if required and not rows:
        raise InputError(f"{path} is empty: expected {form}.")
    return rows


def read_symbols(path: Path) -> dict[str, int]:
    return dict(_parsed(path, lambda symbol, number: (symbol, int(number)), "a symbol and its number"))


class Lang:
    """Reads each file of the directory when it is first needed. What older directories lack comes from L.fst."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _integer_rows(self, name: str, required: bool = True) -> list[list[int]]:
        return _parsed(self.folder / name, lambda *row: list(map(int, row)), "whole numbers", required)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return read_symbols(self.folder / "words.txt")

    @cached_property
    def words(self) -> dict[int, str]:
        return {number: word for word, number in self.word_ids.items()}

    @cached_property
    def phones(self) -> dict[int, str]:
        return {number: phone for phone, number in read_symbols(self.folder / "phones.txt").items()}

    @cached_property
    def unknown_word(self) -> int:
        return self._integer_rows("oov.int")[0][0]

    @cached_property
    def topology(self) -> Topology:
        return read_topology(self.folder / "topo")

    @cached_property
    def silence_phones(self) -> list[int]:
        path = self.folder / "phones/silence.csl"
        return _parsed(path, lambda row: list(map(int, row.split(":"))), "numbers with colons between them")[0]

    @cached_property
    def optional_silence(self) -> int:
        if not (self.folder / "phones/optional_silence.int").exists():
            arcs = self._lexicon.arcs
            for phone in sorted(set(arcs["input"][arcs["output"] == 0].tolist())):
                if self.word_boundaries.get(phone) == "nonword":
                    return int(phone)
        return self._integer_rows("phones/optional_silence.int")[0][0]

    @cached_property
    def disambiguation_symbols(self) -> list[int]:
        return [row[0] for row in self._integer_rows("phones/disambig.int", required=False)]

    @cached_property
    def phone_sets(self) -> list[list[int]]:
        """The word-position variants of each phone, which share a monophone model and a tree root."""
        return self._integer_rows("phones/sets.int")

    @cached_property
    def extra_questions(self) -> list[list[int]]:
        return self._integer_rows("phones/extra_questions.int", required=False)

    @cached_property
    def word_boundaries(self) -> dict[int, str]:
        """For each phone: begin, end, internal, singleton or nonword."""
        path = self.folder / "phones/word_boundary.int"
        return dict(_parsed(path, lambda phone, place: (int(phone), place), "a phone's number and its place"))

    @cached_property
    def pronunciations(self) -> dict[int, list[tuple[int, ...]]]:
        """The phone ids of each word id."""

        def entry(word: str, _: str, first: str, *rest: str) -> tuple[int, tuple[int, ...]]:
            return int(word), tuple(map(int, (first, *rest)))

        path, table = self.folder / "phones/align_lexicon.int", dict[int, list[tuple[int, ...]]]()
        form = "a word's number twice, then its phones' numbers"
        for word, phones in _parsed(path, entry, form) if path.exists() else dict.fromkeys(self._spelled_out()):
            table.setdefault(word, []).append(phones)
        return table

    @cached_property
    def _lexicon(self) -> Fst:
        return read_fst(self.folder / "L.fst")

    def _spelled_out(self) -> Iterator[tuple[int, tuple[int, ...]]]:
        """In L, a word stands on the first arc of a chain, which runs to a phone that ends a word."""
        arcs, offsets = self._lexicon.arcs.tolist(), self._lexicon.offsets.tolist()
        for phone, word, _, state in (arc for arc in arcs if arc[1]):
            phones = [phone]
            while self.word_boundaries.get(phones[-1]) not in ("end", "singleton"):
                if offsets[state] == offsets[state + 1] or len(phones) > _LONGEST_WORD:
                    raise InputError(f"{self.folder} needs phones/align_lexicon.int: L.fst is no plain lexicon.")
                phone, _, _, state = arcs[offsets[state]]
                phones.append(phone)
            yield word, tuple(filter(None, phones))
