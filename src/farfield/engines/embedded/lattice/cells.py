"""The distinct pairs of a frame and a pdf in a lattice. Most arcs share theirs with others, so each is scored once."""

from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.lattice.frames import state_times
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


def arc_frames(lattice: Lattice, length: int) -> np.ndarray | None:
    """The first frame of each arc, or None unless every path has this length."""
    times = state_times(lattice)
    starts: np.ndarray = times[lattice.source]
    return starts if times[-1] == length and (starts + lattice.lengths == times[lattice.target]).all() else None


def cells_of(lattice: Lattice, starts: np.ndarray, pdf_of: np.ndarray, path: np.ndarray | None = None) -> Cells:
    """`starts` is from `arc_frames`. The cells of one more path, such as the reference, may be had with them."""
    extra, length = np.zeros(0, np.int32) if path is None else path.astype(np.int32), lattice.num_frames
    slot_of = np.empty(len(lattice.ids) + len(extra), U32)
    blocks = np.zeros((length // BLOCK + 1, int(pdf_of.max()) + 1), U32)
    count = _number_blocks(starts, lattice.id_offsets, lattice.ids, pdf_of, blocks, 0, slot_of)
    whole = np.zeros(1, np.int32), np.array([0, len(extra)], np.int32)
    count = _number_blocks(*whole, extra, pdf_of, blocks, count, slot_of[len(lattice.ids) :])
    id_at = np.zeros((count + 1) * BLOCK, np.int32)
    _note_ids(slot_of, lattice.ids, id_at)
    _note_ids(slot_of[len(lattice.ids) :], extra, id_at)
    frames, slots = _in_order(blocks, id_at)
    return Cells(frames, pdf_of[id_at[slots]], id_at[slots], slots, len(id_at), slot_of)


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
    weights = table[cells.slots].astype(np.float32)
    return Posterior(lattice.num_frames, cells.frames, cells.ids, weights).reweighted(weights)


@kernel
def _spread(posteriors: np.ndarray, offsets: np.ndarray, slot_of: np.ndarray, table: np.ndarray) -> None:
    for arc in range(len(posteriors)):
        if abs(posteriors[arc]) > MIN_ARC_POSTERIOR:
            for place in range(U64(offsets[arc]), U64(offsets[arc + 1])):
                table[slot_of[place]] += posteriors[arc]
