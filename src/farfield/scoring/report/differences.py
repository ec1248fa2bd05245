"""For any two systems, the utterances on which they differ most. The page's script picks them from this data."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from farfield.scoring.report.contents import SystemAudio
from farfield.scoring.report.rendering import render
from farfield.scoring.report.sound import RANGE, embedded
from farfield.scoring.scored import ScoredUtterance
from farfield.scoring.tables import comparable
from farfield.scoring.wer import WordPair

SHOWN = 5
"""Utterances for each pair."""
AUDIO_SECONDS = 600
"""Of all clips together, which keeps the page under about 10 MB."""
_CLIP_SECONDS = 20

Pair = tuple[int, int]


def most_different(errors: np.ndarray) -> dict[Pair, list[int]]:
    """From the errors (systems, utterances), each pair's utterances. Of equal differences, the earlier comes first."""
    found = {}
    for first, second in combinations(range(len(errors)), 2):
        sizes = np.abs(errors[first] - errors[second]).astype(np.int16)
        found[first, second] = [int(own) for own in np.argsort(-sizes, kind="stable")[:SHOWN] if sizes[own]]
    return found


def _said(pairs: Sequence[WordPair]) -> list[str]:
    return [said for said, _ in pairs if said is not None]


def _errors(utterance: ScoredUtterance, usual: list[str]) -> list[Any]:
    """Their number, their places, and the reference's words if these are not the `usual` ones, as where it has choices.

    Place 2k + 1 has what became of word k, and place 2k what was inserted before it.
    """
    pairs, places, place = utterance.alignment(), dict[int, str](), 0
    for said, heard in pairs:
        if said is None:
            places[place] = f"{places.get(place, '')} {heard}".strip()
            continue
        if said != heard:
            places[place + 1] = heard or ""
        place += 2
    return [utterance.counts.errors, places, *([_said(pairs)] if _said(pairs) != usual else [])]


def _clips(
    audio: SystemAudio, frontends: Sequence[str], ids: Sequence[str], pairs: Mapping[Pair, list[int]]
) -> dict[str, dict[int, Any]]:
    """By front end and utterance. Every pair gets its first utterance before any gets its third."""
    clips: dict[str, dict[int, Any]] = {name: {} for name in frontends}
    wanted = [
        (rank if number else 0, number, pair, utterance)
        for number, (pair, utterances) in enumerate(pairs.items())
        for rank, utterance in enumerate(utterances)
    ]
    seconds = 0.0
    for *_, pair, utterance in sorted(wanted):
        if seconds > AUDIO_SECONDS:
            break
        for name in dict.fromkeys(frontends[own] for own in pair):
            if utterance not in clips[name]:
                clip = audio.clip(name, ids[utterance])
                clips[name][utterance] = own = embedded(clip, audio.rate, _CLIP_SECONDS, compact=True)
                seconds += own.get("seconds", 0)
    return clips


def where_two_differ(systems: Mapping[str, list[ScoredUtterance]], subset: str, audio: SystemAudio | None) -> str:
    """The page opens on the first two systems. Where there is not room for all audio, earlier systems get theirs."""
    names = max(comparable(systems), key=len, default=[])
    if len(names) < 2:
        return ""
    ordered = [sorted(systems[name], key=lambda own: own.id) for name in names]
    pairs = most_different(np.array([[own.counts.errors for own in one] for one in ordered], int))
    pairs = dict(sorted(pairs.items(), key=lambda item: item[0][::-1]))
    needed: list[set[int]] = [set() for _ in names]
    for pair, utterances in pairs.items():
        for system in pair:
            needed[system].update(utterances)
    frontends = [audio.frontend_of(name) if audio else "" for name in names]
    words = {number: _said(ordered[0][number].alignment()) for number in sorted(set().union(*needed))}
    data = {
        "shown": SHOWN,
        "systems": [
            {
                "name": name,
                "frontend": frontend,
                "errors": {own: _errors(one[own], words[own]) for own in sorted(numbers)},
            }
            for name, frontend, one, numbers in zip(names, frontends, ordered, needed, strict=True)
        ],
        "utterances": {
            number: {"id": ordered[0][number].id, "condition": ordered[0][number].condition, "words": own}
            for number, own in words.items()
        },
        "clips": _clips(audio, frontends, [own.id for own in ordered[0]], pairs) if audio else None,
    }
    return render("differences", data=data, names=names, subset=subset, decibels=RANGE, minutes=AUDIO_SECONDS // 60)
