"""One utterance's way through the graph: from scores to the pruned links of its best paths."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.search.network import NUMBER, Network
from farfield.engines.embedded.search.passing import FRONT, LINK, LINKS, TOKENS, Beams, Trellis, advance, prune
from farfield.engines.embedded.search.subsets import END, STEP
from farfield.engines.options import Decoding

INITIAL_LINKS = 1 << 20


class Paths(NamedTuple):
    """An acyclic graph from token 0 to the last token. Its steps are sorted by source, and lead to later tokens."""

    steps: np.ndarray  # STEP
    partial: bool  # no final state was reached, so every path may end where it is
    tokens_per_frame: float


class Search:
    """Holds one thread's memory from one utterance to the next. It grows only with what pruning has to keep."""

    def __init__(self, network: Network, options: Decoding, capacity: int = INITIAL_LINKS) -> None:
        self._network, self._lattice_beam = network, np.float32(options.lattice_beam)
        self._beams = Beams(
            float(options.beam),
            options.min_active,
            options.max_active,
            float(options.acoustic_scale),
            float(options.look_ahead),
        )
        by_token = (np.empty(capacity, dtype) for dtype in (np.uint32, np.float32, np.uint32, LINK))
        slot, counts = np.zeros(len(network.finals), np.uint32), np.zeros(3, np.int64)
        self._trellis = Trellis._make([*by_token, slot, counts])

    def run(self, blocks: Iterable[np.ndarray]) -> Paths | None:
        """Search through consecutive blocks (T, pdfs) of log likelihoods. None if no path lasts to the end."""
        counts = self._trellis.counts
        counts[:] = frames = tokens = 0
        for block in blocks:
            frames, block = frames + len(block), np.ascontiguousarray(block, np.float32)
            while len(block):
                before = counts[TOKENS]
                block = block[advance(self._network, self._trellis, block, self._beams) :]
                tokens += int(counts[TOKENS] - before)
                if len(block):
                    self._make_room()
        if counts[FRONT] == counts[TOKENS]:
            return None
        partial = bool(np.isinf(self._final_costs(False)).all())
        totals = self._trellis.cost[counts[FRONT] : counts[TOKENS]] + self._final_costs(partial)
        self._prune(totals - totals.min())
        return Paths(self._steps(self._final_costs(partial)), partial, tokens / frames)

    def _final_costs(self, partial: bool) -> np.ndarray:
        front, tokens, _ = self._trellis.counts
        costs = self._network.finals[self._trellis.state[front:tokens] & NUMBER]
        return np.zeros_like(costs) if partial else costs

    def _prune(self, newest: np.ndarray | float) -> None:
        excess = np.full(self._trellis.counts[TOKENS], np.inf, np.float32)
        excess[self._trellis.counts[FRONT] :] = newest
        prune(self._trellis, excess, self._lattice_beam)

    def _make_room(self) -> None:
        """Any of the newest tokens may turn out best. Growing when little is freed keeps the time linear."""
        trellis = self._trellis
        before = trellis.counts[LINKS]
        self._prune(0.0)
        if before - trellis.counts[LINKS] < len(trellis.links) // 2:
            grown = (np.concatenate([array, np.empty_like(array)]) for array in trellis[:4])
            self._trellis = Trellis._make([*grown, *trellis[4:]])

    def _steps(self, final_costs: np.ndarray) -> np.ndarray:
        """The links with their labels, and steps to one more token in place of the final costs."""
        front, tokens, count = self._trellis.counts.tolist()
        links = self._trellis.links[:count]
        arcs, ending = self._network.arcs.take(links["arc"]), np.flatnonzero(np.isfinite(final_costs))
        # Numbered by the last link that enters them, tokens are in topological order.
        entered = np.full(tokens, -1)
        np.maximum.at(entered, links["target"], np.arange(count))
        number = np.empty(tokens, np.int32)
        number[np.argsort(entered, kind="stable")] = np.arange(tokens)
        steps = np.zeros(count + len(ending), STEP)
        inner, last = steps[:count], steps[count:]
        inner["source"], inner["target"] = number[links["source"]], number[links["target"]]
        inner["id"], inner["word"] = arcs["input"], arcs["output"]
        inner["graph"], inner["acoustic"] = arcs["cost"], -links["loglike"]
        last["source"], last["target"], last["word"] = number[front + ending], tokens, END
        last["graph"] = final_costs[ending]
        return steps.take(np.argsort(steps["source"], kind="stable"))
