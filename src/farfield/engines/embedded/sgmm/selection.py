"""Gaussian selection: the few Gaussians of the UBM that take part in each frame."""

import numpy as np

from farfield.engines.embedded.lanes import LANES, above, broadcast, count_bits, load
from farfield.engines.embedded.sgmm.products import widened
from farfield.engines.embedded.sgmm.terms import pair_terms, whitening_of
from farfield.engines.subspace_protocol import PRESELECTED, SELECTED
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import kernel, vector_kernel

BLOCK_FRAMES = 256  # as in the decoder, so that its pieces and whole utterances share their selections
F32 = np.float32
Selections = dict[tuple[str, int], np.ndarray]
"""By utterance, and by the hash of a block of its frames."""


@vector_kernel
def monomials(frames: np.ndarray) -> np.ndarray:
    """(T, D) to the columns (1, x, the lower triangle of x x'), on which a full Gaussian's log density is linear."""
    count, dim = frames.shape
    out = np.empty((1 + dim + dim * (dim + 1) // 2, count), F32)
    for t in range(count):
        out[0, t] = 1
        for d in range(dim):
            out[1 + d, t] = frames[t, d]
    row = 1 + dim
    for d in range(dim):
        for e in range(d + 1):
            first, second, product = out[1 + d], out[1 + e], out[row]
            for t in range(count):
                product[t] = first[t] * second[t]
            row += 1
    return out


def density_rows(ubm: FullGmm) -> np.ndarray:
    """(I, monomials): the product with `monomials(frames)` is the weighted log densities (I, T)."""
    rows, columns = np.tril_indices(ubm.linear.shape[1])
    quadratic = ubm.precisions[:, rows, columns] * np.where(rows == columns, -0.5, -1)
    return np.hstack([ubm.gconsts[:, None], ubm.linear, quadratic], dtype=F32)


class Selector:
    """Any thread may ask. What has been selected once stays in `known`."""

    def __init__(self, diagonal: Mixtures, full: FullGmm, known: Selections) -> None:
        self._diagonal = np.hstack([diagonal.gconsts[:, None], diagonal.means_invvars, -0.5 * diagonal.inv_vars]).T
        self._whitening, self._means, self._known = whitening_of(full.precisions), widened(full.means[None]), known
        self._peaks = (full.gconsts + 0.5 * (full.linear * full.means).sum(axis=1)).astype(F32)
        self.count = min(SELECTED, len(full.weights))

    def __call__(self, key: str, frames: np.ndarray) -> np.ndarray:
        """uint16 (T, count), best first, for C-contiguous float32 frames."""
        pieces = [np.empty((0, self.count), np.uint16)]
        for start in range(0, len(frames), BLOCK_FRAMES):
            block = frames[start : start + BLOCK_FRAMES]
            mark = key, hash(block.tobytes())
            if mark not in self._known:
                self._known[mark] = self._select(block)
            pieces.append(self._known[mark])
        return np.concatenate(pieces)

    def _select(self, frames: np.ndarray) -> np.ndarray:
        """Only the preselected Gaussians are scored in full: as terms q, with the UBM's means for shifts."""
        count, owners = min(PRESELECTED, len(self._peaks)), np.zeros(len(frames), np.int64)
        rough = np.hstack([np.ones((len(frames), 1), F32), frames, frames * frames]) @ self._diagonal
        candidates = _not_below(rough, np.partition(rough, -count, axis=1)[:, -count].copy(), count)
        terms = pair_terms(frames, candidates, self._means, owners, self._whitening, np.empty((0, 0, 0), F32))
        return _best(candidates, terms.rows, terms.q, self._peaks, self.count)


@kernel
def _not_below(scores: np.ndarray, least: np.ndarray, count: int) -> np.ndarray:
    """In each row, the first `count` columns that reach its `least`."""
    out, found = np.empty((len(scores), count), np.uint16), np.zeros(scores.shape[1] + 1, np.uint16)
    for t in range(len(scores)):
        filled, bound = np.uint64(0), least[t]
        for i in range(scores.shape[1]):
            found[filled] = i
            filled += np.uint64(scores[t, i] >= bound)
        for p in range(count):
            out[t, p] = found[p]
    return out


@kernel
def _best(candidates: np.ndarray, rows: np.ndarray, q: np.ndarray, peaks: np.ndarray, count: int) -> np.ndarray:
    """Each frame's `count` best candidates. A rank is counted, since a sort would guess half its branches wrong."""
    out, size = np.zeros((len(candidates), count), np.uint16), candidates.shape[1]
    scores, ranked = np.full(-(-size // LANES) * LANES, -np.inf, F32), np.empty(2 * size, np.int32)
    for t in range(len(candidates)):
        for p in range(size):
            scores[p] = peaks[candidates[t, p]] + q[rows[t, p]]
        ranked[:] = -1
        for p in range(size):
            rank = np.uint64(0)
            for first in range(0, size, LANES):
                rank += np.uint64(count_bits(above(load(scores, first), broadcast(scores, p))))
            while ranked[rank] >= 0:  # a tie
                rank += np.uint64(1)
            ranked[rank] = candidates[t, p]
        for p in range(count):
            out[t, p] = ranked[p]
    return out
