"""Choosing a whole-word system's settings on dev."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from farfield.parallel import ordered_map
from farfield.scoring.rules import DEFAULT_RULES
from farfield.stages.wholeword.word_speech import Speech
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.descent import Point, descend
from farfield.wordhmm.graphs import Spoken
from farfield.wordhmm.viterbi import Decoder

Recogniser = Callable[[Heard], list[Spoken]]
Hypotheses = dict[str, list[Spoken]]
Grid = Mapping[str, Sequence[Any]]


class Tuned(NamedTuple):
    """`tried` has each point with its WER, and the chosen one first."""

    recogniser: Recogniser
    tried: list[tuple[Point, float]]


def recognise(recogniser: Recogniser, speech: Speech, threads: int) -> Hypotheses:
    return dict(zip(speech, ordered_map(recogniser, speech.values(), threads), strict=True))


def error_rate(speech: Speech, hypotheses: Hypotheses) -> float:
    words = {key: [spoken.word for spoken in own] for key, own in hypotheses.items()}
    return DEFAULT_RULES.total({key: own.words for key, own in speech.items()}, words).wer


def plain_recogniser(densities: Densities, penalty: float) -> Recogniser:
    decoder = Decoder(densities, [penalty])
    return lambda heard: decoder(heard)[0]


def tune_plain(grid: Grid, densities_at: Callable[[Point], Densities], dev: Speech, threads: int) -> Tuned:
    """For the Viterbi search. One scoring of dev serves every penalty, so each point takes its best one."""
    penalties, best = sorted(grid["penalty"], key=abs), dict[tuple[Any, ...], float]()

    def cost(point: Point) -> float:
        found = ordered_map(Decoder(densities_at(point), penalties), dev.values(), threads)
        rates = [error_rate(dev, dict(zip(dev, own, strict=True))) for own in zip(*found, strict=True)] or [0.0]
        best[tuple(point.values())] = penalties[rates.index(min(rates))]
        return min(rates)

    tried = descend({name: axis for name, axis in grid.items() if name != "penalty"}, cost)
    tried = [({**point, "penalty": best[tuple(point.values())]}, rate) for point, rate in tried]
    return Tuned(plain_recogniser(densities_at(tried[0][0]), tried[0][0]["penalty"]), tried)
