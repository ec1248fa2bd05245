"""One set of the corpus, as the later stages read it."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

from farfield.formats.datadir import Utterance, load_utterances, read_data_dir, save_utterances
from farfield.formats.text import write_table
from farfield.stages.task import Task

UTTERANCES = "utterances.json"
SENTENCE_MARKS = ("<s>", "</s>")


def corpus_folder(task: Task) -> Path:
    return task.input("corpus") if task.has("corpus") else Path(task.settings["corpus"])


def run(task: Task) -> None:
    utterances = [
        replace(own, words=tuple(word for word in own.words if word not in SENTENCE_MARKS))
        for own in read_data_dir(corpus_folder(task) / task.name)
    ]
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
