"""The transcripts of WSJ0, WSJCAM0 and MC-WSJ-AV, normalised as in Kaldi's recipes of 2014."""

import re
from collections.abc import Collection, Iterable

from farfield.corpora.sources import Sources, lines_of

Words = tuple[str, ...]

NOISE = "<NOISE>"

_SPELLINGS = {"%PERCENT": "PERCENT", ".POINT": "POINT", "--DASH": "-DASH"}
_UNSPOKEN = re.compile(r"\[<\w+\]|\[\w+>\]|.*\[(?:\w+/|/\w+)\]|~|\.")
_DOT_LINE = re.compile(r"(.*)\(\s*([0-9a-z]{8})\s*\)", re.IGNORECASE)
_STRAY_QUOTES = {"YIELD'", "PEOPLE'", "SIT'", "CHURCH'", "'ROOTS'", "'WHERE", "'DOMINEE"}
_TYPING_ERRORS = {"CORP;": "CORP.", ")CLOSE_PAREN": ")CLOSE-PAREN", ".PERCENT": "PERCENT"}


def normalise(text: str) -> Words:
    """The words of a line of a .dot file. A noise that stands alone becomes <NOISE>."""
    words = []
    for token in text.upper().replace("\\", "").split():
        if _UNSPOKEN.fullmatch(token):
            continue
        if re.search(r"\[\w+\]", token):
            words.append(NOISE)
        elif taken_back := re.fullmatch(r"<([\w']+)>", token):
            words.append(taken_back[1])
        else:
            words.append(_SPELLINGS.get(token, token))
    return tuple(words)


def for_scoring(words: Iterable[str]) -> Words:
    """Both challenges delete noises from the references, and change nothing else."""
    return tuple(word for word in words if word not in (NOISE, "<SPOKEN_NOISE>"))


def for_training(words: Words, known: Collection[str]) -> Words:
    """Rescue words that only a transcriber's mark keeps out of the lexicon. Fragments stay unknown."""
    return tuple(word if word in known else _unmarked(word, known) for word in words if word != "~~")


def _unmarked(word: str, known: Collection[str]) -> str:
    if re.fullmatch(r"\[.+\]", word):
        return NOISE
    bare = re.sub(r"[*:!<>]", "", _TYPING_ERRORS.get(word, word).replace("`", "'"))
    return bare if bare in known else word


def read_dots(sources: Sources, speakers: Collection[str]) -> dict[str, Words]:
    """These speakers' transcripts by id. The last file wins, and WSJCAM0's collected files come last."""
    sittings = [path for match, path in sources.matches(r"(\w{3})\w{5}\.dot") if match[1] in speakers]
    transcripts = {}
    for path in sittings + sources.files(r"si_\w+\.dot"):
        for match in filter(None, map(_DOT_LINE.fullmatch, lines_of(path))):
            transcripts[match[2].lower()] = normalise(match[1])
    return transcripts


def read_labels(sources: Sources) -> dict[str, Words]:
    """The transcripts of MC-WSJ-AV, from HTK master label files. One without its final full stop is not trusted."""
    transcripts: dict[str, Words] = {}
    for path in sources.files(r"wsj\.mlf"):
        key, words = None, list[str]()
        for line in lines_of(path):
            if re.fullmatch(r'".*\.lab\W*', line, re.IGNORECASE):
                found = re.search(r"t\d+c[0-9a-z]{4}", line.lower().rpartition("/")[2])
                key, words = found[0] if found else None, []
            elif line != ".":
                words += line.upper().replace("`", "").split()
            elif key:
                transcripts[key], key = _tidied(words), None
    return transcripts


def _tidied(words: list[str]) -> Words:
    words = [word.strip("'") if word in _STRAY_QUOTES else word for word in words]
    if words and re.fullmatch("[A-Z]", words[-1]):
        words[-1] += "."
    return tuple(words)
