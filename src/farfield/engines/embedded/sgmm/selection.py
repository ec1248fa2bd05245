"""Gaussian selection: the few Gaussians of the UBM that take part in each frame."""

import numpy as np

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
        self._full, self._known = density_rows(full), known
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
        scores = rough = monomials(frames).T @ self._full.T
        if len(self._full) > PRESELECTED:
            rough = np.hstack([np.ones((len(frames), 1), F32), frames, frames * frames]) @ self._diagonal
        least = np.partition(rough, -min(PRESELECTED, len(self._full)), axis=1)[:, -min(PRESELECTED, len(self._full))]
        return _best(scores, rough >= least[:, None], self.count)


@kernel
def _best(scores: np.ndarray, allowed: np.ndarray, count: int) -> np.ndarray:
    """In each row, the `count` allowed columns with the highest scores, by insertion."""
    out, kept = np.zeros((len(scores), count), np.uint16), np.empty(count, F32)
    for t in range(len(scores)):
        kept[:] = -np.inf
        for i in np.flatnonzero(allowed[t]):
            if scores[t, i] > kept[-1]:
                place = count - 1
                while place and scores[t, i] > kept[place - 1]:
                    kept[place], out[t, place] = kept[place - 1], out[t, place - 1]
                    place -= 1
                kept[place], out[t, place] = scores[t, i], i
    return out
