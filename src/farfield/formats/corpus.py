"""A corpus directory: where its parts are, every problem that it has, and whether it has changed."""

import contextlib
import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.arpa import END, MOST_BYTES, START
from farfield.formats.datadir import describe_data_dir, scan_data_dir
from farfield.formats.kaldi.lang_dir import GRAMMAR, check_lang
from farfield.formats.lexicon import Lexicon, read_lexicon
from farfield.formats.markup import required_words
from farfield.formats.ngram_tables import NgramTables, read_ngram_tables
from farfield.formats.notes import collected_notes
from farfield.formats.paths import find_entry
from farfield.formats.problems import Problems
from farfield.formats.sets import SETS, SetNames, find_sets
from farfield.formats.survey import SetSummary, survey_audio
from farfield.formats.text import normalise, read_verbatim

__all__ = [
    "SETS",
    "CorpusReport",
    "SetSummary",
    "check_corpus",
    "corpus_fingerprints",
    "find_lang",
    "find_lexicon",
    "find_lm",
    "set_fingerprint",
    "unknown_words_note",
]

NEEDED_BY_SOME = ("train", "lexicon", "lm")
"""The parts that only some systems read. Every system reads the tuning set and the test sets."""


@dataclass
class CorpusReport:
    """`problems` stop a run; `notes` say what a run will do about the rest. `sets` has those with readable audio.

    A part of the corpus is the role of a set, `lexicon` or `lm`.
    """

    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    sets: dict[str, SetSummary] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """The set in each role."""
    faults: dict[str, list[str]] = field(default_factory=dict)
    """The problems of each part that is there."""
    lacking: dict[str, str] = field(default_factory=dict)
    """For each part that is not there, what to tell a system that needs it."""
    ngrams: int = 0
    """Those of lm.arpa that decoding can use."""
    training_words: int = 0


def find_lexicon(folder: Path) -> Path:
    folder = Path(folder)
    if path := _lexicon_in(folder):
        return path
    raise InputError(_no_lexicon(folder))


def _no_lexicon(folder: Path) -> str:
    return f"{folder / 'lexicon.txt'} is missing. Write one line for each word: the word, then its phones."


def _lexicon_in(folder: Path) -> Path | None:
    return find_entry(folder, "lexicon.txt") or find_entry(folder, "lexiconp.txt")


def find_lang(folder: Path) -> Path | None:
    """A Kaldi lang directory, which stands in for a lexicon that is absent."""
    return None if _lexicon_in(folder) else find_entry(folder, "lang_test") or find_entry(folder, "lang")


def find_lm(folder: Path) -> Path | None:
    return find_entry(Path(folder), "lm.arpa")


def check_corpus(
    folder: Path,
    *,
    sample_rate: int | None = None,
    allow_commands: bool = True,
    lang: Path | None = None,
    sets: SetNames | None = None,
) -> CorpusReport:
    """Read every table and every audio header.

    `sample_rate` is the rate to which a run will convert the audio. `lang` is a lang directory in place of the lexicon.
    A corpus with a training set must also have what trained systems need: a lexicon and a tuning set.
    """
    folder, problems = Path(folder), defaultdict[str, Problems](Problems)
    try:
        found = find_sets(folder, sets)
    except InputError as error:
        return CorpusReport(problems=[str(error)])
    report = CorpusReport(notes=found.notes, names=found.names, lacking=found.lacking)
    with collected_notes(report.notes):
        lexicon = _check_language(folder, lang or find_lang(folder), report, problems)
    rates: dict[str, dict[int, str]] = {}
    for role, name in found.names.items():
        with collected_notes(report.notes):
            scan = scan_data_dir(folder / name, problems[role], allow_commands=allow_commands)
        survey = survey_audio(folder / name, scan.utterances, problems[role])
        rates[role] = survey.rates
        report.notes += survey.notes
        report.notes += _transcript_notes(folder / name, role == "train", scan.transcripts, lexicon, problems[role])
        if survey.summary:
            report.sets[name] = survey.summary
        if role == "train":
            report.training_words = sum(map(len, scan.transcripts.values()))
    if (train := found.names.get("train", "")) in report.sets and not report.sets[train].has_clean:
        partial = " for some conditions" * bool(find_entry(folder / train, "clean.scp"))
        report.notes.append(f"{train} has no clean.scp{partial}, so training starts flat on wav.scp.")
    report.notes += _rate_notes(rates, sample_rate, problems)
    report.faults = {part: own.messages() for part, own in problems.items() if own}
    report.problems = [message for messages in report.faults.values() for message in messages]
    if train:
        report.problems += [f"{message} Pretrained systems run without it." for message in report.lacking.values()]
    return report


