"""lexicon.txt and lm.arpa, such that decoding proposes no noise or unknown word, which scoring would count."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from farfield.corpora.draft import Draft
from farfield.corpora.report import Part
from farfield.corpora.sources import PACKED, Sources, lines_of
from farfield.corpora.wsj import NOISE, for_scoring, for_training
from farfield.errors import InputError, some
from farfield.formats.arpa import END, START, Arpa, read_arpa, write_arpa
from farfield.formats.atomic import write_text
from farfield.formats.lexicon import Lexicon, read_lexicon
from farfield.stages.corpus.ngram import estimate_ngrams

CMUDICT_NAMES = [
    rf"cmudict{own}{PACKED}" for own in (r"[.-]0\.7a", r"[.-]0\.7b", r"(?:[.-]0\.\d\w?)?(?:\.dict|\.txt)?")
]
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
    return read_dictionary(sources.first(*CMUDICT_NAMES))


def add_language(
    draft: Draft, dictionary: Lexicon, models: Models, given: Path | None, size: int | None = None
) -> list[str]:
    """Plan both files, for the words of the LM and the training text. Returns those that have no pronunciation.

    With a `size`, the LM keeps that many of its likeliest words, and the test sets the sentences within them.
    """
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
        arpa = read_arpa(path, dictionary)
        report.note(f"The LM is {path.name}, of order {arpa.order} over {len(arpa.words)} words.")
        if given and not any(re.fullmatch(pattern, given.name.lower()) for pattern in models.patterns):
            report.note(f"{given} is none of the corpus's own language models.", "unofficial")
    else:
        listed = draft.sources.first(r"wlist5c\.nvp") if models.part == WSJ_LM else None
        vocabulary = spoken | {line.upper() for line in (lines_of(listed) if listed else ())}
        arpa = estimate_ngrams((for_scoring(own.words) for own in train), vocabulary & dictionary.keys(), 3)
    if size:
        arpa = _closed_vocabulary(
            draft, arpa, size, counts=None if path else Counter(w for own in train for w in own.words)
        )
    lexicon = {word: dictionary[word] for word in spoken.union(arpa.words) if word in dictionary}
    if any(NOISE in own.words for own in train):
        lexicon[NOISE] = [("SPN",)]
    draft.language["lexicon.txt"] = partial(write_lexicon, lexicon=lexicon)
    draft.language["lm.arpa"] = partial(write_arpa, arpa=arpa)
    unknown = sorted(spoken.union(arpa.dropped_words) - dictionary.keys() - {"<UNK>", "<unk>", NOISE})
    if unknown:
        report.note(f"{len(unknown)} words of the LM or the training text have no pronunciation: {some(unknown)}.")
    return unknown


def _closed_vocabulary(draft: Draft, arpa: Arpa, size: int, counts: Counter[str] | None) -> Arpa:
    """As in WSJ0's 5k task. Words are ranked by `counts`, or else by their unigrams. The rest is not renormalised."""
    ranked = sorted(arpa.words, key=lambda word: -(counts[word] if counts else arpa.ngrams[0][word,][0]))
    kept = {*ranked[:size], START, END}
    sizes = []
    for name in ("dev", "eval"):
        within = [own for own in draft.sets[name] if kept.issuperset(own.words)]
        sizes.append(f"{len(within)} of {len(draft.sets[name])} in {name}")
        draft.sets[name] = within
    sentence = f"The LM is cut to {len(kept) - 2} words, and only the sentences within them are tested"
    draft.report.note(f"{sentence}: {' and '.join(sizes)}.", "unofficial")
    orders = ({ngram: entry for ngram, entry in own.items() if kept.issuperset(ngram)} for own in arpa.ngrams)
    return Arpa([own for own in orders if own])


def named_dictionary(draft: Draft, path: Path | None) -> Lexicon:
    """The user's own dictionary in upper case, as these corpora's transcripts are. Nothing if there is none."""
    if path is None:
        return {}
    entries: Lexicon = {}
    for word, pronunciations in read_lexicon(path).items():
        entries.setdefault(word.upper(), []).extend(pronunciations)
    draft.report.note(f"The dictionary is {path}, and none of the corpus's own.", "unofficial")
    return {word: own for word, own in entries.items() if not re.fullmatch(r"<.*>|!SIL", word)}


def perplexity_note(arpa: Arpa, name: str, sentences: Iterable[Sequence[str]]) -> str:
    """Unknown words are counted apart, and no n-gram reaches across one."""
    known, unknown, total, scored, words = set(arpa.words), Counter[str](), 0.0, 0, 0
    for sentence in sentences:
        history: tuple[str, ...] = (START,)
        words += len(sentence)
        for word in (*sentence, END):
            if word in known or word == END:
                total, scored = total + arpa.log10_probability(history, word), scored + 1
                history = (*history, word)[-arpa.order :]
            else:
                unknown[word] += 1
                history = ()
    commonest = f", the commonest being {some(word for word, _ in unknown.most_common(5))}" * bool(unknown)
    return (
        f"On {name}, the LM's perplexity is {10 ** min(-total / max(scored, 1), 99):.1f}, and {unknown.total()} of "
        f"{words} words are unknown ({100 * unknown.total() / max(words, 1):.1f} %){commonest}."
    )


def write_lexicon(path: Path, lexicon: Lexicon) -> None:
    lines = {f"{word} {' '.join(phones)}\n" for word, pronunciations in lexicon.items() for phones in pronunciations}
    write_text(path, "".join(sorted(lines)))
