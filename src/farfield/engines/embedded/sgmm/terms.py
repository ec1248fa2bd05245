"""The parts of an SGMM's log likelihood that depend on the frame.

With x_i = x - N_i s, substate m gives Gaussian i the weighted log density n_mi + z_i . v_m + q_i, where
z_i = M_i' precision_i x_i and q_i = -x_i' precision_i x_i / 2.
"""

from typing import NamedTuple

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.densities import checked_frames
from farfield.engines.embedded.lanes import LANES, fma, load, prefetch, splat, store, total
from farfield.engines.embedded.sgmm.products import (
    WIDE,
    aligned,
    eight_from,
    narrow_product,
    wide_product,
    widened,
    zeros,
)
from farfield.errors import InputError
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import kernel, vector_kernel

F32, U64 = np.float32, np.uint64
__getattr__ = former_names(__name__)


class Terms(NamedTuple):
    """A row for each pair of a frame and a selected Gaussian. The rows are sorted by Gaussian."""

    selected: np.ndarray  # (T, P): the Gaussians of each frame
    rows: np.ndarray  # (T, P): their rows
    starts: np.ndarray  # (I + 1,): the first row of each Gaussian
    x: np.ndarray  # (T, padded D): the frames, before any shift
    z: np.ndarray  # (pairs, padded S)
    q: np.ndarray  # (pairs,)


def whitening_of(precisions: np.ndarray) -> np.ndarray:
    """(I, D, padded D): the lower triangles L with L L' = precision."""
    return widened(np.linalg.cholesky(precisions.astype(np.float64)))


class Projector:
    def __init__(self, model: SgmmModel) -> None:
        self.model = model
        self._whitening = whitening_of(model.precisions)
        self._to_phones = widened(model.precisions.astype(np.float64) @ model.mean_projections, WIDE)

    def checked(self, frames: np.ndarray) -> np.ndarray:
        return checked_frames(frames, self._whitening.shape[1])

    def shifts(self, speakers: np.ndarray) -> np.ndarray:
        """N_i s for speaker vectors (U, T), as (U, I, padded D)."""
        if self.model.speaker_weight_projections is not None and speakers.any():
            raise InputError("This SGMM has speaker-dependent weights. Use it with speaker vectors on Kaldi's engine.")
        if not speakers.any():
            return zeros(len(speakers), len(self._whitening), self._whitening.shape[2])
        return widened(np.tensordot(speakers, self.model.speaker_projections, (1, 2)))

    def terms(self, frames: np.ndarray, selected: np.ndarray, shifts: np.ndarray, owners: np.ndarray) -> Terms:
        """Frame t is moved by `shifts[owners[t]]`."""
        return pair_terms(frames, selected, shifts, owners, self._whitening, self._to_phones)


def pair_terms(
    frames: np.ndarray,
    selected: np.ndarray,
    shifts: np.ndarray,
    owners: np.ndarray,
    whitening: np.ndarray,
    to_phones: np.ndarray,
) -> Terms:
    selected = np.ascontiguousarray(selected)
    rows, starts, times = _sorted_pairs(selected, len(whitening))
    room = selected.size + 8  # rows are worked out eight at a time
    x, z, q = widened(frames), aligned(room, to_phones.shape[2]), aligned(room)
    _project(x, shifts, owners, starts, times, whitening, to_phones, zeros(2, 8, x.shape[1]), z, q)
    return Terms(selected, rows, starts, x, z[: selected.size], q[: selected.size])


@kernel
def _sorted_pairs(selected: np.ndarray, gaussians: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`rows` and `starts` of `Terms`, and the frame of each row."""
    starts = np.zeros(gaussians + 1, np.int64)
    for i in selected.ravel():
        starts[U64(i) + U64(1)] += 1
    for i in range(gaussians):
        starts[i + 1] += starts[i]
    rows, times, free = np.empty(selected.shape, np.uint32), np.empty(selected.size, np.uint32), starts.copy()
    for t in range(len(selected)):
        for p in range(selected.shape[1]):
            row = U64(free[selected[t, p]])
            rows[t, p], times[row] = row, t
            free[selected[t, p]] += 1
    return rows, starts, times


@vector_kernel
def _project(
    frames: np.ndarray,
    shifts: np.ndarray,
    owners: np.ndarray,
    starts: np.ndarray,
    times: np.ndarray,
    whitening: np.ndarray,
    to_phones: np.ndarray,
    work: np.ndarray,
    z: np.ndarray,
    q: np.ndarray,
) -> None:
    """Fill z and q, Gaussian by Gaussian. `work` holds eight shifted frames, and then their whitened squares."""
    (gaussians, dim, width), size = whitening.shape, z.shape[1]
    squares = 8 * width
    for i in range(gaussians):
        for first in range(starts[i], starts[i + 1], 8):
            for r in range(min(8, starts[i + 1] - first)):
                t = times[U64(first + r)]
                shift = (owners[t] * gaussians + i) * width
                for d in range(0, width, LANES):
                    store(work, r * width + d, load(frames, t * width + d) - load(shifts, shift + d))
                store(work, squares + r * LANES, splat(0))
            for d in range(0, width, LANES):  # the columns of L from d on are zero above row d
                corner = (i * dim + d) * width + d
                white = narrow_product(work, eight_from(d, width), 1, whitening, corner, width, dim - d)
                for r in range(8):
                    store(work, squares + r * LANES, fma(white[r], white[r], load(work, squares + r * LANES)))
            for r in range(8):
                q[U64(first + r)] = F32(-0.5) * total(load(work, squares + r * LANES))
            for half in range(0, min(8, starts[i + 1] - first), 4):
                for s in range(0, size, WIDE):
                    for line in range(0, 4 * WIDE, LANES):
                        prefetch(z, (first + half + 8) * size + 4 * s + line)
                    places = eight_from(half * width, width)
                    found = wide_product(work, places, 1, to_phones, i * dim * size + s, size, dim)
                    for r in range(4):
                        for part in range(3):
                            store(z, (first + half + r) * size + s + part * LANES, found[r][part])
