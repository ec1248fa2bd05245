"""The parts of an SGMM's log likelihood that depend on the frame.

With x_i = x - N_i s, substate m gives Gaussian i the weighted log density n_mi + z_i . v_m + q_i, where
z_i = M_i' precision_i x_i and q_i = -x_i' precision_i x_i / 2.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.densities import checked_frames
from farfield.errors import InputError
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import kernel, vector_kernel

F32 = np.float32
LANES = 16


class Substates(NamedTuple):
    """A model as the kernels take it. Vectors and z are padded with zeros to fill whole vector registers."""

    vectors: np.ndarray  # (substates, padded S)
    normalisers: np.ndarray  # (I, substates)
    first: np.ndarray  # (pdfs,): the first substate of each pdf's group
    weight_offsets: np.ndarray  # (pdfs + 1,)
    weights: np.ndarray  # c


class Terms(NamedTuple):
    """A row for each pair of a frame and a selected Gaussian. The rows are sorted by Gaussian."""

    selected: np.ndarray  # (T, P): the Gaussians of each frame
    rows: np.ndarray  # (T, P): their rows
    starts: np.ndarray  # (I + 1,): the first row of each Gaussian
    x: np.ndarray  # (pairs, D)
    z: np.ndarray  # (pairs, padded S)
    q: np.ndarray  # (pairs,)


def spans(starts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each Gaussian that has rows, and those rows."""
    bounds = starts.tolist()
    return ((i, slice(bounds[i], bounds[i + 1])) for i in np.flatnonzero(np.diff(starts)).tolist())


def _padded(array: np.ndarray) -> np.ndarray:
    widths = [(0, 0)] * (array.ndim - 1) + [(0, -array.shape[-1] % LANES)]
    return np.ascontiguousarray(np.pad(array, widths), F32)


class Projector:
    def __init__(self, model: SgmmModel) -> None:
        self.model = model
        self._whitening = np.ascontiguousarray(np.linalg.cholesky(model.precisions.astype(np.float64)), F32)
        self._to_phones = _padded(model.precisions.astype(np.float64) @ model.mean_projections)
        self.substates = Substates(
            _padded(model.vectors),
            np.ascontiguousarray(model.normalisers.T),
            model.offsets[model.groups].astype(np.int64),
            model.weight_offsets.astype(np.int64),
            np.maximum(model.substate_weights, F32(1e-20)),
        )

    def checked(self, frames: np.ndarray) -> np.ndarray:
        return checked_frames(frames, self._whitening.shape[1])

    def shifts(self, speakers: np.ndarray) -> np.ndarray:
        """N_i s for speaker vectors (U, T), as (U, I, D)."""
        if self.model.speaker_weight_projections is not None and speakers.any():
            raise InputError("This SGMM has speaker-dependent weights. Use it with speaker vectors on Kaldi's engine.")
        return np.ascontiguousarray(np.tensordot(speakers, self.model.speaker_projections, (1, 2)), F32)

    def terms(self, frames: np.ndarray, selected: np.ndarray, shifts: np.ndarray, owners: np.ndarray) -> Terms:
        """Frame t is moved by `shifts[owners[t]]`."""
        starts = np.append(0, np.cumsum(np.bincount(selected.ravel(), minlength=len(self._whitening))))
        rows, x = _sorted_pairs(frames, selected, shifts, owners, starts.copy())
        white, z = np.empty_like(x), np.empty((len(x), self._to_phones.shape[2]), F32)
        for i, span in spans(starts):
            np.dot(x[span], self._whitening[i], out=white[span])
            np.dot(x[span], self._to_phones[i], out=z[span])
        return Terms(selected, rows, starts, x, z, F32(-0.5) * np.einsum("pd,pd->p", white, white))


@kernel
def _sorted_pairs(
    frames: np.ndarray, selected: np.ndarray, shifts: np.ndarray, owners: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rows, x = np.empty(selected.shape, np.uint32), np.empty((selected.size, frames.shape[1]), F32)
    for t in range(len(frames)):
        for p in range(selected.shape[1]):
            i = selected[t, p]
            rows[t, p] = free[i]
            free[i] += 1
            row, owner = rows[t, p], np.uint64(owners[t])
            for d in range(frames.shape[1]):
                x[row, d] = frames[t, d] - shifts[owner, i, d]
    return rows, x


@vector_kernel
def joint_densities(substates: Substates, terms: Terms, t: int, pdf: int, out: np.ndarray) -> tuple[float, float]:
    """Fill `out` (P, substates of the pdf) with c times the densities, over exp(peak). Returns peak and the sum."""
    if not (0 <= t < len(terms.rows) and 0 <= pdf < len(substates.first)):
        raise IndexError("there is no such frame or pdf")
    vectors, z, count = substates.vectors, terms.z, terms.rows.shape[1]
    first, low = substates.first[pdf], substates.weight_offsets[pdf]
    size, peak, total = substates.weight_offsets[pdf + 1] - low, F32(-np.inf), F32(0)
    for p in range(count):
        row, i = terms.rows[t, p], terms.selected[t, p]
        for m in range(size):
            substate = np.uint64(first + m)
            score = F32(0)
            for s in range(vectors.shape[1]):
                score += z[row, s] * vectors[substate, s]
            out[p, m] = score + terms.q[row] + substates.normalisers[i, substate]
            peak = max(peak, out[p, m])
    for p in range(count):
        for m in range(size):
            gap = out[p, m] - peak
            out[p, m] = F32(0) if gap < F32(-20) else np.exp(gap) * substates.weights[low + m]
            total += out[p, m]
    return float(peak), float(total)
