"""Beam search over Whisper's tokens, which gives up hypotheses that loop."""

from collections.abc import Sequence
from typing import NamedTuple

import torch

from farfield.pretrained.whisper_decoder import Decoder

_LOOP_REPEATS, _LOOP_TOKENS = 4, 24
"""A loop is a phrase that comes this often in a row, and fills this many tokens. A spoken number does not."""
_BEAM = 8.0
"""A hypothesis whose log probability lies this far below the best is dropped."""


class Hypothesis(NamedTuple):
    """For each token its log probability, and the timing heads' queries that led to it. The end token counts too."""

    tokens: tuple[int, ...] = ()
    scores: tuple[float, ...] = ()
    queries: tuple[torch.Tensor, ...] = ()

    @property
    def total(self) -> float:
        return sum(self.scores)

    @property
    def mean(self) -> float:
        return self.total / max(len(self.scores), 1)


class Limits(NamedTuple):
    """`never` and `not_first` are tokens that may not be written. `longest` has each utterance's most tokens."""

    beams: int
    end: int
    never: torch.Tensor
    not_first: torch.Tensor
    longest: Sequence[int]


def without_loop(tokens: Sequence[int]) -> int:
    """How many tokens are left if a loop at the end is cut down to one round."""
    for period in range(1, len(tokens) // _LOOP_REPEATS + 1):
        start = len(tokens) - period
        while start > 0 and tokens[start - 1] == tokens[start - 1 + period]:
            start -= 1
        if len(tokens) - start >= max(_LOOP_REPEATS * period, _LOOP_TOKENS):
            return start + period
    return len(tokens)


class _Beam:
    """The hypotheses of one utterance."""

    def __init__(self, limits: Limits, longest: int) -> None:
        self._limits, self._longest = limits, longest
        self.alive, self.whole, self.cut = [Hypothesis()], list[Hypothesis](), list[Hypothesis]()

    def extend(self, scores: list[list[float]], tokens: list[list[int]], queries: torch.Tensor) -> list[int]:
        """Take the likeliest next tokens of each hypothesis. Returns which of them each new one extends."""
        offers = [
            (old.total + score, row, token, score)
            for row, old in enumerate(self.alive)
            for score, token in zip(scores[row], tokens[row], strict=True)
        ]
        offers.sort(key=lambda offer: -offer[0])
        floor = max([offers[0][0], *(own.total for own in self.whole)]) - _BEAM
        before, self.alive, rows = self.alive, [], list[int]()
        for total, row, token, score in offers:
            if len(rows) == self._limits.beams or total < floor:
                break
            old = before[row]
            new = Hypothesis((*old.tokens, token), (*old.scores, score), (*old.queries, queries[row]))
            if token == self._limits.end:
                self.whole.append(new)
            elif (kept := without_loop(new.tokens)) < len(new.tokens) or kept >= self._longest:
                self.cut.append(Hypothesis(*(part[:kept] for part in new)))  # type: ignore[arg-type]
            else:
                self.alive.append(new)
                rows.append(row)
        if self.whole and self.alive and self.alive[0].total < max(own.total for own in self.whole) - _BEAM / 4:
            self.alive, rows = [], []
        return rows


def beam_search(
    decoder: Decoder, logits: torch.Tensor, queries: torch.Tensor, limits: Limits
) -> list[list[Hypothesis]]:
    """For each utterance its hypotheses, best first. `logits` and `queries` are from the prompt's last step."""
    beams = active = [_Beam(limits, longest) for longest in limits.longest]
    logits[..., limits.not_first] = -torch.inf
    while True:
        logits[..., limits.never] = -torch.inf
        scores, tokens = (part.tolist() for part in logits.log_softmax(-1).topk(limits.beams + 1))
        extended = [beam.extend(*parts) for beam, *parts in zip(active, scores, tokens, queries, strict=True)]
        going = [number for number, rows in enumerate(extended) if rows]
        if not going:
            return [sorted(beam.whole or beam.cut[:1], key=lambda own: -own.mean) for beam in beams]
        width, active = max(map(len, extended)), [active[number] for number in going]
        rows = [number * logits.shape[1] + row for number in going for row in _filled(extended[number], width)]
        decoder.keep(going, rows)
        last = [_filled([own.tokens[-1] for own in beam.alive], width) for beam in active]
        logits, queries = decoder.step(torch.tensor(last, device=logits.device))


def _filled(values: list[int], width: int) -> list[int]:
    return values + values[:1] * (width - len(values))
