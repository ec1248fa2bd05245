"""TIDIGITS (Leonard, 1984): connected digits at 20 kHz. As is usual, only the adults are taken."""

import math
from functools import partial

from farfield.corpora.draft import Draft, Request
from farfield.corpora.language import write_lexicon
from farfield.corpora.report import Official, Part
from farfield.corpora.sources import AUDIO, Sources
from farfield.errors import some
from farfield.formats.arpa import END, LOG_ZERO, START, Arpa, Ngrams, write_arpa
from farfield.formats.datadir import Utterance

OPTIONS = ()

# The character in a file name, its word, and the word's phones.
DIGITS = {
    "1": "one W AH N",
    "2": "two T UW",
    "3": "three TH R IY",
    "4": "four F AO R",
    "5": "five F AY V",
    "6": "six S IH K S",
    "7": "seven S EH V AH N",
    "8": "eight EY T",
    "9": "nine N AY N",
    "z": "zero Z IY R OW",
    "o": "oh OW",
}


def draft(request: Request) -> Draft:
    sources = Sources(request.paths)
    official = [Official(("train", "dev"), "", 8623, 112), Official(("eval",), "", 8700, 113)]
    task = Draft(request.out, sources, official=official, rate=20000, channels=1)
    files = sources.index(rf"(train|test)/(man|woman)/([a-z]{{2}})/([1-9zo]+[ab]){AUDIO}")
    for usage in sorted({"train", "test"} - {usage for usage, *_ in files}):
        part = Part(f"the adults of TIDIGITS's {usage} set", f"{usage}/man/ae/z9z6531a.wav", "LDC93S10")
        task.report.missing(part, "so it has no utterances")
    # Every tenth speaker, men first, so that dev has both sexes.
    speakers = [code for _, code in sorted({(group, code) for usage, group, code, _ in files if usage == "train"})]
    dev = speakers[4::10] or speakers[1:][-1:]
    if dev:
        task.report.note(f"TIDIGITS has no dev set, so these training speakers form it: {some(dev, 20)}.")
    elif speakers:
        task.report.note("dev is drawn from the training speakers, so there must be at least two of them.")
    for (usage, _, speaker, stem), path in files.items():
        name, key = "eval" if usage == "test" else "dev" if speaker in dev else "train", f"{speaker}_{stem}"
        words = tuple(DIGITS[digit].split()[0] for digit in stem[:-1])
        task.sets[name].append(Utterance(key, speaker, "", words, task.readable(path, f"{usage}_{key}")))
    lexicon = {word: [tuple(phones)] for word, *phones in map(str.split, DIGITS.values())}
    loop: Ngrams = {(word,): (-math.log10(len(lexicon) + 1), 0.0) for word in (*lexicon, END)}
    task.language["lexicon.txt"] = partial(write_lexicon, lexicon=lexicon)
    task.language["lm.arpa"] = partial(write_arpa, arpa=Arpa([{(START,): (LOG_ZERO, 0.0), **loop}]))
    return task
