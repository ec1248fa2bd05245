"""Weighted frames, grouped by pdf, and the posteriors of each pdf's Gaussians.

Everything that is summed over Gaussians goes through here. The frames are cut into tasks in the same way for any
number of threads, so no sum depends on that number.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.densities import (
    Gaussians,
    checked_frames,
    exponentiate,
    fill_densities,
    fill_powers,
    gaussians_of,
)
from farfield.engines.embedded.lanes import (
    LANES,
    broadcast,
    fma,
    load,
    log,
    padded,
    prefetch,
    splat,
    store,
    total,
    transpose,
)
from farfield.engines.protocol import Posteriors
from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import inlined_kernel, kernel

F32, U64 = np.float32, np.uint64
TILE_FRAMES = 64
"""The powers of so many frames stay in the first-level cache."""
TASK_FRAMES = 1 << 15
TILES_IN_FLOAT32 = 8
"""After so many tiles, their sums go into float64."""
FETCH_AHEAD = 24
"""The frames of a pdf lie all over the memory, so each is asked for so many entries before its turn."""


class Entries(NamedTuple):
    """Weights of (pdf, frame) pairs, sorted by pdf and then by frame. No pair comes twice."""

    pdfs: np.ndarray
    rows: np.ndarray
    weights: np.ndarray


@kernel
def _by_pdf(pdf_of: np.ndarray, ids: np.ndarray, rows: np.ndarray, weights: np.ndarray) -> Entries:
    """A counting sort, which adds up the transition ids of one frame that share a pdf."""
    free, last = np.zeros(pdf_of.max() + 2, np.int64), np.full(pdf_of.max() + 1, -1, np.int32)
    for i in range(len(ids)):
        free[pdf_of[ids[i]] + 1] += last[pdf_of[ids[i]]] != rows[i]
        last[pdf_of[ids[i]]] = rows[i]
    free, last[:] = np.cumsum(free), -1
    out = Entries(np.empty(free[-1], np.int32), np.empty(free[-1], np.int32), np.zeros(free[-1], F32))
    for i in range(len(ids)):
        pdf = pdf_of[ids[i]]
        free[pdf] += last[pdf] != rows[i]
        last[pdf], place = rows[i], free[pdf] - 1
        out.pdfs[place], out.rows[place] = pdf, rows[i]
        out.weights[place] += weights[i]
    return out


class Occupation:
    def __init__(self, transitions: Transitions, posteriors: Posteriors, rows: Mapping[str, slice]) -> None:
        """`rows` places each utterance in a matrix of frames. Utterances that it lacks are passed over."""
        given = {key: posteriors[key] for key in rows if key in posteriors}
        for key, own in given.items():
            if own.length != rows[key].stop - rows[key].start:
                raise ValueError(f"the alignment and the features of {key} differ in length")

        def join(parts: Iterable[np.ndarray], dtype: type) -> np.ndarray:
            return np.concatenate([np.zeros(0, dtype), *parts], dtype=dtype)

        frames = join((own.frames + rows[key].start for key, own in given.items()), np.int32)
        ids = join((own.ids for own in given.values()), np.int32)
        weights = join((own.weights for own in given.values()), np.float32)
        self.transition_counts = np.bincount(ids, weights, len(transitions.pdf)).astype(np.float64)
        if len(ids) and not 0 < ids.min() <= ids.max() < len(transitions.pdf):
            raise ValueError("an alignment has transition ids that the model lacks")
        self.entries = _by_pdf(transitions.pdf, ids, frames, weights)

    @classmethod
    def of_one_mixture(cls, rows: np.ndarray) -> "Occupation":
        """These frames, each with weight one, for a model that has no states."""
        occupation = cls.__new__(cls)
        occupation.entries = Entries(np.zeros(len(rows), np.int32), rows.astype(np.int32), np.ones(len(rows), F32))
        occupation.transition_counts = np.array([len(rows)], np.float64)
        return occupation

    def tasks(self) -> Iterator[Entries]:
        """Runs of entries to hand to threads."""
        for start in range(0, len(self.entries.rows), TASK_FRAMES):
            yield Entries(*(array[start : start + TASK_FRAMES] for array in self.entries))


def with_squares(frames: np.ndarray) -> np.ndarray:
    """(n, D) to (n, 2 D): x, then x^2."""
    return np.concatenate([frames, frames * frames], axis=1)


class _Tile(NamedTuple):
    """Working space for up to `TILE_FRAMES` entries of one pdf."""

    powers: np.ndarray  # (frames, width)
    columns: np.ndarray  # (dim, frames), at the start of a larger array
    shares: np.ndarray  # (frames / 16, Gaussians + 3, 16)
    weights: np.ndarray  # (frames,)


@kernel
def _new_tile(gaussians: Gaussians) -> _Tile:
    width = gaussians.rows.shape[1]
    shares = np.zeros((TILE_FRAMES // LANES, gaussians.largest + 3, LANES), F32)
    spaces = np.zeros((TILE_FRAMES, width), F32), np.zeros((width, TILE_FRAMES + LANES), F32)
    return _Tile(spaces[0], spaces[1], shares, np.zeros(TILE_FRAMES, F32))


@inlined_kernel
def _load_tile(entries: Entries, start: int, frames: np.ndarray, powers: np.ndarray) -> int:
    """Fill `powers` from the entries that begin at `start` and have one pdf, as far as they fit. Gives their end."""
    pdfs, rows, end, dim = entries.pdfs, entries.rows, start, frames.shape[1]
    while end < min(len(rows), start + len(powers)) and pdfs[U64(end)] == pdfs[start]:
        later = rows[U64(min(end + FETCH_AHEAD, len(rows) - 1))] * dim
        for d in range(0, dim + LANES - 1, LANES):
            prefetch(frames, later + min(d, dim - 1))
        source, place = rows[U64(end)] * dim, (end - start) * powers.shape[1]
        if dim < LANES:
            fill_powers(frames, rows[end], powers, end - start)
        else:
            for d in range(0, dim, LANES):
                first = min(d, dim - LANES)
                x = load(frames, source + first)
                store(powers, place + first, x)
                store(powers, place + dim + first, x * x)
            powers[U64(end - start), U64(2 * dim)] = 1
        end += 1
    return end


@inlined_kernel
def _share_tile(
    gaussians: Gaussians, entries: Entries, start: int, frames: np.ndarray, tile: _Tile
) -> tuple[int, float]:
    """Load the next tile, and share each entry's weight among its Gaussians. Gives the tile's end, and the weighted
    log likelihood."""
    (rows, offsets, _), (powers, columns, shares, weights) = gaussians, tile
    end, dim, stride = _load_tile(entries, start, frames, powers), frames.shape[1], columns.shape[1]
    low, high, likelihoods = offsets[entries.pdfs[start]], offsets[entries.pdfs[start] + 1], splat(0)
    for t in range(TILE_FRAMES):
        weights[t] = entries.weights[U64(start + t)] if start + t < end else 0
    for t in range(0, end - start, LANES):
        for d in range(0, dim, LANES):
            transpose(powers, t * powers.shape[1] + d, powers.shape[1], columns, d * stride + t, stride)
        own, weight = shares[t // LANES], load(weights, t)
        fill_densities(rows, low, high, columns[:dim], t, own)
        peak, sums = exponentiate(own, 0, high - low)
        likelihoods, factor = fma(weight, peak + log(sums), likelihoods), weight / sums
        for g in range(high - low):
            store(own, g * LANES, load(own, g * LANES) * factor)
    return end, total(likelihoods)


@inlined_kernel
def _add_powers(shares: np.ndarray, size: int, powers: np.ndarray, count: int, out: np.ndarray) -> None:
    """out (size + 3, width) += shares' powers, for four Gaussians and two vectors at a time."""
    width = powers.shape[1]
    for g in range(0, size, 4):
        for d in range(0, width, 2 * LANES):
            a0 = a1 = b0 = b1 = c0 = c1 = d0 = d1 = splat(0)
            for block in range(0, count, LANES):
                origin = (block // LANES * shares.shape[1] + g) * LANES - block
                for t in range(block, min(block + LANES, count)):
                    x0, x1 = load(powers, t * width + d), load(powers, t * width + d + LANES)
                    share = broadcast(shares, origin + t)
                    a0, a1 = fma(share, x0, a0), fma(share, x1, a1)
                    share = broadcast(shares, origin + t + LANES)
                    b0, b1 = fma(share, x0, b0), fma(share, x1, b1)
                    share = broadcast(shares, origin + t + 2 * LANES)
                    c0, c1 = fma(share, x0, c0), fma(share, x1, c1)
                    share = broadcast(shares, origin + t + 3 * LANES)
                    d0, d1 = fma(share, x0, d0), fma(share, x1, d1)
            place = g * width + d
            for first, second in ((a0, a1), (b0, b1), (c0, c1), (d0, d1)):
                store(out, place, load(out, place) + first)
                store(out, place + LANES, load(out, place + LANES) + second)
                place += width


@kernel
def sum_powers(
    gaussians: Gaussians, entries: Entries, frames: np.ndarray, other: np.ndarray, sums: np.ndarray
) -> float:
    """Add each Gaussian's weighted powers of the frames to `sums`, which begin at the first pdf of the entries.

    Unless `other` is empty, its powers are summed in their place. Gives the weighted log likelihood.
    """
    tile, offsets, pdfs, apart = _new_tile(gaussians), gaussians.offsets, entries.pdfs, len(other) > 0
    summed = np.zeros((TILE_FRAMES, sums.shape[1]), F32) if apart else tile.powers
    recent = np.zeros((gaussians.largest + 3, sums.shape[1]), F32)
    start = tiles = 0
    log_likelihood = 0.0
    while start < len(pdfs):
        end, own = _share_tile(gaussians, entries, start, frames, tile)
        if apart:
            _load_tile(entries, start, other, summed)
        low, high = offsets[pdfs[start]], offsets[pdfs[start] + 1]
        _add_powers(tile.shares, high - low, summed, end - start, recent)
        log_likelihood, tiles = log_likelihood + own, tiles + 1
        if end == len(pdfs) or pdfs[end] != pdfs[start] or tiles % TILES_IN_FLOAT32 == 0:
            for g in range(high - low):
                for d in range(U64(sums.shape[1])):
                    sums[U64(low - offsets[pdfs[0]] + g), d] += recent[g, d]
            recent[: high - low + 3] = 0
        start = end
    return log_likelihood


@kernel
def posteriors_in(gaussians: Gaussians, entries: Entries, frames: np.ndarray) -> np.ndarray:
    """(Gaussians, n): the weights of entries of one pdf, shared among its Gaussians."""
    tile, size = _new_tile(gaussians), gaussians.offsets[entries.pdfs[0] + 1] - gaussians.offsets[entries.pdfs[0]]
    shares = np.empty((size, len(entries.rows)), F32)
    for start in range(0, len(entries.rows), TILE_FRAMES):
        end, _ = _share_tile(gaussians, entries, start, frames, tile)
        for g in range(size):
            for t in range(U64(end - start)):
                shares[g, U64(start) + t] = tile.shares[t // U64(LANES), g, t % U64(LANES)]
    return shares


@kernel
def _sum_rows(gaussians: Gaussians, entries: Entries, frames: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    """The rows of `table` and of `out` are whole vectors."""
    tile, width, start = _new_tile(gaussians), table.shape[1], 0
    shares = tile.shares
    while start < len(entries.rows):
        end, _ = _share_tile(gaussians, entries, start, frames, tile)
        low, high = gaussians.offsets[entries.pdfs[start]], gaussians.offsets[entries.pdfs[start] + 1]
        for t in range(end - start):
            origin, row = (t // LANES * shares.shape[1] - low) * LANES + t % LANES, entries.rows[start + t] * width
            for k in range(0, width, LANES):
                expected = splat(0)
                for g in range(low, high):
                    expected = fma(broadcast(shares, origin + g * LANES), load(table, g * width + k), expected)
                store(out, row + k, load(out, row + k) + expected)
        start = end


class Expectation:
    """For each frame, the rows of `table` (Gaussians, K) summed with the weights of their Gaussians."""

    def __init__(self, mixtures: Mixtures, table: np.ndarray) -> None:
        self._gaussians, self._dim, self._width = gaussians_of(mixtures), mixtures.dim, table.shape[1]
        self._table = np.zeros((len(table), padded(self._width)), F32)
        self._table[:, : self._width] = table

    def __call__(self, frames: np.ndarray, occupation: Occupation) -> np.ndarray:
        """(frames, K)."""
        out = np.zeros((len(frames), self._table.shape[1]), F32)
        _sum_rows(self._gaussians, occupation.entries, checked_frames(frames, self._dim), self._table, out)
        return out[:, : self._width]


__getattr__ = former_names(__name__)