def corpus_fingerprints(
    folder: Path, lang: Path | None = None, sets: SetNames | None = None, *, strict: bool = True
) -> dict[str, str]:
    """A digest of the set in each role, of the lexicon and of the LM ("" if there is none).

    It opens no audio and runs no command. A set's digest covers its parsed tables, and the place, size and time of its
    audio files. Unless `strict`, a part that cannot be read is left out.
    """
    folder, digests = Path(folder), {}
    for part, name in {**find_sets(folder, sets).names, "lexicon": "", "lm": ""}.items():
        with contextlib.suppress(*() if strict else (InputError,)), collected_notes():  # the check gives them
            if name:
                digests[part] = set_fingerprint(folder / name)
            else:
                digests[part] = _lm_digest(folder) if part == "lm" else _lexicon_digest(folder, lang)
    return digests


def set_fingerprint(folder: Path) -> str:
    with collected_notes():
        digest = _digest(describe_data_dir(folder, problems := Problems()))
    problems.raise_any()
    return digest


def _lexicon_digest(folder: Path, lang: Path | None) -> str:
    if lang := lang or find_lang(folder):
        return _digest([json.dumps([check_lang(lang), (lang / GRAMMAR).exists()])])
    return _digest([json.dumps(read_lexicon(path))]) if (path := _lexicon_in(folder)) else ""


def _lm_digest(folder: Path) -> str:
    path = find_lm(folder)
    return _digest(_spaced_tokens(normalise(read_verbatim(path, limit=MOST_BYTES)))) if path else ""


def unknown_words_note(
    name: str, sentences: Iterable[Iterable[str]], lexicon: Iterable[str], training: bool = False
) -> str | None:
    """What to tell the user about the words of set `name` that the lexicon lacks, if there are any."""
    counts = Counter(
        word for sentence in sentences for word in sentence if word not in (START, END)
    )  # a run drops these
    known = set(lexicon)
    unknown = sorted(counts.keys() - known, key=lambda word: (-counts[word], word))
    if not unknown:
        return None
    total = sum(counts[word] for word in unknown)
    fate = "are mapped to the unknown word" if training or name == "train" else "cannot be recognised"
    note = f"{name}: {total} of {counts.total()} words are outside the lexicon and {fate}. "
    note += f"The commonest: {some((f'{word} ({counts[word]})' for word in unknown), 10)}."
    bare = set(map(_bare, known)) - {""}
    if 2 * sum(counts[word] for word in unknown if _bare(word) in bare) > total:
        note += " Most differ from a word of the lexicon only in case or punctuation: spell them alike in both files."
    return note


def _bare(word: str) -> str:
    return "".join(filter(str.isalnum, word.casefold()))


def _check_language(
    folder: Path, lang: Path | None, report: CorpusReport, problems: dict[str, Problems]
) -> Lexicon | None:
    lexicon = None
    if lang or _lexicon_in(folder):
        with problems["lexicon"].caught():
            lexicon = check_lang(lang) if lang else read_lexicon(find_lexicon(folder))
    else:
        report.lacking["lexicon"] = _no_lexicon(folder)
    if lang and (lang / GRAMMAR).exists():
        report.notes.append(f"The LM is {GRAMMAR} of {lang}.")
    elif path := find_lm(folder):
        with problems["lm"].caught():
            arpa = read_ngram_tables(path, lexicon)
            report.ngrams = arpa.count
            report.notes += _lm_notes(path, arpa, lexicon)
    elif "train" in report.names:
        report.notes.append("There is no lm.arpa, so an n-gram model is estimated from the training text.")
    return lexicon


def _rate_notes(rates: dict[str, dict[int, str]], wanted: int | None, problems: dict[str, Problems]) -> list[str]:
    """`rates` has an example of each rate in each set. If only the training set differs, the fault is its own."""
    examples = {rate: example for own in reversed(rates.values()) for rate, example in own.items()}
    if len(examples) < 2:
        return []
    found = "; ".join(f"{rate} Hz in {example}" for rate, example in sorted(examples.items()))
    if wanted:
        return [f"The sample rates are mixed, and are converted to {wanted} Hz: {found}."]
    scored = {rate for role, own in rates.items() if role != "train" for rate in own}
    problems["eval" if len(scored) > 1 else "train"].add(
        f"The sample rates are mixed: {found}. Choose one, as with `--set audio.sample_rate=16000`."
    )
    return []


def _lm_notes(path: Path, arpa: NgramTables, lexicon: Lexicon | None) -> list[str]:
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
    folder: Path, training: bool, transcripts: dict[str, tuple[str, ...]], lexicon: Lexicon | None, problems: Problems
) -> list[str]:
    notes = []
    empty = sorted(key for key, words in transcripts.items() if not words)
    if empty and len(empty) == len(transcripts):
        problems.add(f"{folder / 'text'} has ids and no words. Write each utterance's words after its id.")
    elif empty:
        notes.append(f"{folder.name}: {len(empty)} utterances have no words: {some(empty)}.")
    sentences = transcripts.values() if training else map(required_words, transcripts.values())
    if lexicon and (note := unknown_words_note(folder.name, sentences, lexicon, training)):
        if training and not any(word in lexicon for words in transcripts.values() for word in words):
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
