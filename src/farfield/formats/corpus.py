"""A corpus directory: where its parts are, every problem that it has, and whether it has changed."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.arpa import read_arpa
from farfield.formats.datadir import describe_data_dir, scan_data_dir
from farfield.formats.kaldi.lang_dir import GRAMMAR, check_lang
from farfield.formats.lexicon import Lexicon, read_lexicon
from farfield.formats.paths import find_entry, list_folder
from farfield.formats.problems import Problems
from farfield.formats.survey import SetSummary, survey_audio
from farfield.formats.text import read_text

__all__ = [
    "SETS",
    "CorpusReport",
    "SetSummary",
    "check_corpus",
    "corpus_fingerprints",
    "find_lang",
    "find_lexicon",
    "find_lm",
    "unknown_words_note",
]

SETS = ("train", "dev", "eval")


@dataclass
class CorpusReport:
    """`problems` stop a run; `notes` say what a run will do about the rest. `sets` has those with readable audio."""

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sets: dict[str, SetSummary] = field(default_factory=dict)


def find_lexicon(folder: Path) -> Path:
    folder = Path(folder)
    if path := _lexicon_in(folder):
        return path
    raise InputError(f"{folder / 'lexicon.txt'} is missing. Write one line for each word: the word, then its phones.")


def _lexicon_in(folder: Path) -> Path | None:
    return find_entry(folder, "lexicon.txt") or find_entry(folder, "lexiconp.txt")


def find_lang(folder: Path) -> Path | None:
    """A Kaldi lang directory, which stands in for a lexicon that is absent."""
    return None if _lexicon_in(folder) else find_entry(folder, "lang_test") or find_entry(folder, "lang")


def find_lm(folder: Path) -> Path | None:
    return find_entry(Path(folder), "lm.arpa")


def check_corpus(
    folder: Path, *, sample_rate: int | None = None, allow_commands: bool = True, lang: Path | None = None
) -> CorpusReport:
    """Read every table and every audio header.

    `sample_rate` is the rate to which a run will convert the audio. `lang` is a lang directory in place of the lexicon.
    """
    folder, report, problems = Path(folder), CorpusReport(), Problems()
    if nothing := _nothing_found(folder):
        return CorpusReport(problems=[nothing])
    lexicon, lang = None, lang or find_lang(folder)
    with problems.caught():
        lexicon = check_lang(lang) if lang else read_lexicon(find_lexicon(folder))
    with problems.caught():
        given = lang and (lang / GRAMMAR).exists()
        report.notes += [f"The LM is {GRAMMAR} of {lang}."] if given else _lm_notes(folder, lexicon)
    rates: dict[int, str] = {}
    for name in SETS:
        scan = scan_data_dir(folder / name, problems, allow_commands=allow_commands)
        survey = survey_audio(folder / name, scan.utterances, problems)
        rates = survey.rates | rates
        report.notes += survey.notes
        report.notes += _transcript_notes(folder / name, scan.transcripts, lexicon, problems)
        if survey.summary:
            report.sets[name] = survey.summary
    if "train" in report.sets and not report.sets["train"].has_clean:
        report.notes.append("train has no clean.scp, so training starts flat on wav.scp.")
    if len(rates) > 1:
        found = "; ".join(f"{rate} Hz in {example}" for rate, example in sorted(rates.items()))
        if sample_rate is None:
            problems.add(f"The sample rates are mixed: {found}. Choose one, as with `--set audio.sample_rate=16000`.")
        else:
            report.notes.append(f"The sample rates are mixed, and are converted to {sample_rate} Hz: {found}.")
    report.problems = problems.messages()
    return report


def corpus_fingerprints(folder: Path, lang: Path | None = None) -> dict[str, str]:
    """A digest of each set, of the lexicon and of the LM ("" if there is none). It opens no audio and runs no command.

    A set's digest covers its parsed tables, and the place, size and time of its audio files.
    """
    folder, problems = Path(folder), Problems()
    if nothing := _nothing_found(folder):
        raise InputError(nothing)
    digests = {}
    for name in SETS:
        digests[name] = _digest(describe_data_dir(folder / name, problems))
    problems.raise_any()
    lang = lang or find_lang(folder)
    lexicon = [check_lang(lang), (lang / GRAMMAR).exists()] if lang else read_lexicon(find_lexicon(folder))
    digests["lexicon"] = _digest([json.dumps(lexicon)])
    lm = find_lm(folder)
    digests["lm"] = _digest(_spaced_tokens(read_text(lm))) if lm else ""
    return digests


def unknown_words_note(name: str, sentences: Iterable[Iterable[str]], lexicon: Iterable[str]) -> str | None:
    """What to tell the user about the words of set `name` that the lexicon lacks, if there are any."""
    counts = Counter(word for sentence in sentences for word in sentence)
    known = set(lexicon)
    unknown = sorted(counts.keys() - known, key=lambda word: (-counts[word], word))
    if not unknown:
        return None
    total = sum(counts[word] for word in unknown)
    fate = "are mapped to the unknown word" if name == "train" else "cannot be recognised"
    note = f"{name}: {total} of {counts.total()} words are outside the lexicon and {fate}. "
    note += f"The commonest: {some((f'{word} ({counts[word]})' for word in unknown), 10)}."
    bare = set(map(_bare, known)) - {""}
    if 2 * sum(counts[word] for word in unknown if _bare(word) in bare) > total:
        note += " Most differ from a word of the lexicon only in case or punctuation: spell them alike in both files."
    return note


def _bare(word: str) -> str:
    return "".join(filter(str.isalnum, word.casefold()))


def _nothing_found(folder: Path) -> str | None:
    expected = "train/, dev/ and eval/, each with wav.scp and text, and lexicon.txt"
    if not folder.is_dir():
        return f"{folder} is not a folder. Give a corpus directory, which holds {expected}."
    if any(find_entry(folder, name) for name in (*SETS, "lexicon.txt")):
        return None
    names = list_folder(folder)
    nested = [folder / name for name in names[:100] if find_entry(folder / name, "train")]
    if find_entry(folder, "wav.scp"):
        remedy = "This is one data directory: give the folder above it."
    else:
        remedy = f"Did you mean {nested[0]}?" if nested else "Give the folder that holds them."
    return f"No corpus in {folder.absolute()}: looked for {expected}, and found {some(names) or 'nothing'}. {remedy}"


def _lm_notes(folder: Path, lexicon: Lexicon | None) -> list[str]:
    if not (path := find_lm(folder)):
        return ["There is no lm.arpa, so an n-gram model is estimated from the training text."]
    arpa = read_arpa(path, lexicon)
    notes = []
    if arpa.dropped_ngrams:
        words = arpa.dropped_words
        cause = f"hold one of {len(words)} words outside the lexicon ({some(words)}) or " if words else ""
        notes.append(f"{path.name}: {arpa.dropped_ngrams} n-grams are dropped, which {cause}cannot occur.")
    if absent := sorted(set(lexicon or ()).difference(arpa.words)):
        notes.append(
            f"{path.name} lacks {len(absent)} words of the lexicon, which cannot be recognised: {some(absent)}."
        )
    return notes


def _transcript_notes(
    folder: Path, transcripts: dict[str, tuple[str, ...]], lexicon: Lexicon | None, problems: Problems
) -> list[str]:
    notes = []
    empty = sorted(key for key, words in transcripts.items() if not words)
    if empty and len(empty) == len(transcripts):
        problems.add(f"{folder / 'text'} has ids and no words. Write each utterance's words after its id.")
    elif empty:
        notes.append(f"{folder.name}: {len(empty)} utterances have no words: {some(empty)}.")
    if lexicon and (note := unknown_words_note(folder.name, transcripts.values(), lexicon)):
        if folder.name == "train" and not any(word in lexicon for words in transcripts.values() for word in words):
            problems.add(f"{folder / 'text'} has no word of the lexicon. Give the lexicon of this corpus. {note}")
        else:
            notes.append(note)
    return notes


def _spaced_tokens(text: str) -> Iterable[str]:
    """The text with single spaces between its tokens, in pieces, so that a large model needs no list of them all."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + (1 << 16)) + 1 or len(text)
        if tokens := text[start:stop].split():
            yield " ".join(tokens) + " "
        start = stop


def _digest(pieces: Iterable[str]) -> str:
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(piece.encode())
    return digest.hexdigest()[:32]
