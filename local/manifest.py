"""Your own speech: a table of audio files and texts, NeMo's or lhotse's manifests, or a transcript beside each file."""

from collections.abc import Collection
from functools import partial
from pathlib import Path

from farfield.corpora.draft import Draft, Request
from farfield.corpora.language import perplexity_note, write_lexicon
from farfield.corpora.manifests.labels import labelled
from farfield.corpora.manifests.reading import ManifestReader
from farfield.corpora.manifests.recordings import with_equal_arrays, with_usable_audio
from farfield.corpora.manifests.splitting import split
from farfield.corpora.manifests.transcripts import language_of, voice_of, words_of
from farfield.corpora.named import DICTIONARY_NAME, LM_NAME, named_language
from farfield.corpora.pronunciation import pronounce
from farfield.corpora.sources import Sources
from farfield.formats.arpa import Arpa, read_arpa, write_arpa
from farfield.formats.audio_folder import is_audio
from farfield.formats.datadir import Utterance
from farfield.formats.lexicon import Lexicon, is_reserved, read_lexicon
from farfield.formats.markup import NON_WORDS, first_reading
from farfield.stages.corpus.ngram import estimate_ngrams

OPTIONS = (
    *("lm", "lexicon", "language", "letters", "keep_text", "test_only"),
    *("column", "encoding", "sample_rate", "channels", "seed", "no_commands"),
)

SMALL_DICTIONARY = 10_000
"""A dictionary of up to so many words is taken for the task's vocabulary, so that the LM gets all of them."""


def draft(request: Request) -> Draft:
    sources = Sources(request.paths)
    task = Draft(request.out, sources)
    task.report.status = "unofficial"
    named = named_language(request, sources)
    lexicon_path, lm_path = named.lexicon or _found(sources, "dictionary"), named.lm or _found(sources, "lm")
    dictionary = read_lexicon(lexicon_path) if lexicon_path else {}
    arpa = read_arpa(lm_path) if lm_path else None
    for what, path in {"dictionary": lexicon_path, "LM": lm_path}.items():
        if path:
            task.report.note(f"The {what} is {path}.")
    others = [path for path in sources.paths if path not in (lexicon_path, lm_path)]
    entries = labelled(ManifestReader(request, sources, task.report).read(others), task.report)
    if not (entries := with_usable_audio(task, request, entries)):
        task.report.blocked.append("no CSV, TSV or JSON manifest, and no .txt or .lab file, gives audio its text")
        return task
    language, known = language_of(request, entries), arpa.words if arpa else dictionary
    upper = sum(word.isupper() - word.islower() for word in known) > 0
    words = words_of(entries, request, language, upper, task.report)
    task.sets = {}
    for name, chosen in split(entries, bool(request.test_only), request.seed or 0, task.report).items():
        if name == "train":  # only scoring takes alternations
            words |= {own.id: first_reading(words[own.id]) for own in chosen}
            task.report.left_out(name, [own.id for own in chosen if not words[own.id]], "without a word")
        unnamed = "unlabelled" * any(own.condition for own in chosen)
        task.sets[name] = [
            Utterance(
                own.id,
                own.speaker or own.id,
                own.condition or unnamed,
                words[own.id],
                own.audio,
                recording=own.recording,
            )
            for own in with_equal_arrays(task, name, chosen)
            if words[own.id] or name != "train"
        ]
    if "train" in task.sets:
        task.sets = {"train": [], "dev": [], "eval": []} | task.sets
        _add_language(task, dictionary, arpa, voice_of(request, language, task.report))
    else:
        _add_given_language(task, dictionary, arpa)
    return task


def _found(sources: Sources, kind: str) -> Path | None:
    """A file in the folders whose name says what it is."""
    pattern = LM_NAME if kind == "lm" else DICTIONARY_NAME
    stems = {path.stem for path in sources.paths if is_audio(path)}  # the transcript of dictionary.wav is none
    return next((own for own in sources.paths if pattern.search(own.name.lower()) and own.stem not in stems), None)


def _spoken(words: Collection[str]) -> set[str]:
    return {word for word in words if word.lower() not in NON_WORDS and not is_reserved(word)}


def _add_language(task: Draft, dictionary: Lexicon, arpa: Arpa | None, voice: str | None) -> None:
    """No word of dev or eval enters the lexicon or the LM for being there."""
    sentences = [own.words for own in task.sets["train"]]
    words = _spoken({word for sentence in sentences for word in sentence})
    if arpa:
        words |= _spoken(arpa.words)
    elif len(dictionary) <= SMALL_DICTIONARY:
        said = {word.lower() for word in words}
        words |= {word for word in _spoken(dictionary) if word.lower() not in said}
    if not (lexicon := pronounce(words, dictionary, voice, task.report)):
        task.report.blocked.append("no word of the training text can be pronounced")
        return
    if not arpa:
        task.report.note("The LM is a trigram model of the training text.")
    arpa = arpa or estimate_ngrams(sentences, lexicon, 3)
    task.report.note(perplexity_note(arpa, "dev", (first_reading(own.words) for own in task.sets["dev"])))
    task.language["lexicon.txt"] = partial(write_lexicon, lexicon=lexicon)
    task.language["lm.arpa"] = partial(write_arpa, arpa=arpa)


def _add_given_language(task: Draft, dictionary: Lexicon, arpa: Arpa | None) -> None:
    task.report.note("There is no training set, so the corpus serves pretrained recognisers and your own.")
    if dictionary:
        task.language["lexicon.txt"] = partial(write_lexicon, lexicon=dictionary)
    if arpa:
        task.language["lm.arpa"] = partial(write_arpa, arpa=arpa)
        name = next(iter(task.sets))
        task.report.note(perplexity_note(arpa, name, (first_reading(own.words) for own in task.sets[name])))
