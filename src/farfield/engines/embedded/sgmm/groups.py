"""One frame under one group of substates: the kernel of alignment, rescoring and all statistics.

A group's substates fill the lanes of one or more blocks.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lanes import (
    LANES,
    broadcast,
    exp,
    fma,
    highest,
    load,
    maximum,
    prefetch,
    splat,
    store,
    total,
)
from farfield.engines.embedded.sgmm.products import narrow_product, widened, zeros
from farfield.engines.embedded.sgmm.terms import Terms
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import inlined_kernel

F32, U64 = np.float32, np.uint64
MIN_WEIGHT = F32(1e-20)
UNUSED = -1e30


class Groups(NamedTuple):
    """A model as the kernels take it."""

    vectors: np.ndarray  # (blocks, S + 1, LANES): v, and then a row that is `UNUSED` in the idle lanes
    normalisers: np.ndarray  # (I, substates and some more)
    weights: np.ndarray  # (rows, LANES): c, with a row for each block of each pdf
    group: np.ndarray  # (pdfs,)
    first_weight: np.ndarray  # (pdfs + 1,): the first row of `weights`
    first_block: np.ndarray  # (groups + 1,)
    first_substate: np.ndarray  # (groups + 1,)


def _in_blocks(offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For runs that each begin a new block: the first block of each run, and the block and lane of each member."""
    sizes = np.diff(offsets)
    firsts = np.append(0, np.cumsum(-(-sizes // LANES))).astype(np.int64)
    blocks, lanes = np.divmod(np.arange(offsets[-1]) + np.repeat(firsts[:-1] * LANES - offsets[:-1], sizes), LANES)
    return firsts, blocks, lanes


def groups_of(model: SgmmModel) -> Groups:
    first_block, blocks, lanes = _in_blocks(model.offsets)
    vectors = zeros(first_block[-1], model.vectors.shape[1] + 1, LANES)
    vectors[:, -1] = UNUSED
    vectors[blocks, :, lanes] = np.pad(model.vectors, ((0, 0), (0, 1)))
    first_weight, rows, lanes = _in_blocks(model.weight_offsets)
    weights = zeros(first_weight[-1], LANES)
    weights[rows, lanes] = np.maximum(model.substate_weights, MIN_WEIGHT)
    normalisers = widened(model.normalisers.T, len(model.vectors) + LANES)
    group, first_substate = model.groups.astype(np.int64), model.offsets.astype(np.int64)
    return Groups(vectors, normalisers, weights, group, first_weight, first_block, first_substate)


def working_space(groups: Groups, selected: int) -> np.ndarray:
    """For `group_densities`: (blocks of the largest group, P or a few more, LANES)."""
    return zeros(np.diff(groups.first_block).max(), selected + -selected % 8, LANES)


@inlined_kernel
def fetch_frame(rows: np.ndarray, z: np.ndarray, t: int) -> None:
    """The rows of one frame lie far apart, so they are asked for a frame ahead."""
    for p in range(rows.shape[1] * (t < len(rows))):
        for s in range(0, z.shape[1], LANES):
            prefetch(z, rows[U64(t), p] * z.shape[1] + s)


@inlined_kernel
def _places(rows: np.ndarray, t: int, first: int, width: int) -> tuple[int, ...]:
    """Where z begins for eight Gaussians of frame t. The last one stands in for those that are lacking."""

    def at(p: int) -> int:
        return rows[U64(t), U64(min(first + p, rows.shape[1] - 1))] * width  # type: ignore[no-any-return]

    return at(0), at(1), at(2), at(3), at(4), at(5), at(6), at(7)


@inlined_kernel
def group_densities(groups: Groups, terms: Terms, t: int, group: int, work: np.ndarray, sums: np.ndarray) -> np.float32:
    """Fill `work` with each substate's and Gaussian's weighted density over exp(peak), and return the peak.

    The group's rows of `sums` (blocks, LANES) get their sums over the Gaussians.
    """
    vectors, normalisers, z, rows = groups.vectors, groups.normalisers, terms.z, terms.rows
    count, size, frame = rows.shape[1], vectors.shape[1] - 1, U64(t)
    low, high, peaks = groups.first_block[U64(group)], groups.first_block[U64(group + 1)], splat(UNUSED)
    for block in range(low, high):
        out, own = (block - low) * work.shape[1] * LANES, block * (size + 1) * LANES
        substate = groups.first_substate[U64(group)] + (block - low) * LANES
        for p in range(count):
            prefetch(normalisers, terms.selected[frame, p] * normalisers.shape[1] + substate)
            prefetch(normalisers, terms.selected[frame, p] * normalisers.shape[1] + substate + LANES - 1)
        for first in range(0, count, 8):
            found = narrow_product(z, _places(rows, t, first, z.shape[1]), 1, vectors, own, LANES, size)
            for r in range(8):
                store(work, out + (first + r) * LANES, found[r])
        idle = load(vectors, own + size * LANES)
        for p in range(count):
            score = load(normalisers, terms.selected[frame, p] * normalisers.shape[1] + substate) + idle
            score += load(work, out + p * LANES) + broadcast(terms.q, rows[frame, p])
            store(work, out + p * LANES, score)
            peaks = maximum(peaks, score)
    peak = highest(peaks)
    for block in range(low, high):
        out, summed = (block - low) * work.shape[1] * LANES, splat(0)
        for p in range(count):
            density = exp(load(work, out + p * LANES) - splat(peak))
            store(work, out + p * LANES, density)
            summed += density
        store(sums, block * LANES, summed)
    return F32(peak)


@inlined_kernel
def mixed(groups: Groups, pdf: int, sums: np.ndarray) -> np.float32:
    """The likelihood of a pdf over exp(peak), from the `sums` of its group."""
    block, first, summed = groups.first_block[U64(groups.group[U64(pdf)])], groups.first_weight[U64(pdf)], splat(0)
    for row in range(first, groups.first_weight[U64(pdf + 1)]):
        summed = fma(load(groups.weights, row * LANES), load(sums, (block + row - first) * LANES), summed)
    return F32(total(summed))


class Scored(NamedTuple):
    """Each group's latest result, which serves all of its pdfs in that frame. It belongs to one utterance."""

    times: np.ndarray  # (groups,)
    peaks: np.ndarray  # (groups,)
    sums: np.ndarray
    work: np.ndarray


def nothing_scored(groups: Groups, selected: int) -> Scored:
    count, sums = len(groups.first_block) - 1, zeros(len(groups.vectors), LANES)
    return Scored(np.full(count, -1, np.int64), np.empty(count, F32), sums, working_space(groups, selected))


@inlined_kernel
def log_likelihood(groups: Groups, terms: Terms, t: int, pdf: int, scored: Scored) -> np.float32:
    group = U64(groups.group[U64(pdf)])
    if scored.times[group] != t:
        scored.times[group] = t
        scored.peaks[group] = group_densities(groups, terms, t, int(np.int64(group)), scored.work, scored.sums)
    return F32(scored.peaks[group] + np.log(mixed(groups, pdf, scored.sums)))
