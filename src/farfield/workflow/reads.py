"""The files of the user's that a job reads, with the digests that it must find when it runs."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import InputError
from farfield.formats.activity import RTTM
from farfield.formats.corpus import find_lexicon, find_lm
from farfield.formats.digest import Stamp, cached_digests, path_digest, stamp_of
from farfield.formats.kaldi.exp_dir import MODEL_FILES
from farfield.formats.paths import find_entry, folded, list_folder
from farfield.jobs.integrity import DIGESTS
from farfield.jobs.job import Job
from farfield.jobs.sources import ChangedDuringRun, holds
from farfield.pretrained.hub import model_files
from farfield.stages.corpus.data import is_unchanged

_TABLE = re.compile(r"((wav|clean|reverberated)(\.ch\d+)?\.scp|text|segments|utt2spk|utt2cond)(\.gz|\.z)?")
_MODEL_OPTIONS = ("splice_opts", "delta_opts", "delta_order")


def _of_the_corpus(job: Job, corpus: Path) -> list[Path]:
    """A set's audio is left to its data job, which lists it for the jobs that read it."""
    if job.stage == "data":
        return [corpus / job.name / name for name in list_folder(corpus / job.name) if _TABLE.fullmatch(folded(name))]
    finders: dict[str, Callable[[Path], Path | None]] = {
        "lang": find_lexicon,
        "grammar": find_lm,
        "activity": lambda folder: find_entry(folder / job.name, RTTM),
    }
    found = finders[job.stage](corpus) if job.stage in finders else None
    return [found] if found else []


def _in_places(job: Job) -> Iterator[Path]:
    settings = job.settings
    yield from (
        Path(settings[key])
        for key in ("arpa", "fst", "lang", "file", "hypotheses")
        if isinstance(settings.get(key), str)
    )
    if "corpus" in settings:
        yield from _of_the_corpus(job, Path(settings["corpus"]))
    if "exp" in settings:
        yield from filter(Path.exists, (Path(settings["exp"], name) for name in (*MODEL_FILES, *_MODEL_OPTIONS)))
    if "rirs" in settings:
        yield from (Path(settings["rirs"], name) for name in settings["files"])


def _digests(paths: Iterable[Path]) -> dict[str, str]:
    try:
        return {str(path.absolute()): path_digest(path) for path in paths}
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error


class Reads:
    """A group of settings that names the user's code lists its files by a method `tracked_paths`."""

    def __init__(self) -> None:
        self._of_settings: dict[int, tuple[object, dict[str, str]]] = {}  # all shards of a front end share these

    def of(self, job: Job) -> dict[str, str]:
        if job.stage == "results":  # it names front ends, and runs none of the user's
            return {}
        placed = _digests(_in_places(job)) if "fingerprint" in job.settings else {}
        if "revision" in job.settings and (model := Path(job.settings["model"])).is_absolute():
            placed |= _digests(model_files(model))
        return placed | self._within(dict(job.settings))

    def _within(self, value: Any) -> dict[str, str]:
        if isinstance(value, list | tuple | dict):
            values = value.values() if isinstance(value, dict) else value
            return {path: digest for own in values for path, digest in self._within(own).items()}
        if not hasattr(value, "tracked_paths"):
            return {}
        if id(value) not in self._of_settings:
            self._of_settings[id(value)] = value, _digests(value.tracked_paths())
        return self._of_settings[id(value)][1]


def stamps_in(corpus: Path) -> dict[str, Stamp]:
    """Of the files at the top of a corpus, such as its lexicon and its LM."""
    return {str(path): stamp_of(path) for name in list_folder(corpus) if (path := corpus / name).is_file()}


def check_unchanged(before: Mapping[str, Stamp], jobs: Iterable[Job]) -> None:
    """The check of a corpus lies between its fingerprints and its jobs' `reads`, and may take minutes."""
    for path in {path for job in jobs for path in job.reads} & before.keys():
        if stamp_of(path) != before[path]:
            raise ChangedDuringRun(path)


def changed_since_planning(jobs: Iterable[Job], workdir: Path) -> list[str]:
    """The user's files that differ now. No job sees a change that comes after the last reader of the file."""
    reads, sets = dict[str, str](), []
    for job in jobs:
        reads |= job.reads
        if job.stage == "data" and "corpus" in job.settings:
            sets.append((Path(job.settings["corpus"], job.name), job.settings["fingerprint"]))
    with cached_digests(workdir / DIGESTS, save=False):
        files = [path for path, digest in reads.items() if not holds(Path(path), digest)]
    return files or [str(folder) for folder, fingerprint in sets if not is_unchanged(folder, fingerprint)]
