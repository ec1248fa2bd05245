"""What a set of utterances holds, wherever its files lie, and a guard that its audio is read as it was then."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.audio import Audio
from farfield.formats.datadir import Utterance
from farfield.formats.digest import Digests, stamp_of
from farfield.formats.notes import collected_notes
from farfield.formats.problems import Problems
from farfield.formats.scp import ScpReader, audio_named_by
from farfield.formats.source import AudioSource, Command, Part


def files_of(part: Part) -> list[str]:
    """Of a command, the audio files that it names."""
    if isinstance(part, Command):
        return list(audio_named_by(part).values())
    return [part if isinstance(part, str) else part.path]


def parts_of(utterances: Iterable[Utterance]) -> set[Part]:
    sources = (source for own in utterances for source in (own.audio, own.clean, own.reverberated) if source)
    return {part for source in sources for part in source.parts}


def with_parts(utterance: Utterance, new: Callable[[Part], Part]) -> Utterance:
    def one(source: AudioSource) -> AudioSource:
        return replace(source, parts=tuple(map(new, source.parts)))

    clean, reverberated = (source and one(source) for source in (utterance.clean, utterance.reverberated))
    return replace(utterance, audio=one(utterance.audio), clean=clean, reverberated=reverberated)


def audio_stamp(folder: Path) -> str:
    """A digest that changes whenever an audio file of a data directory is written or replaced. It opens none."""
    reader = ScpReader(folder, True, Problems())
    with collected_notes():  # the corpus's check gives them
        for stem in ("wav", "clean", "reverberated"):
            reader.read(stem)
    stamps = [stamp_of(path)[:3] for path in sorted(reader.finder.stamps)]  # some mounts make up their inodes
    return hashlib.sha256(json.dumps(stamps).encode()).hexdigest()[:12]


def digest_by(utterances: Sequence[Utterance], name_of: Callable[[str], str]) -> str:
    """A digest of the utterances in which `name_of(path)` stands for each audio file."""

    def nameless(part: Part) -> Part:
        if isinstance(part, str):
            return name_of(part)
        if not isinstance(part, Command):
            return part._replace(path=name_of(part.path))
        if not (files := audio_named_by(part)):  # nothing shows what it reads, so its folder counts
            return part
        line = part.line
        for word in sorted(files, key=len, reverse=True):
            line = line.replace(word, name_of(files[word]))
        return Command(line, "")

    names = {part: nameless(part) for part in parts_of(utterances)}
    rows = [with_parts(own, names.__getitem__).to_json() for own in utterances]
    return hashlib.sha256(json.dumps(rows).encode()).hexdigest()


def sizes_digest(utterances: Sequence[Utterance]) -> str:
    """It tells most changed sets apart without reading their audio."""
    return digest_by(utterances, lambda path: str(stamp_of(path)[0]))


def bytes_digest(utterances: Sequence[Utterance], digests: Digests) -> str:
    try:
        return digest_by(utterances, lambda path: digests.of(path)[:20])
    except OSError as error:
        raise InputError(f"wav.scp: cannot read {error.filename}: {error.strerror}") from error


class AudioGuard:
    """`lists` are files of `Digests`, with the bytes that audio files must have. `changed` names those that had not."""

    def __init__(self, lists: Sequence[Path]) -> None:
        self._lists, self.changed = lists, list[str]()
        self._known: tuple[dict[str, str], Digests] | None = None

    def _read_lists(self) -> tuple[dict[str, str], Digests]:
        known = {name: entry for path in self._lists for name, entry in Digests.read(path).known.items()}
        return {name: digest for name, (_, digest) in known.items()}, Digests(known)

    @contextlib.contextmanager
    def reading(self, source: AudioSource) -> Iterator[None]:
        expected, digests = self._known = self._known or self._read_lists()
        stamps = {}
        for path in (path for part in source.parts for path in files_of(part) if path in expected):
            stamps[path] = stamp_of(path)
            self._require(path, digests.of(path) == expected[path])
        yield
        for path, stamp in stamps.items():
            self._require(path, stamp_of(path) == stamp)

    def _require(self, path: str, unchanged: bool) -> None:
        if not unchanged:
            self.changed.append(path)
            raise InputError(f"{path} has changed during the run")


_guards: list[AudioGuard] = []


@contextlib.contextmanager
def guarded_audio(lists: Sequence[Path]) -> Iterator[AudioGuard]:
    """Within the block, `read_guarded` on any thread holds files to these lists."""
    _guards.append(AudioGuard(lists))
    try:
        yield _guards[-1]
    finally:
        _guards.pop()


def read_guarded(source: AudioSource) -> Audio:
    """As `source.read()`. A job reads the corpus's audio this way, since a file may be replaced while it waits."""
    with _guards[-1].reading(source) if _guards else contextlib.nullcontext():
        return source.read()
