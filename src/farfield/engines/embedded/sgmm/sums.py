"""The kernels that sum an SGMM's statistics: first frame by frame, and then Gaussian by Gaussian."""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lanes import (
    LANES,
    above,
    broadcast,
    count_bits,
    fma,
    load,
    lowest_bit,
    maximum,
    prefetch,
    splat,
    store,
)
from farfield.engines.embedded.sgmm.groups import Groups, Scored, fetch_frame, group_densities, mixed
from farfield.engines.embedded.sgmm.products import WIDE, eight_from, narrow_product, wide_product, zeros
from farfield.engines.embedded.sgmm.terms import Terms
from farfield.parallel import inlined_kernel, vector_kernel

F32, U64 = np.float32, np.uint64
MIN_POSTERIOR = 1e-4
"""A smaller gamma is dropped."""
DRAWS = 1 << 14


class Sums(NamedTuple):
    """As in `Statistics`, but padded. What is not wanted has no rows, or no speakers."""

    occupancy: np.ndarray
    substate_counts: np.ndarray  # like `Groups.weights`
    phone_sums: np.ndarray
    mean_sums: np.ndarray
    scatter: np.ndarray  # only its lower triangles are whole
    counts: np.ndarray  # (I, speakers): of gamma
    frames: np.ndarray  # (I, speakers, D): of gamma x_i
    vectors: np.ndarray  # (I, speakers, S): of gamma v
    log_likelihood: np.ndarray  # (1,)

    @classmethod
    def of_zeros(
        cls, gaussians: int, dim: int, size: int = 0, speakers: int = 0, weights: int = 0, substates: int | None = 0
    ) -> "Sums":
        """For vectors of `size`, and so many rows of `weights`. With None for `substates`, only speakers have sums."""
        matrices, substates = (0, 0) if substates is None else (gaussians, substates)
        dim, width, size = dim + -dim % 8, dim + -dim % LANES, size + -size % WIDE
        return cls(
            occupancy=zeros(substates, gaussians),
            substate_counts=zeros(weights, LANES),
            phone_sums=zeros(substates, size),
            mean_sums=zeros(matrices, dim, size),
            scatter=zeros(matrices, dim, width),
            counts=zeros(gaussians, speakers),
            frames=zeros(gaussians, speakers, width),
            vectors=zeros(gaussians, speakers, size),
            log_likelihood=np.zeros(1),
        )


class Shares(NamedTuple):
    """The few pairs of a frame and a Gaussian that have any gamma. Each has a slot in all arrays but the first."""

    slots: np.ndarray  # of each row of `Terms`, or -1
    times: np.ndarray
    counts: np.ndarray  # the sum of gamma
    vectors: np.ndarray  # of gamma v


def thresholds_for(rounding: float) -> np.ndarray:
    """What a gamma must exceed. One below `rounding` then becomes that or nothing, and stays the same on average."""
    if not rounding:
        return np.full(DRAWS + LANES, MIN_POSTERIOR, F32)
    return np.resize(rounding * (np.random.default_rng(0).permutation(DRAWS) + 0.5) / DRAWS, DRAWS + LANES).astype(F32)


@inlined_kernel
def _add_row(out: np.ndarray, place: int, factor: np.float32, source: np.ndarray, start: int, size: int) -> None:
    for s in range(0, size, LANES):
        store(out, place + s, fma(splat(factor), load(source, start + s), load(out, place + s)))


