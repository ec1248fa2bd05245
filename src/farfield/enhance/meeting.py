"""Runs a front end that takes context on the segments of one recording."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from farfield.enhance.blocks import Reader, block_spans, join_blocks
from farfield.enhance.chain import PhasePrior, rotated, run_steps
from farfield.enhance.context import block_reader, context_of
from farfield.enhance.repair import Repair, Report, ignore
from farfield.enhance.settings import Frontend
from farfield.formats.turns import Turn


class Meeting:
    """A recording of `length` samples, of which `read(start, stop)` gives (channels, m), and who speaks when in it.

    The steps before the first one with a context run on blocks of the recording, which neighbouring segments share.
    So segments are best taken in the order of time. Memory does not grow with the recording. Safe on any thread.
    """

    def __init__(
        self,
        frontend: Frontend,
        read: Reader,
        length: int,
        rate: int,
        turns: Sequence[Turn],
        *,
        name: str = "",
        prior: PhasePrior | None = None,
        report: Report = ignore,
    ) -> None:
        self.length, self.rate, self.turns, self.prior = length, rate, turns, prior
        chain, self.block = frontend.chain, round(frontend.block * rate)
        first = next((index for index, step in enumerate(chain) if step.reach is not None), 0)
        self.steps, self.in_blocks = chain[first:], frontend.built_in
        repair = Repair(chain, rate, report, frontend.first_channel)

        def earlier(samples: np.ndarray) -> np.ndarray:
            working = repair.silenced(rotated(samples, frontend))
            return run_steps(chain[:first], working, rate, name, prior, keep_channels=True)

        widest = frontend.block + 2 * max((step.reach or 0 for step in chain), default=0)
        self.read = block_reader(earlier, read, length, self.block, rate, widest)

    def enhance(self, speaker: str, start: int, stop: int, utterance: str = "") -> np.ndarray:
        """The speaker's samples `start` to `stop`, as (n,) float32. `utterance` names them in messages."""
        if stop <= start:
            return np.zeros(0, np.float32)
        longest = self.block if self.in_blocks else stop - start
        spans = [(start + first, start + last) for first, last in block_spans(stop - start, longest, self.rate)]
        return join_blocks((self._enhance_span(speaker, span, utterance) for span in spans), spans)

    def _enhance_span(self, speaker: str, span: tuple[int, int], utterance: str) -> np.ndarray:
        around = partial(context_of, self.read, self.length, self.turns, speaker, span, self.rate)
        return run_steps(self.steps, self.read(*span), self.rate, utterance, self.prior, around=around)[0]
