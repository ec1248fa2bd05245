"""From the links that a search has kept to a word lattice."""

import numpy as np

from farfield.engines.embedded.search.subsets import END, TOKEN, Raw, explore, look_ahead
from farfield.formats.kaldi.lattice import Lattice

# Determinisation can grow exponentially. It stops at so many list entries, of 32 bytes each.
BUDGET = 1 << 22
BUDGET_PER_STEP = 8
LARGEST_BUDGET = 1 << 24
WIDEST_BEAM = 16000.0


def determinise(
    steps: np.ndarray, acoustic_scale: float, beam: float, budget: int | None = None
) -> tuple[Lattice, float]:
    """One path for each word sequence within `beam` of the best, and the beam achieved within the budget.

    `steps` is as in `beam.Paths`, with every token on a path from the first to the last.
    """
    count = int(steps["target"].max()) + 1
    tokens = np.zeros(count + 1, TOKEN)
    tokens["first"][1:] = np.cumsum(np.bincount(steps["source"], minlength=count))
    tokens["total"] = tokens["ahead"][: count - 1] = np.inf
    raw = Raw(steps, steps["graph"] + acoustic_scale * steps["acoustic"].astype(np.float64), tokens)
    look_ahead(raw)
    budget = min(BUDGET + BUDGET_PER_STEP * len(steps), LARGEST_BUDGET) if budget is None else budget
    wanted = min(float(beam), WIDEST_BEAM)
    arcs, ids, lowest, achieved = explore(raw, wanted, budget, max(0, int(steps["word"].max())))
    return _sorted_lattice(arcs.reshape(-1, 6), ids, lowest, acoustic_scale), beam if achieved == wanted else achieved


def _sorted_lattice(arcs: np.ndarray, ids: np.ndarray, lowest: np.ndarray, acoustic_scale: float) -> Lattice:
    """Every arc leads to a state whose lowest token is higher, which gives a topological order."""
    number = np.empty(len(lowest), np.int32)
    number[np.argsort(lowest, kind="stable")] = np.arange(len(lowest))
    source, target, word, ends = arcs[:, :4].T.astype(np.int64)
    order = np.lexsort((word, number[source]))
    lengths = np.diff(ends, prepend=0)[order]
    offsets = np.append(0, np.cumsum(lengths))
    backwards = np.repeat(ends[order] - 1 + offsets[:-1], lengths) - np.arange(offsets[-1])
    total, graph = arcs[order, 4:].T
    return Lattice(
        number[source[order]],
        number[target[order]],
        np.where(word == END, 0, word)[order].astype(np.int32),
        graph.astype(np.float32),
        ((total - graph) / acoustic_scale).astype(np.float32),
        offsets.astype(np.int32),
        ids[backwards].astype(np.int32),
    )
