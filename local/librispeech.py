"""LibriSpeech (Panayotov et al., 2015) and Mini LibriSpeech: read audiobooks, free of licence fees."""

import re
from bisect import bisect_left
from contextlib import suppress
from itertools import accumulate

from farfield.corpora.draft import Draft, Request
from farfield.corpora.language import (
    CMUDICT_NAMES,
    PACKED,
    Models,
    add_language,
    named_dictionary,
    read_cmudict,
    read_dictionary,
)
from farfield.corpora.named import named_language
from farfield.corpora.report import Part
from farfield.corpora.sources import AUDIO, Sources, lines_of
from farfield.errors import InputError
from farfield.formats.datadir import Utterance
from farfield.parallel import ordered_map, seed_of

OPTIONS = ("lm", "lexicon", "vocabulary", "train_hours")

SIZES = {
    "train-clean-100": 28539,
    "train-clean-360": 104014,
    "train-other-500": 148688,
    "dev-clean": 2703,
    "dev-other": 2864,
    "test-clean": 2620,
    "test-other": 2939,
}
MINI = {"train-clean-5": "train-clean-100", "dev-clean-2": "dev-clean"}
SETS = {"train": "train", "dev": "dev", "test": "eval"}

LEXICON = Part("the lexicon", "librispeech-lexicon.txt", "OpenSLR (resource 11)")
LEXICON_NAME = rf"librispeech-lexicon\.txt{PACKED}"
# The smallest first, since the LM is compiled into the decoding graph.
MODELS = Models(
    Part("the language model", "3-gram.pruned.3e-7.arpa.gz", "OpenSLR (resource 11)"),
    [rf"{re.escape(name)}\.arpa{PACKED}" for name in ("3-gram.pruned.3e-7", "3-gram.pruned.1e-7", "3-gram", "4-gram")],
)


def draft(request: Request) -> Draft:
    sources = Sources(request.paths)
    task = Draft(request.out, sources, rate=16000, channels=1)
    files = sources.index(rf"({'|'.join([*SIZES, *MINI])})/\d+/\d+/(\d+-\d+-\d+){AUDIO}")
    rows = (line.upper().split() for path in sources.files(r"\d+-\d+\.trans\.txt") for line in lines_of(path))
    texts = {key: tuple(words) for key, *words in rows}
    found = {subset for subset, _ in files}
    subsets = sorted(subset for subset in found if MINI.get(subset) not in found)
    for subset in subsets:
        ids = sorted(key for own, key in files if own == subset)
        task.report.left_out(subset, set(ids) - texts.keys(), "that no .trans.txt file transcribes")
        usage, quality, *_ = subset.split("-")
        task.sets[SETS[usage]] += [
            Utterance(key, key.partition("-")[0], quality, texts[key], task.readable(files[subset, key], key))
            for key in ids
            if key in texts
        ]
        if subset in MINI:
            task.report.note(f"{subset} is a part of Mini LibriSpeech.", "unofficial")
        elif len(ids) != SIZES[subset]:
            sentence = f"{subset}: the count is not the official one, with {len(ids)} of {SIZES[subset]} utterances."
            task.report.note(sentence, "partial" if len(ids) < SIZES[subset] else "unofficial")
    if subsets:
        task.report.note(f"The subsets are {', '.join(subsets)}.")
    _fill_missing_sets(task)
    if request.train_hours:
        _keep_hours(task, request.train_hours, request.cores)
    named = named_language(request, sources, [LEXICON_NAME, *CMUDICT_NAMES])
    dictionary = named_dictionary(task, named.lexicon) or read_dictionary(sources.first(LEXICON_NAME))
    if dictionary and not named.lexicon and any("cmudict" in path.name.lower() for path in sources.unused):
        dictionary = read_cmudict(sources) | dictionary  # their phones are the same
    if not dictionary:
        dictionary = read_cmudict(sources)
        task.report.missing(
            LEXICON, "so CMUdict takes its place" if dictionary else "nor was CMUdict, which could take its place"
        )
    add_language(task, dictionary, MODELS, named.lm, request.vocabulary)
    return task


def _keep_hours(task: Draft, hours: float, cores: int) -> None:
    """A fixed random choice of sentences, so that all speakers stay."""

    def seconds(own: Utterance) -> float:
        with suppress(InputError):  # reported when the audio is checked
            return own.audio.info().seconds
        return 0.0

    shuffled = sorted(task.sets["train"], key=lambda own: (seed_of(own.id), own.id))
    count = bisect_left(list(accumulate(ordered_map(seconds, shuffled, cores))), 3600 * hours) + 1
    if count < len(shuffled):
        task.report.note(f"train is cut to {hours:g} hours: {count} of {len(shuffled)} sentences.", "unofficial")
        task.sets["train"] = shuffled[:count]


def _fill_missing_sets(task: Draft) -> None:
    """Mini LibriSpeech has no test set, so every other speaker of dev is moved to eval."""
    moved = sorted({own.speaker for own in task.sets["dev"]})[1::2]
    for name, example in {"train": "train-clean-100", "dev": "dev-clean", "eval": "test-clean"}.items():
        if not task.sets[name]:
            part = Part(f"a subset for {name}", f"{example}/SPEAKER/CHAPTER/*.flac", "OpenSLR (resource 12)")
            shared = name == "eval" and moved
            task.report.missing(part, "so half the speakers of dev form eval" if shared else f"so there is no {name}")
    if not task.sets["eval"]:
        task.sets["eval"] = [own for own in task.sets["dev"] if own.speaker in moved]
        task.sets["dev"] = [own for own in task.sets["dev"] if own.speaker not in moved]
