"""cpWER and tcpWER through meeteval (von Neumann et al., 2023), and WER by degree of overlap."""

import importlib.util
import logging
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, NamedTuple

from farfield.errors import InputError
from farfield.formats.markup import is_unscored
from farfield.formats.turns import Turn, by_recording
from farfield.scoring.rules import ScoringRules
from farfield.scoring.wer import Errors

COLLAR = 5.0
"""Seconds by which tcpWER lets a word be early or late, as in the CHiME challenges."""

DEGREES = {"0": 0.0, "0-20": 0.2, "20-50": 0.5, "50-100": 1.0}
"""The largest share of a turn in which somebody else speaks, for each degree of overlap."""

NEEDS_MEETEVAL = "cpWER and tcpWER need meeteval: pip install 'farfield[meetings]', which needs a C++ compiler."


class Attributed(NamedTuple):
    """The errors in one recording. `speakers` pairs the reference's with the hypothesis's, as cpWER chose."""

    cp: Errors
    tcp: Errors
    speakers: list[tuple[str | None, str | None]]


def has_meeteval() -> bool:
    return importlib.util.find_spec("meeteval") is not None


def is_meeting(turns: Iterable[Turn]) -> bool:
    """Whether some recording has several speakers."""
    return any(len({turn.speaker for turn in own}) > 1 for own in by_recording(turns).values())


def counted(turns: Iterable[Turn], rules: ScoringRules) -> list[Turn]:
    """With the tokens that count. meeteval knows no alternations, so one of each is taken."""
    return [
        turn._replace(words=tuple(said for said, _ in rules.align(turn.words, turn.words) if said))
        for turn in turns
        if not is_unscored(turn.words)
    ]


def attributed_errors(
    reference: Iterable[Turn], hypothesis: Iterable[Turn], collar: float = COLLAR
) -> dict[str, Attributed]:
    """The errors in each recording of the reference. One that the hypothesis lacks counts as deletions."""
    if not has_meeteval():
        raise InputError(NEEDS_MEETEVAL)
    from meeteval.wer.wer.cp import cp_word_error_rate
    from meeteval.wer.wer.time_constrained import tcp_word_error_rate

    heard, results = by_recording(hypothesis), {}
    for recording, spoken in by_recording(reference).items():
        pair = _seglst(spoken), _seglst(heard.get(recording, []))
        try:
            with _quiet():
                cp, tcp = cp_word_error_rate(*pair), tcp_word_error_rate(*pair, collar=Decimal(repr(collar)))
        except RuntimeError as error:  # it refuses more than 20 speakers
            cause = " ".join(str(error).split())
            raise InputError(f"meeteval cannot score the recording '{recording}': {cause}") from None
        results[recording] = Attributed(_counts(cp), _counts(tcp), list(cp.assignment))
    return results


def totals(results: dict[str, Attributed]) -> tuple[Errors, Errors]:
    """cpWER's and tcpWER's errors over all recordings."""
    return sum((own.cp for own in results.values()), Errors()), sum((own.tcp for own in results.values()), Errors())


def _seglst(turns: Sequence[Turn]) -> Any:
    """Times are decimal, as when meeteval reads a file, so that a word at the collar's edge falls on the same side."""
    from meeteval.io import SegLST

    return SegLST(
        [
            {
                "session_id": turn.recording,
                "speaker": turn.speaker,
                "start_time": Decimal(repr(turn.start)),
                "end_time": Decimal(repr(turn.end)),
                "words": " ".join(turn.words),
            }
            for turn in turns
        ]
    )


def _counts(rate: Any) -> Errors:
    return Errors(rate.length, rate.substitutions, rate.deletions, rate.insertions)


@contextmanager
def _quiet() -> Iterator[None]:
    """meeteval warns of every speaker whose segments overlap, which references of real meetings often do."""
    logger = logging.getLogger("preprocess")
    before, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = before


def overlap_degrees(turns: Sequence[Turn]) -> list[str]:
    """The key of `DEGREES` for each turn."""
    others = {
        (recording, speaker): _union(turn for turn in own if turn.speaker != speaker)
        for recording, own in by_recording(turns).items()
        for speaker in {turn.speaker for turn in own}
    }
    degrees = []
    for turn in turns:
        starts, ends = others[turn.recording, turn.speaker]
        near = range(bisect_right(ends, turn.start), bisect_left(starts, turn.end))
        shared = sum(min(ends[n], turn.end) - max(starts[n], turn.start) for n in near)
        degrees.append(next(name for name, most in DEGREES.items() if shared <= most * (turn.end - turn.start) + 1e-6))
    return degrees


def _union(turns: Iterable[Turn]) -> tuple[list[float], list[float]]:
    """The starts and the ends of the stretches that turns cover, which are given in the order of their starts."""
    starts: list[float] = []
    ends: list[float] = []
    for turn in turns:
        if ends and turn.start <= ends[-1]:
            ends[-1] = max(ends[-1], turn.end)
        else:
            starts.append(turn.start)
            ends.append(turn.end)
    return starts, ends


def errors_by_overlap(turns: Sequence[Turn], counts: Sequence[Errors]) -> dict[str, Errors]:
    """The pooled errors of the turns of each degree that occurs."""
    pooled: dict[str, Errors] = {}
    for degree, own in zip(overlap_degrees(turns), counts, strict=True):
        pooled[degree] = pooled.get(degree, Errors()) + own
    return {degree: pooled[degree] for degree in DEGREES if degree in pooled}
