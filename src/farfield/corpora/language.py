"""lexicon.txt and lm.arpa, such that decoding proposes no noise or unknown word, which scoring would count."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from farfield.corpora.draft import Draft
from farfield.corpora.report import Part
from farfield.corpora.sources import Sources, lines_of
from farfield.corpora.wsj import NOISE, for_scoring, for_training
from farfield.errors import InputError, some
from farfield.formats.arpa import Arpa, read_arpa, write_arpa
from farfield.formats.atomic import write_text
from farfield.formats.lexicon import Lexicon
from farfield.formats.text import read_text
from farfield.stages.corpus.ngram import estimate_ngrams

PACKED = r"(?:\.gz|\.z)?"
CMUDICT = Part("CMUdict", "cmudict.0.7a", "github.com/cmusphinx/cmudict")
WSJ_LM = Part("WSJ0's 5k language model", "tcb05cnp.z", "disc 11-13.1 of WSJ0 (LDC93S6A or LDC93S6B)")


class Models(NamedTuple):
    """The patterns of the language models that suit a corpus, best first, and the part that they are."""

    part: Part
    patterns: Sequence[str]


def wsj_models(*names: str) -> Models:
    return Models(WSJ_LM, [rf"{name}(?:\.arpa)?{PACKED}" for name in names])


def read_dictionary(path: Path | None) -> Lexicon:
    """BEEP or CMUdict in upper case. Unlike `read_lexicon`, this keeps the order of a word's pronunciations."""
    entries: Lexicon = {}
    for line in lines_of(path) if path else ():
        word, *phones = line.upper().partition(" #")[0].split()
        if phones and not word.startswith(";;;") and all(re.fullmatch(r"[A-Z]{1,3}[012]?", own) for own in phones):
            entries.setdefault(re.sub(r"(?<=.)\(\d+\)$", "", word), []).append(tuple(phones))
    entries = {word: own for word, own in entries.items() if not re.fullmatch(r"#+|<.*>", word)}
    if path and not entries:
        raise InputError(f"{path} has no line with a word and its phones. Copy it again.")
    return entries


def read_cmudict(sources: Sources) -> Lexicon:
    versions = (r"[.-]0\.7a", r"[.-]0\.7b", r"(?:[.-]0\.\d\w?)?(?:\.dict|\.txt)?")
    return read_dictionary(sources.first(*(f"cmudict{version}{PACKED}" for version in versions)))


def add_language(draft: Draft, dictionary: Lexicon, models: Models, given: Path | None) -> list[str]:
    """Plan both files, for the words of the LM and the training text. Returns those that have no pronunciation."""
    report, path = draft.report, given or draft.sources.first(*models.patterns)
    if not path:
        report.missing(models.part, "so the LM is a trigram model of the training text")
    if not dictionary:
        report.blocked.append("there is no pronouncing dictionary")
    if report.blocked or draft.empty_sets:
        return []
    train = [replace(own, words=for_training(own.words, dictionary)) for own in draft.sets["train"]]
    draft.sets["train"], spoken = train, {word for own in train for word in own.words} - {NOISE}
    if spoken.isdisjoint(dictionary):
        report.blocked.append(f"the dictionary has no word of the training text, such as {some(sorted(spoken))}")
        return []
    if path:
        arpa = _read_model(path, dictionary)
        report.note(f"The LM is {path.name}, of order {arpa.order} over {len(arpa.words)} words.")
        if given and not any(re.fullmatch(pattern, given.name.lower()) for pattern in models.patterns):
            report.note(f"{given} is none of the corpus's own language models.", "unofficial")
    else:
        listed = draft.sources.first(r"wlist5c\.nvp") if models.part == WSJ_LM else None
        vocabulary = spoken | {line.upper() for line in (lines_of(listed) if listed else ())}
        arpa = estimate_ngrams((for_scoring(own.words) for own in train), vocabulary & dictionary.keys(), 3)
    lexicon = {word: dictionary[word] for word in spoken.union(arpa.words) if word in dictionary}
    if any(NOISE in own.words for own in train):
        lexicon[NOISE] = [("SPN",)]
    draft.language["lexicon.txt"] = partial(write_lexicon, lexicon=lexicon)
    draft.language["lm.arpa"] = partial(write_arpa, arpa=arpa)
    unknown = sorted(spoken.union(arpa.dropped_words) - dictionary.keys() - {"<UNK>", "<unk>", NOISE})
    if unknown:
        report.note(f"{len(unknown)} words of the LM or the training text have no pronunciation: {some(unknown)}.")
    return unknown


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    lines = {f"{word} {' '.join(phones)}\n" for word, pronunciations in lexicon.items() for phones in pronunciations}
    write_text(path, "".join(sorted(lines)))


def _read_model(path: Path, dictionary: Lexicon) -> Arpa:
    """The prose before a WSJ0 model describes the format, and may itself have a line \\data\\."""
    text = read_text(path)
    starts = [match.start() for match in re.finditer(r"^[ \t]*\\data\\[ \t]*$", text, re.MULTILINE)]
    if len(starts) < 2:
        del text
        return read_arpa(path, dictionary)
    with tempfile.TemporaryDirectory() as folder:
        write_text(copy := Path(folder, "lm.arpa"), "\n" * text.count("\n", 0, starts[-1]) + text[starts[-1] :])
        del text
        try:
            return read_arpa(copy, dictionary)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(path))) from None
