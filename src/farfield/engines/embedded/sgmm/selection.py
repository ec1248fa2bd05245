"""Gaussian selection: the few Gaussians of the UBM that take part in each frame."""

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.lanes import LANES, above, broadcast, count_bits, load
from farfield.engines.embedded.sgmm.products import widened
from farfield.engines.embedded.sgmm.terms import Terms, pair_terms, whitening_of
from farfield.engines.subspace_protocol import PRESELECTED, SELECTED
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import Mixtures
from farfield.parallel import kernel

BLOCK_FRAMES = 256  # as in the decoder, so that its pieces and whole utterances share their selections
F32 = np.float32
Selections = dict[tuple[str, int], np.ndarray]
"""By utterance, and by the hash of a block of its frames."""
__getattr__ = former_names(__name__)


class Selector:
    """Any thread may ask. What has been selected once stays in `known`."""

    def __init__(self, diagonal: Mixtures, full: FullGmm, known: Selections) -> None:
        self._diagonal = np.hstack([diagonal.gconsts[:, None], diagonal.means_invvars, -0.5 * diagonal.inv_vars]).T
        self._whitening, self.means, self._known = whitening_of(full.precisions), widened(full.means[None]), known
        self.peaks = (full.gconsts + 0.5 * (full.linear * full.means).sum(axis=1)).astype(F32)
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

    def preselected(self, frames: np.ndarray) -> Terms:
        """Of the best Gaussians under the diagonal UBM. A weighted log density is q and the Gaussian's peak."""
        count, owners = min(PRESELECTED, len(self.peaks)), np.zeros(len(frames), np.int64)
        rough = np.hstack([np.ones((len(frames), 1), F32), frames, frames * frames]) @ self._diagonal
        candidates = _not_below(rough, np.partition(rough, -count, axis=1)[:, -count].copy(), count)
        return pair_terms(frames, candidates, self.means, owners, self._whitening, np.empty((0, 0, 0), F32))

    def _select(self, frames: np.ndarray) -> np.ndarray:
        terms = self.preselected(frames)
        return _best(terms.selected, terms.rows, terms.q, self.peaks, self.count)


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
