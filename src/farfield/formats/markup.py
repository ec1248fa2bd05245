"""What a transcript may hold beside words: NIST's alternations and optional words, and the markers of recognisers."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

NULL_WORD = "@"

NON_WORDS = frozenset(
    {"<s>", "</s>", "<eps>", "<blank>", "<pad>", "!null", "!sent_start", "!sent_end"}
    | {"<unk>", "<oov>", "[unk]", "[inaudible]", "<sil>", "!sil", "[sil]"}
    | {"<noise>", "<spoken_noise>", "[noise]", "[laughter]", "[laughs]", "[vocalized-noise]"}
)
"""Markers of silence, noise, sentence ends and unknown words, in lower case, as Kaldi, HTK and ESPnet spell them."""

_UNSCORED = re.compile("ignore_?time_?segment_?in_?scoring", re.IGNORECASE)
_MARKS = re.compile(r"([{}/])")
_TAGGED = re.compile(r"((?:\\;|[^;])+);[^{}/]*")


class Network(NamedTuple):
    """Every reading of a transcript. Arc 0 is the start, and each other arc is a word or the null word.

    `before[n]` lists the arcs that arc n can follow, which all have lower numbers. `last` lists those that end it.
    """

    words: list[str]
    before: list[list[int]]
    last: list[int]


def is_unscored(words: Sequence[str]) -> bool:
    """Whether the transcript is NIST's mark of a stretch that does not count."""
    return len(words) == 1 and _UNSCORED.fullmatch(words[0]) is not None


def is_optional(word: str) -> bool:
    return len(word) > 2 and word[0] == "(" and word[-1] == ")"


def without_tags(word: str) -> str:
    """sclite lets `;tags` follow a word, and takes `\\;` for a semicolon."""
    tagged = _TAGGED.fullmatch(word)
    return (tagged[1] if tagged and not tagged[1].endswith("\\") else word).replace("\\;", ";")


def split_alternations(words: Sequence[str]) -> list[str] | None:
    """The words with each mark of an alternation such as `{a/b}` set apart. None if there is no whole alternation.

    Thus {BREATH} and WSJ's {LEFT-BRACE stay words.
    """
    tokens: list[str] = []
    depth, found = 0, False
    for word in words:
        if (not depth and not word.startswith("{")) or re.fullmatch(r"\{[^{}/]+\}|</\w+>", word):
            tokens.append(word)
            continue
        for piece in filter(None, _MARKS.split(word)):
            depth += (piece == "{") - (piece == "}")
            found |= piece == "/" and depth > 0
            tokens.append(piece)
            if depth < 0:
                return None
    return tokens if found and not depth else None


def network_of(tokens: Sequence[str], alternations: bool = True) -> Network:
    """The network of `split_alternations`' tokens. An empty alternative is the null word."""
    words: list[str] = [NULL_WORD]
    before: list[list[int]] = [[]]
    ends = [0]
    groups: list[tuple[list[int], list[int]]] = []  # the arcs before each open group, and the ends of its alternatives

    def add(word: str) -> list[int]:
        words.append(word)
        before.append(ends)
        return [len(words) - 1]

    for token in tokens:
        if alternations and token == "{":
            groups.append((ends, []))
        elif groups and token in ("/", "}"):
            start, finished = groups[-1]
            finished += add(NULL_WORD) if ends is start else ends
            ends = start if token == "/" else groups.pop()[1]
        else:
            ends = add(token)
    return Network(words, before, ends)


def split_words(network: Network, pieces_of: Callable[[str], list[str]]) -> Network:
    """The network with each word's arc as a chain of pieces.

    Among the arcs that end at one place, those of a word that was split come last, which settles ties as in sclite.
    """
    words: list[str] = []
    before: list[list[int]] = []
    ends: list[tuple[bool, int]] = []  # for each word, whether it was split, and its last piece

    def moved(arcs: list[int]) -> list[int]:
        return [piece for _, piece in sorted(ends[arc] for arc in arcs)]

    for word, arcs in zip(network.words, network.before, strict=True):
        pieces = pieces_of(word)
        before += [moved(arcs), *([len(words) + number] for number in range(len(pieces) - 1))]
        words += pieces
        ends.append((len(pieces) > 1, len(words) - 1))
    return Network(words, before, moved(network.last))


def first_reading(words: Sequence[str]) -> tuple[str, ...]:
    """The words with the first alternative of each alternation, and nothing for a stretch that does not count."""
    if is_unscored(words):
        return ()
    tokens = split_alternations(words)
    return tuple(words) if tokens is None else tuple(reversed(list(_first_path(network_of(tokens)))))


def required_words(words: Sequence[str]) -> list[str]:
    """Those of the first reading that a hypothesis must have, which leaves out markers and optional words."""
    return [word for word in first_reading(words) if word.lower() not in NON_WORDS and not is_optional(word)]


def _first_path(network: Network) -> Iterator[str]:
    arc = network.last[0]
    while arc:
        if network.words[arc] != NULL_WORD:
            yield network.words[arc]
        arc = network.before[arc][0]
