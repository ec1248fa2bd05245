"""Token passing that scores only the pdfs which its tokens need. In a narrow search that beats a matrix product."""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.on_demand import Source, score_frame
from farfield.engines.embedded.search.network import Network
from farfield.engines.embedded.search.passing import FRONT, TOKENS, U32, Beams, Trellis, advance, limits
from farfield.parallel import kernel


class Stretch(NamedTuple):
    """Frames `start` up to `end` of a source whose columns are all the pdfs."""

    source: Source
    pdfs: int
    start: int
    end: int


@kernel
def _mark_wanted(network: Network, trellis: Trellis, beams: Beams, wanted: np.ndarray) -> None:
    front, tokens = trellis.counts[FRONT], trellis.counts[TOKENS]
    wanted[:] = tokens == 0  # an empty trellis is started and advanced in one step
    if front < tokens:
        states, arcs, pdf_of, state, cost = network.states, network.arcs, network.pdf_of, trellis.state, trellis.cost
        _, limit, _ = limits(cost[front:tokens], beams)
        for token in range(U32(front), U32(tokens)):
            if cost[token] <= limit:
                for arc in range(states[state[token]]["emitting"], states[state[token] + U32(1)]["first"]):
                    wanted[pdf_of[arcs[arc]["input"]]] = True


@kernel
def advance_on_demand(network: Network, trellis: Trellis, stretch: Stretch, beams: Beams) -> tuple[int, int]:
    """Like `advance`. Returns the number of frames taken in, and of the scores that they needed."""
    loglikes, wanted, scored = np.zeros((1, stretch.pdfs), np.float32), np.empty(stretch.pdfs, np.bool_), 0
    for t in range(stretch.start, stretch.end):
        _mark_wanted(network, trellis, beams, wanted)
        pdfs = np.flatnonzero(wanted)
        score_frame(stretch.source, t, pdfs, loglikes[0])
        if not advance(network, trellis, loglikes, beams):
            return t - stretch.start, scored
        scored += len(pdfs)
    return stretch.end - stretch.start, scored
