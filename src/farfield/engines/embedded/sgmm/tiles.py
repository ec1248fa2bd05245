"""Frames under many pdfs at once, as a search needs them: products for all substates, and two sums of exponentials.

A tile is a run of pdfs that shares no group with another. It is scored for `LANES` frames at a time, so that its
numbers stay in the cache from the product to the result.
"""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lanes import (
    LANES,
    broadcast,
    exp,
    fma,
    load,
    log,
    maximum,
    prefetch,
    splat,
    store,
    transpose,
)
from farfield.engines.embedded.sgmm.groups import MIN_WEIGHT, UNUSED
from farfield.engines.embedded.sgmm.products import WIDE, aligned, eight_from, wide_product, widened, zeros
from farfield.engines.embedded.sgmm.terms import Terms
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import inlined_kernel, vector_kernel

F32, U64 = np.float32, np.uint64
TILE_SUBSTATES = 384
"""A tile has at least so many."""


class Tile(NamedTuple):
    """Its substates come in strips of `WIDE`."""

    first_column: int
    vectors: np.ndarray  # (strips, S, WIDE)
    normalisers: np.ndarray  # (strips, I, WIDE)
    offsets: np.ndarray  # (groups + 1,): the first substate of each
    group: np.ndarray  # (pdfs,)
    first_weight: np.ndarray  # (pdfs,): the place in `weights`
    weights: np.ndarray  # c


