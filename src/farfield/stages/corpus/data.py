"""One set of the corpus, as the later stages read it."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.corpus import set_fingerprint
from farfield.formats.datadir import Utterance, load_utterances, read_data_dir, save_utterances
from farfield.formats.digest import Digests
from farfield.formats.set_content import audio_stamp, bytes_digest, files_of, parts_of, sizes_digest, with_parts
from farfield.formats.text import write_table
from farfield.jobs.sources import AUDIO_DIGESTS, ChangedDuringRun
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


def content_digest(utterances: Sequence[Utterance], whole: bool) -> str | None:
    """A digest that is the same wherever the audio lies: of every byte if `whole`, and else of the files' sizes."""
    return bytes_digest(utterances, Digests()) if whole else sizes_digest(utterances)


def stamped(fingerprint: str, folder: Path) -> str:
    """A set's fingerprint covers the size and time of its audio. This one also tells a file that keeps both."""
    return f"{fingerprint}-{audio_stamp(folder)}"


def is_unchanged(folder: Path, fingerprint: str) -> bool:
    """Whether a set still has this fingerprint, with or without the stamp."""
    try:
        plain = set_fingerprint(folder)
        return fingerprint in (plain, stamped(plain, folder))
    except (InputError, OSError):
        return False


def _from_here(utterances: list[Utterance]) -> list[Utterance]:
    """A corpus that a job has made moves with the work directory, in which every job runs."""
    here = f"{Path.cwd()}/"
    return [
        with_parts(own, lambda part: part.removeprefix(here) if isinstance(part, str) else part) for own in utterances
    ]


def _read_users_set(task: Task, folder: Path) -> list[Utterance]:
    """It records the audio's bytes, for the jobs that read them and for a run that meets the set in another place."""
    digests = Digests.read(Path(task.job["output"], AUDIO_DIGESTS))
    try:
        utterances = read_set(folder)
        task.recorded["content"] = [sizes_digest(utterances), bytes_digest(utterances, digests)]
    finally:
        if not is_unchanged(folder, task.settings["fingerprint"]):
            raise ChangedDuringRun(folder)
    files = sorted({file for part in parts_of(utterances) for file in files_of(part)})
    write_text(task.out / AUDIO_DIGESTS, json.dumps({file: digests.known[file] for file in files}))
    return utterances


def run(task: Task) -> None:
    folder = corpus_folder(task) / task.name
    utterances = _from_here(read_set(folder)) if task.has("corpus") else _read_users_set(task, folder)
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