@vector_kernel
def share_out(
    groups: Groups,
    vectors: np.ndarray,
    terms: Terms,
    times: np.ndarray,
    pdfs: np.ndarray,
    weights: np.ndarray,
    rounding: float,
    thresholds: np.ndarray,
    scored: Scored,
    shares: Shares,
    sums: Sums,
) -> None:
    """Share each positive weight among substates and Gaussians. It fills `shares`, and adds to the sums by substate."""
    work, size, filled, for_model = scored.work, vectors.shape[1], 0, len(sums.occupancy) > 0
    shares.slots[:], draw = -1, 0
    for entry in range(len(times)):
        t, pdf = times[entry], pdfs[entry]
        if entry == 0 or times[entry - 1] != t:
            fetch_frame(terms.rows, terms.z, t + 1)
        if weights[entry] <= MIN_POSTERIOR:
            continue
        group, first = groups.group[pdf], groups.first_weight[pdf]
        peak = group_densities(groups, terms, t, group, work, scored.sums)
        likelihood = mixed(groups, pdf, scored.sums)
        sums.log_likelihood[0] += weights[entry] * (peak + np.log(likelihood))
        for block in range(groups.first_weight[pdf + 1] - first):
            scale = load(groups.weights, (first + block) * LANES) * splat(weights[entry] / likelihood)
            own = (groups.first_block[group] + block) * LANES
            counts = load(sums.substate_counts, (first + block) * LANES)
            store(sums.substate_counts, (first + block) * LANES, fma(scale, load(scored.sums, own), counts))
            for p in range(terms.rows.shape[1]):
                place = (block * work.shape[1] + p) * LANES
                gammas, draw = load(work, place) * scale, (draw + LANES + 1) & (DRAWS - 1)
                lanes = above(gammas, load(thresholds, draw))
                if lanes == 0:
                    continue
                store(work, place, maximum(splat(rounding), gammas))
                row, i = terms.rows[U64(t), p], terms.selected[U64(t), p]
                if shares.slots[row] < 0:
                    shares.slots[row], shares.times[U64(filled)], shares.counts[U64(filled)] = filled, t, 0
                    for s in range(0, size, LANES):
                        store(shares.vectors, filled * size + s, splat(0))
                    filled += 1
                slot = shares.slots[row]
                for _ in range(count_bits(lanes)):
                    lane = lowest_bit(lanes)
                    lanes &= lanes - 1
                    gamma, substate = work[block, p, U64(lane)], groups.first_substate[group] + block * LANES + lane
                    shares.counts[U64(slot)] += gamma
                    _add_row(shares.vectors, slot * size, gamma, vectors, substate * size, size)
                    if for_model:
                        sums.occupancy[U64(substate), i] += gamma
                        _add_row(sums.phone_sums, substate * size, gamma, terms.z, row * size, size)


@vector_kernel
def sum_by_gaussian(
    terms: Terms, shifts: np.ndarray, owners: np.ndarray, shares: Shares, work: np.ndarray, sums: Sums
) -> None:
    """Add `shares` to the sums by Gaussian. A row of `work` holds x_i, gamma x_i and gamma v for one frame."""
    (_, gaussians, width), size, stride = shifts.shape, shares.vectors.shape[1], work.shape[1]
    speakers, slots = sums.counts.shape[1], np.empty(np.diff(terms.starts).max() + 1, np.int64)
    for i in range(gaussians):
        count = 0
        for row in range(terms.starts[i], terms.starts[i + 1]):
            slots[U64(count)] = shares.slots[U64(row)]
            count += shares.slots[U64(row)] >= 0
        for n in range(count):
            for s in range(0, size, LANES):
                prefetch(shares.vectors, slots[n] * size + s)
        for n in range(count):
            slot = slots[n]
            t, gamma = shares.times[U64(slot)], broadcast(shares.counts, slot)
            owner = owners[U64(t)]
            for d in range(0, width, LANES):
                x = load(terms.x, t * width + d) - load(shifts, (owner * gaussians + i) * width + d)
                store(work, n * stride + d, x)
                store(work, n * stride + width + d, gamma * x)
            for s in range(0, size, LANES):
                store(work, n * stride + 2 * width + s, load(shares.vectors, slot * size + s))
            if speakers:
                sums.counts[i, U64(owner)] += shares.counts[U64(slot)]
                _add_row(sums.frames, (i * speakers + owner) * width, F32(1), work, n * stride + width, width)
                _add_row(sums.vectors, (i * speakers + owner) * size, F32(1), work, n * stride + 2 * width, size)
        if count and len(sums.scatter):
            _add_products(work, count, sums.scatter, sums.mean_sums, i)


@inlined_kernel
def _add_products(work: np.ndarray, count: int, scatter: np.ndarray, mean_sums: np.ndarray, i: int) -> None:
    (_, dim, width), size, stride = scatter.shape, mean_sums.shape[2], work.shape[1]
    for d in range(0, dim, 8):
        for e in range(0, d + 8, LANES):
            for r in range(8):
                prefetch(scatter, (i * dim + d + r) * width + e)
            found = narrow_product(work, eight_from(d, 1), stride, work, width + e, stride, count)
            for r in range(8):
                place = (i * dim + d + r) * width + e
                store(scatter, place, load(scatter, place) + found[r])
    for d in range(0, dim, 4):
        for s in range(0, size, WIDE):
            for line in range(0, 4 * WIDE, LANES):
                prefetch(mean_sums, (i * dim + d + 4) * size + 4 * s + line)
            rows = wide_product(work, eight_from(d, 1), stride, work, 2 * width + s, stride, count)
            for r in range(4):
                for part in range(3):
                    place = (i * dim + d + r) * size + s + part * LANES
                    store(mean_sums, place, load(mean_sums, place) + rows[r][part])
