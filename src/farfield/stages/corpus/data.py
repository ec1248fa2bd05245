"""One set of the corpus, as the later stages read it."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.formats.datadir import AudioSource, Utterance, load_utterances, read_data_dir, save_utterances
from farfield.formats.digest import file_digest
from farfield.formats.text import write_table
from farfield.jobs.task import Task

UTTERANCES = "utterances.json"
SENTENCE_MARKS = ("<s>", "</s>")


def corpus_folder(task: Task) -> Path:
    return task.input("corpus") if task.has("corpus") else Path(task.settings["corpus"])


def read_set(folder: Path) -> list[Utterance]:
    return [
        replace(own, words=tuple(word for word in own.words if word not in SENTENCE_MARKS))
        for own in read_data_dir(folder)
    ]


def _renamed(utterance: Utterance, names: dict[str, str]) -> Utterance:
    def one(source: AudioSource) -> AudioSource:
        return replace(source, parts=tuple(names[part] if isinstance(part, str) else part for part in source.parts))

    clean, reverberated = (source and one(source) for source in (utterance.clean, utterance.reverberated))
    return replace(utterance, audio=one(utterance.audio), clean=clean, reverberated=reverberated)


def _parts(utterances: Sequence[Utterance]) -> set[object]:
    sources = (source for own in utterances for source in (own.audio, own.clean, own.reverberated) if source)
    return {part for source in sources for part in source.parts}


def content_digest(utterances: Sequence[Utterance], whole: bool) -> str | None:
    """A digest that is the same wherever the audio lies: of every byte if `whole`, and else of the files' sizes.

    There is none for a set with commands or archives.
    """
    parts = _parts(utterances)
    if len(paths := sorted(part for part in parts if isinstance(part, str))) < len(parts):
        return None
    names = {path: file_digest(Path(path), "wav.scp") if whole else str(Path(path).stat().st_size) for path in paths}
    return hashlib.sha256(json.dumps([_renamed(own, names).to_json() for own in utterances]).encode()).hexdigest()


def _from_here(utterances: list[Utterance]) -> list[Utterance]:
    """A corpus that a job has made moves with the work directory, in which every job runs."""
    here = f"{Path.cwd()}/"
    names = {part: part.removeprefix(here) for part in _parts(utterances) if isinstance(part, str)}
    return [_renamed(own, names) for own in utterances]


def run(task: Task) -> None:
    utterances = read_set(corpus_folder(task) / task.name)
    if task.has("corpus"):
        utterances = _from_here(utterances)
    else:  # by which a later run knows the set again, after a move or a copy
        task.recorded["content"] = [content_digest(utterances, whole) for whole in (False, True)]
    save_utterances(task.out / UTTERANCES, utterances)
    write_table(task.out / "text", {own.id: " ".join(own.words) for own in utterances})
    write_table(task.out / "utt2spk", {own.id: own.speaker for own in utterances})
    write_table(task.out / "utt2cond", {own.id: own.condition for own in utterances if own.condition})


def utterances_of(task: Task, role: str = "data") -> list[Utterance]:
    """By speaker and then by id. Archives keep this order, however many shards they come in."""
    return sorted(load_utterances(task.input(role, UTTERANCES)), key=lambda own: (own.speaker, own.id))


def shard_of(task: Task) -> list[Utterance]:
    """The job's share of the set: a run of whole speakers, which may be empty."""
    utterances, (shard, shards) = utterances_of(task), task.settings["shard"]
    chosen, before = set(), 0
    for speaker, count in Counter(own.speaker for own in utterances).items():
        if (2 * before + count) * shards // (2 * len(utterances)) == shard - 1:
            chosen.add(speaker)
        before += count
    return [own for own in utterances if own.speaker in chosen]
