"""The distinct pairs of a frame and a pdf in a lattice. Most arcs share theirs with others, so each is scored once."""

from typing import NamedTuple

import numpy as np

from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.posterior import Posterior
from farfield.parallel import kernel

U32, U64 = np.uint32, np.uint64
BLOCK = 16
"""Cells are looked up by pdf and by block of frames, and then by their frame within the block."""
MIN_ARC_POSTERIOR = 1e-7


class Cells(NamedTuple):
    """Cells are in the order of their frames."""

    frames: np.ndarray
    pdfs: np.ndarray
    ids: np.ndarray  # one of the cell's transition ids
    slots: np.ndarray  # each cell's place in a table of `size` entries
    size: int
    slot_of: np.ndarray  # for each of the lattice's transition ids, and then for each frame of the extra path
    length: int
    starts: np.ndarray  # the first frame of each arc


def arc_frames(lattice: Lattice, length: int) -> np.ndarray | None:
    """The first frame of each arc, or None unless every path has this length."""
    starts, times = np.empty(lattice.num_arcs, np.int32), np.full(lattice.num_states, -1, np.int32)
    agreed = _time_arcs(lattice.source, lattice.target, lattice.id_offsets, times, starts)
    return starts if agreed and times[-1] == length else None


@kernel
def _time_arcs(
    source: np.ndarray, target: np.ndarray, offsets: np.ndarray, times: np.ndarray, starts: np.ndarray
) -> bool:
    """Fill in the frame of each state and of each arc, and tell whether all paths agree on them."""
    times[0], agreed = 0, True
    for arc in range(len(source)):
        starts[arc] = times[U32(source[arc])]
        known, time = times[U32(target[arc])], starts[arc] + offsets[arc + 1] - offsets[arc]
        times[U32(target[arc])], agreed = time, agreed & ((known < 0) | (known == time))
    return agreed


def cells_of(
    lattice: Lattice, starts: np.ndarray, length: int, pdf_of: np.ndarray, path: np.ndarray | None = None
) -> Cells:
    """`starts` is from `arc_frames`. The cells of one more path, such as the reference, may be had with them."""
    extra = np.zeros(0, np.int32) if path is None else path.astype(np.int32)
    return Cells(*_find_cells(starts, lattice.id_offsets, lattice.ids, extra, length, pdf_of), length, starts)


@kernel
def _find_cells(
    starts: np.ndarray, offsets: np.ndarray, ids: np.ndarray, extra: np.ndarray, length: int, pdf_of: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int, np.ndarray]:
    slot_of, blocks = np.empty(len(ids) + len(extra), U32), np.zeros((length // BLOCK + 1, pdf_of.max() + 1), U32)
    count = _number_blocks(starts, offsets, ids, pdf_of, blocks, int(np.int64(0)), slot_of)
    whole = np.array([0, len(extra)], np.int32)
    count = _number_blocks(whole[:1], whole, extra, pdf_of, blocks, count, slot_of[len(ids) :])
    id_at = np.zeros((count + 1) * BLOCK, np.int32)
    _note_ids(slot_of, ids, id_at)
    _note_ids(slot_of[len(ids) :], extra, id_at)
    frames, slots = _in_order(blocks, id_at)
    return frames, pdf_of[id_at[slots]], id_at[slots], slots, len(id_at), slot_of


@kernel
def _number_blocks(
    starts: np.ndarray,
    offsets: np.ndarray,
    ids: np.ndarray,
    pdf_of: np.ndarray,
    blocks: np.ndarray,
    count: int,
    slot_of: np.ndarray,
) -> int:
    """Number the pairs of a block and a pdf that occur, from `count` + 1 on, and give the new count."""
    for arc in range(len(starts)):
        frame = U64(starts[arc])
        for place in range(U64(offsets[arc]), U64(offsets[arc + 1])):
            block, pdf = frame // U64(BLOCK), U32(pdf_of[U32(ids[place])])
            if not blocks[block, pdf]:
                count += 1
                blocks[block, pdf] = count
            slot_of[place] = blocks[block, pdf] * U64(BLOCK) + frame % U64(BLOCK)
            frame += U64(1)
    return count


@kernel
def _note_ids(slot_of: np.ndarray, ids: np.ndarray, id_at: np.ndarray) -> None:
    for place in range(U64(len(ids))):
        id_at[slot_of[place]] = ids[place]


@kernel
def _in_order(blocks: np.ndarray, id_at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The frames and the slots of the cells, by frame and then by pdf."""
    frames, slots, count = np.empty(len(id_at), np.int32), np.empty(len(id_at), np.int32), U64(0)
    present = np.empty(blocks.shape[1] + 1, U32)
    for block in range(len(blocks)):
        size = U64(0)
        for pdf in range(U64(blocks.shape[1])):
            present[size] = blocks[block, pdf]
            size += U64(blocks[block, pdf] != 0)
        for step in range(U64(BLOCK)):
            for i in range(size):
                slot = present[i] * U64(BLOCK) + step
                frames[count], slots[count] = block * BLOCK + step, slot
                count += U64(id_at[slot] != 0)
    return frames[:count], slots[:count]


def run_sums(cells: Cells, values: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The sum of the cells' values over each run of `slot_of`, such as the arcs."""
    table = np.empty(cells.size, np.float32)
    table[cells.slots] = values
    return _sum_runs(table, cells.slot_of, offsets)


@kernel
def _sum_runs(table: np.ndarray, slot_of: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    sums = np.empty(len(offsets) - 1)
    for run in range(len(sums)):
        total = 0.0
        for place in range(U64(offsets[run]), U64(offsets[run + 1])):
            total += table[slot_of[place]]
        sums[run] = total
    return sums


def cell_posterior(cells: Cells, lattice: Lattice, posteriors: np.ndarray) -> Posterior:
    """From the posteriors of the arcs to one entry for each frame and pdf."""
    table = np.zeros(cells.size)
    _spread(posteriors, lattice.id_offsets, cells.slot_of, table)
    weights = table.take(cells.slots).astype(np.float32)
    return Posterior(cells.length, cells.frames, cells.ids, weights).reweighted(weights)


@kernel
def _spread(posteriors: np.ndarray, offsets: np.ndarray, slot_of: np.ndarray, table: np.ndarray) -> None:
    for arc in range(len(posteriors)):
        if abs(posteriors[arc]) > MIN_ARC_POSTERIOR:
            for place in range(U64(offsets[arc]), U64(offsets[arc + 1])):
                table[slot_of[place]] += posteriors[arc]