def tiles_of(model: SgmmModel, pdfs: np.ndarray) -> list[Tile]:
    groups, weights = model.groups[pdfs], np.maximum(model.substate_weights, MIN_WEIGHT, dtype=F32)
    sizes, last = np.diff(model.offsets), np.zeros(len(model.offsets), int)
    np.maximum.at(last, groups, np.arange(len(pdfs)))
    tiles, start = [], 0
    for end in (1 + np.flatnonzero(np.maximum.accumulate(last[groups]) == np.arange(len(pdfs)))).tolist():
        own, numbers = np.unique(groups[start:end], return_inverse=True)
        offsets = np.append(0, np.cumsum(sizes[own])).astype(np.int64)
        if offsets[-1] >= TILE_SUBSTATES or end == len(pdfs):
            substates = np.arange(offsets[-1]) + np.repeat(model.offsets[own] - offsets[:-1], sizes[own])
            strips = np.resize(substates, (-(-len(substates) // WIDE), WIDE))
            vectors, normalisers = widened(model.vectors[strips].mT), widened(model.normalisers[strips].mT)
            firsts = model.weight_offsets[pdfs[start:end]].astype(np.int64)
            tiles.append(Tile(start, vectors, normalisers, offsets, numbers.astype(np.int64), firsts, weights))
            start = end
    return tiles


def score_tiles(tiles: list[Tile], terms: Terms, out: np.ndarray) -> None:
    """Fill `out` (T, pdfs)."""
    count, width = terms.rows.shape
    frames = np.minimum(np.arange(count + -count % LANES), count - 1)
    rows = terms.rows[frames].ravel()
    z, q, selected = terms.z.take(rows, axis=0), terms.q.take(rows), terms.selected[frames].ravel()
    substates, groups = WIDE * max(len(own.vectors) for own in tiles), max(len(own.offsets) for own in tiles)
    work = aligned(LANES * width, WIDE), aligned(2, LANES, WIDE), aligned(2, substates, LANES), aligned(groups, LANES)
    square = zeros(LANES, LANES)
    for tile in tiles:
        _score_tile(tile, z, q, selected, *work, square, out)


@vector_kernel
def _score_tile(
    tile: Tile,
    z: np.ndarray,
    q: np.ndarray,
    selected: np.ndarray,
    scores: np.ndarray,
    by_frame: np.ndarray,
    by_substate: np.ndarray,
    peaks: np.ndarray,
    square: np.ndarray,
    out: np.ndarray,
) -> None:
    """`by_frame` and `by_substate` both hold a peak, and then the sum of the densities over exp(peak)."""
    for t in range(0, len(out), LANES):
        for strip in range(len(tile.vectors)):
            _score_strip(tile.vectors, tile.normalisers, strip, z, q, selected, t // LANES * len(scores), scores)
            _sum_gaussians(scores, by_frame)
            for half in range(2):
                for m in range(0, WIDE, LANES):
                    place = (half * by_substate.shape[1] + strip * WIDE + m) * LANES
                    transpose(by_frame, half * LANES * WIDE + m, WIDE, by_substate, place, LANES)
        _share_peaks(tile.offsets, by_substate, peaks)
        _mix_substates(tile, by_substate, peaks, square, out, t)


@inlined_kernel
def _score_strip(
    vectors: np.ndarray,
    normalisers: np.ndarray,
    strip: int,
    z: np.ndarray,
    q: np.ndarray,
    selected: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Fill `out` (pairs, WIDE) with the weighted log densities of the pairs from `first` on."""
    size, width, gaussians = vectors.shape[1], z.shape[1], normalisers.shape[1]
    for row in range(0, len(out), 4):
        for r in range(4):
            for m in range(0, WIDE, LANES):
                prefetch(normalisers, ((strip + 1) * gaussians + selected[U64(first + row + r)]) * WIDE + m)
        found = wide_product(z, eight_from((first + row) * width, width), 1, vectors, strip * size * WIDE, WIDE, size)
        for r in range(4):
            own, shift = (strip * gaussians + selected[U64(first + row + r)]) * WIDE, broadcast(q, first + row + r)
            for part in range(3):
                score = found[r][part] + (load(normalisers, own + part * LANES) + shift)
                store(out, (row + r) * WIDE + part * LANES, score)


@inlined_kernel
def _sum_gaussians(scores: np.ndarray, by_frame: np.ndarray) -> None:
    count = len(scores) // LANES
    for t in range(LANES):
        low, high = t * count * WIDE, (t + 1) * count * WIDE
        a = b = c = splat(UNUSED)
        for place in range(low, high, WIDE):
            a = maximum(a, load(scores, place))
            b = maximum(b, load(scores, place + LANES))
            c = maximum(c, load(scores, place + 2 * LANES))
        x = y = z = splat(0)
        for place in range(low, high, WIDE):
            x += exp(load(scores, place) - a)
            y += exp(load(scores, place + LANES) - b)
            z += exp(load(scores, place + 2 * LANES) - c)
        for part, (peak, summed) in enumerate(((a, x), (b, y), (c, z))):
            store(by_frame, t * WIDE + part * LANES, peak)
            store(by_frame, (LANES + t) * WIDE + part * LANES, summed)


@inlined_kernel
def _share_peaks(offsets: np.ndarray, by_substate: np.ndarray, peaks: np.ndarray) -> None:
    """Fill `peaks` with the highest of each group, and make the substates' sums relative to those."""
    sums = by_substate.shape[1] * LANES
    for group in range(len(offsets) - 1):
        low, high, peak = offsets[group] * LANES, offsets[group + 1] * LANES, splat(UNUSED)
        for place in range(low, high, LANES):
            peak = maximum(peak, load(by_substate, place))
        store(peaks, group * LANES, peak)
        for place in range(low, high, LANES):
            store(by_substate, place, load(by_substate, place) - peak)
    for place in range(0, offsets[-1] * LANES, LANES):
        store(by_substate, sums + place, load(by_substate, sums + place) * exp(load(by_substate, place)))


@inlined_kernel
def _mix_substates(
    tile: Tile, by_substate: np.ndarray, peaks: np.ndarray, square: np.ndarray, out: np.ndarray, t: int
) -> None:
    """Fill the tile's columns of `out` for the frames from t on."""
    sums, frames, stride = by_substate.shape[1], min(LANES, len(out) - t), out.shape[1]
    for first in range(0, len(tile.group), LANES):
        count, column = min(LANES, len(tile.group) - first), tile.first_column + first
        for r in range(count):
            prefetch(out, (t + r) * stride + column + LANES)
            group, summed = U64(tile.group[U64(first + r)]), splat(0)
            low, weight = tile.offsets[group], tile.first_weight[U64(first + r)]
            for m in range(tile.offsets[group + U64(1)] - low):
                summed = fma(broadcast(tile.weights, weight + m), load(by_substate, (sums + low + m) * LANES), summed)
            store(square, r * LANES, summed)
        for r in range(count):
            store(square, r * LANES, log(load(square, r * LANES)) + load(peaks, tile.group[U64(first + r)] * LANES))
        if count == frames == LANES:
            transpose(square, 0, LANES, out, t * stride + column, stride)
        else:
            for frame in range(frames):
                for r in range(count):
                    out[U64(t + frame), U64(column + r)] = square[r, frame]
