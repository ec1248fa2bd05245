"""A lang directory: symbol tables, phone sets, the topology and the lexicon."""

from functools import cached_property
from pathlib import Path

from farfield.formats.kaldi.topology import Topology, read_topology
from farfield.formats.text import read_lines


class Lang:
    """Reads each file of the directory when it is first needed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _rows(self, name: str) -> list[list[str]]:
        return [line.split() for _, line in read_lines(self.folder / name)]

    def _integer_rows(self, name: str) -> list[list[int]]:
        return [[int(field) for field in row] for row in self._rows(name)]

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: int(number) for word, number in self._rows("words.txt")}

    @cached_property
    def words(self) -> dict[int, str]:
        return {number: word for word, number in self.word_ids.items()}

    @cached_property
    def unknown_word(self) -> int:
        return self._integer_rows("oov.int")[0][0]

    @cached_property
    def topology(self) -> Topology:
        return read_topology(self.folder / "topo")

    @cached_property
    def silence_phones(self) -> list[int]:
        return [int(phone) for phone in self._rows("phones/silence.csl")[0][0].split(":")]

    @cached_property
    def optional_silence(self) -> int:
        return self._integer_rows("phones/optional_silence.int")[0][0]

    @cached_property
    def disambiguation_symbols(self) -> list[int]:
        return [row[0] for row in self._integer_rows("phones/disambig.int")]

    @cached_property
    def phone_sets(self) -> list[list[int]]:
        """The word-position variants of each phone, which share a monophone model and a tree root."""
        return self._integer_rows("phones/sets.int")

    @cached_property
    def extra_questions(self) -> list[list[int]]:
        return self._integer_rows("phones/extra_questions.int")

    @cached_property
    def word_boundaries(self) -> dict[int, str]:
        """For each phone: begin, end, internal, singleton or nonword."""
        return {int(phone): place for phone, place in self._rows("phones/word_boundary.int")}

    @cached_property
    def pronunciations(self) -> dict[int, list[tuple[int, ...]]]:
        """The phone ids of each word id."""
        table: dict[int, list[tuple[int, ...]]] = {}
        for word, _, *phones in self._integer_rows("phones/align_lexicon.int"):
            table.setdefault(word, []).append(tuple(phones))
        return table
