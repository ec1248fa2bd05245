"""Pronunciations for any words: from a dictionary, from eSpeak NG, or from their letters."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

from farfield.corpora import espeak
from farfield.corpora.report import Report
from farfield.errors import some
from farfield.formats.lexicon import Lexicon
from farfield.parallel import seed_of
from farfield.scoring.wer import Errors, count_errors

Phones = tuple[str, ...]

_STRESS = "ˈˌ"
_LONGEST_WEAK_WORD = 3
_EXAMPLES, _PASSES, _HELD_OUT = 1500, 3, 10


def pronounce(words: Collection[str], dictionary: Lexicon, voice: str | None, report: Report) -> Lexicon:
    """The dictionary's pronunciations in any case, and for the rest eSpeak's `voice`, or without one the letters."""
    folded = {word.lower(): own for word, own in dictionary.items()} | dictionary
    lexicon = {word: own for word in words if (own := folded.get(word) or folded.get(word.lower()))}
    rest = sorted(set(words) - lexicon.keys())
    if not dictionary:
        guessed = {word: sorted({_unstressed(own) for own in forms}) for word, forms in _guess(rest, voice).items()}
        report.note(f"The lexicon has {len(guessed)} words, pronounced by {_described(voice)}.")
    elif rest:
        guessed, voice, errors = _in_the_phones_of(dictionary, rest, voice)
        report.note(
            f"The dictionary has {len(lexicon)} of the {len(words)} words. The others, such as {some(rest, 3)}, are "
            f"pronounced by {_described(voice)}, in the dictionary's phones."
            + f" On words of the dictionary that gets {errors.wer:.0f} % of the phones wrong."
            * bool(errors.words)
        )
    else:
        guessed = {}
        report.note(f"The dictionary has all {len(words)} words.")
    if mute := [word for word in rest if word not in guessed]:
        report.note(f"{len(mute)} words have no pronunciation, and are unknown words in training: {some(mute)}.")
    return lexicon | guessed


def _described(voice: str | None) -> str:
    return f"eSpeak NG's voice {voice}" if voice else "their letters"


def letters_of(word: str) -> Phones:
    """Hangul syllables are taken apart, as they are written with letters too."""
    letters = re.sub("[가-힣]+", lambda syllables: unicodedata.normalize("NFD", syllables[0]), word.lower())
    return tuple(f"d{own}" if own.isdigit() else own for own in letters if unicodedata.category(own)[0] in "LMN")


def _guess(words: Sequence[str], voice: str | None) -> Lexicon:
    """A short word also gets the weak form that it has before another, as `a` has."""
    if not voice:
        return {word: [letters] for word in words if (letters := letters_of(word))}
    short = [word for word in words if len(word) <= _LONGEST_WEAK_WORD]
    spoken = espeak.phones_of([word.lower() for word in (*words, *(f"{word} {word}" for word in short))], voice)
    lexicon = {
        word: [phones]
        for word, own in zip(words, spoken, strict=False)
        if (phones := tuple(p for part in own for p in part))
    }
    for word, own in zip(short, spoken[len(words) :], strict=True):
        if len(own) == 2 and word in lexicon and _unstressed(own[0]) != _unstressed(lexicon[word][0]):
            lexicon[word].append(tuple(own[0]))
    return lexicon


def _unstressed(phones: Sequence[str]) -> Phones:
    return tuple(phone.lstrip(_STRESS) for phone in phones)


def _in_the_phones_of(
    dictionary: Lexicon, words: Sequence[str], voice: str | None
) -> tuple[Lexicon, str | None, Errors]:
    """Guesses in the dictionary's phones, the voice if it did better than letters, and the errors on held-out words."""
    examples = sorted(filter(letters_of, dictionary), key=lambda word: (seed_of(word), word))[:_EXAMPLES]
    trials = []
    for own in dict.fromkeys([voice, None]):
        pairs = [(forms[0], dictionary[word]) for word, forms in _guess(examples, own).items()]
        held = len(pairs) // _HELD_OUT
        table = learn_phone_map([(source, targets[0]) for source, targets in pairs[held:]])
        by_word = (
            min((count_errors(t, mapped(s, table)) for t in ts), key=lambda e: e.errors) for s, ts in pairs[:held]
        )
        trials.append((sum(by_word, Errors()), own, table))
    errors, voice, table = min(trials, key=lambda trial: trial[0].wer)
    guessed = {
        word: sorted({mapped(own, table) for own in forms} - {()}) for word, forms in _guess(words, voice).items()
    }
    return {word: forms for word, forms in guessed.items() if forms}, voice, errors


PhoneMap = Mapping[tuple[str, ...], Phones]
"""What a phone becomes: by itself and the next one, by itself, or by itself without stress."""


def mapped(phones: Sequence[str], table: PhoneMap) -> Phones:
    """A phone that no example had stays as it is, and so gets a model of its own."""
    out: list[str] = []
    for keys in _contexts(phones):
        out += next((table[key] for key in keys if key in table), keys[-1])
    return tuple(out)


def _contexts(phones: Sequence[str]) -> list[list[tuple[str, ...]]]:
    bare = (*_unstressed(phones), "")
    return [[(phone, bare[n + 1]), (phone,), (bare[n],)] for n, phone in enumerate(phones)]


def learn_phone_map(pairs: Sequence[tuple[Phones, Phones]]) -> PhoneMap:
    """A source phone stands for up to two target phones. Viterbi training starts from the pairs of equal length."""
    counts: dict[tuple[str, ...], Counter[Phones]] = defaultdict(Counter)
    for source, target in pairs:
        if len(source) == len(target):
            for phone, other in zip(_unstressed(source), target, strict=True):
                counts[phone,][other,] += 1
    for _ in range(_PASSES):
        previous, counts = counts, defaultdict(Counter)
        for source, target in pairs:
            for keys, piece in zip(
                _contexts(source), _best_pieces(_unstressed(source), target, previous), strict=False
            ):
                for key in dict.fromkeys(keys):
                    counts[key][piece] += 1
    return {key: own.most_common(1)[0][0] for key, own in counts.items() if len(key) == 1 or own.total() > 2}


def _best_pieces(source: Phones, target: Phones, counts: Mapping[tuple[str, ...], Counter[Phones]]) -> list[Phones]:
    """The target cut into a piece for each source phone. Nothing if it is too long for that."""
    best: dict[int, tuple[float, list[Phones]]] = {0: (0.0, [])}
    for phone in source:
        seen, reached = counts.get((phone,), Counter()), dict[int, tuple[float, list[Phones]]]()
        for done, (score, pieces) in best.items():
            for size in range(min(2, len(target) - done) + 1):
                piece = target[done : done + size]
                own = score + math.log(seen[piece] + (0.1 if size == 1 else 0.03))
                if done + size not in reached or own > reached[done + size][0]:
                    reached[done + size] = own, [*pieces, piece]
        best = reached
    return best.get(len(target), (0.0, []))[1]
