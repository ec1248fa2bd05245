"""What was found, what is missing, and how the copy compares with the official corpus."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from farfield.corpora.sources import Sources
from farfield.errors import InputError, some
from farfield.formats.datadir import Utterance

Status = Literal["official", "regenerated", "unofficial", "partial"]
_RANKS: tuple[Status, ...] = ("official", "regenerated", "unofficial", "partial")


class Part(NamedTuple):
    name: str
    looks_like: str
    origin: str

    def __str__(self) -> str:
        return f"{self.name}, such as {self.looks_like}, from {self.origin}"


class Official(NamedTuple):
    """The size of some sets, or of the conditions in them that begin with `condition`. `words` are after filtering."""

    sets: tuple[str, ...]
    condition: str
    utterances: int
    speakers: int | None = None
    words: int | None = None


def size_of(utterances: Sequence[Utterance]) -> dict[str, int]:
    speakers, words = {own.speaker for own in utterances}, sum(len(own.words) for own in utterances)
    return {"utterances": len(utterances), "speakers": len(speakers), "words": words}


@dataclass
class Report:
    status: Status = "official"
    notes: list[str] = field(default_factory=list)
    absent: dict[Part, str] = field(default_factory=dict)
    blocked: list[str] = field(default_factory=list)

    def note(self, sentence: str, status: Status = "official") -> None:
        """The corpus gets the worst status of any note."""
        self.status = max(self.status, status, key=_RANKS.index)
        if sentence not in self.notes:
            self.notes.append(sentence)

    def missing(self, part: Part, consequence: str, status: Status = "partial") -> None:
        if part not in self.absent:
            self.absent[part] = consequence
            self.note(f"Not found: {part}; {consequence}.", status)

    def left_out(self, name: str, ids: Collection[str], cause: str) -> None:
        if ids:
            self.note(f"{name}: left out {len(ids)} {cause}: {some(sorted(ids))}.", "partial")

    def compare(self, sets: dict[str, list[Utterance]], official: Sequence[Official]) -> None:
        """One note for each set that differs."""
        differences: dict[tuple[str, ...], list[str]] = {}
        short = set()
        for row in official:
            size = size_of([own for name in row.sets for own in sets[name] if own.condition.startswith(row.condition)])
            if unit := next((unit for unit, count in size.items() if getattr(row, unit) not in (None, count)), None):
                where = f" in {row.condition}" if row.condition else ""
                differences.setdefault(row.sets, []).append(f"{size[unit]} of {getattr(row, unit)} {unit}{where}")
            if size["utterances"] < row.utterances:
                short.add(row.sets)
        for names, listed in differences.items():
            sentence = f"{' and '.join(names)}: the counts are not the official ones, with {', '.join(listed)}."
            self.note(sentence, "partial" if names in short else "unofficial")

    def describe(self, sources: Sources) -> None:
        """Say what else in the folders may explain the result."""
        if sources.unreadable:
            self.note(f"These cannot be read, so check their permissions: {some(sources.unreadable)}.")
        if sources.repeated:
            other, kept = next(iter(sources.repeated.items()))
            self.note(f"{len(sources.repeated)} files occur more than once; for example, {kept} is used, not {other}.")
        if self.status == "partial" and (archives := sources.files(r"[^/]*\.(?:zip|tgz|tar|tar\.\w+|iso|7z)")):
            self.note(f"Archives are not opened, so unpack any that are needed: {some(map(str, archives))}.")

    def refusal(self, corpus: str, sources: Sources) -> InputError:
        lines = [f"cannot prepare {corpus} from {sources}: {'; '.join(self.blocked)}.", *self.notes]
        return InputError("\n  ".join(lines))
