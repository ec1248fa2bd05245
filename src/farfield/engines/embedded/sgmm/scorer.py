"""Log likelihoods of an SGMM: one matrix product for all substates, then sums over Gaussians and over substates."""

import numpy as np

from farfield.engines.embedded.densities import quick_exp, quick_log
from farfield.engines.embedded.on_demand import SubspaceFrames
from farfield.engines.embedded.sgmm.selection import Selections, Selector
from farfield.engines.embedded.sgmm.terms import Projector, Substates, Terms, joint_densities
from farfield.engines.inputs import Features
from farfield.engines.subspace_protocol import speaker_vector
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import kernel, vector_kernel

# The scores of a tile stay in the second-level cache between the product and the sum.
TILE_FRAMES = 16
TILE_SUBSTATES = 512
BLOCK_FRAMES = 512
LANES = 32
F32 = np.float32


class SubspaceScorer:
    context = 0

    def __init__(self, model: SgmmModel, features: Features, known: Selections) -> None:
        self._model, self._features, self._projector = model, features, Projector(model)
        self._select = Selector(model.diagonal_ubm, model.ubm, known)

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        model, substates = self._model, self._projector.substates
        pdfs = np.arange(len(model.groups)) if pdfs is None else np.asarray(pdfs, np.int64)
        wanted = np.zeros(len(model.offsets) - 1, bool)
        wanted[model.groups[pdfs]] = True
        chosen = np.flatnonzero(np.repeat(wanted, np.diff(model.offsets)))
        firsts = np.searchsorted(chosen, substates.first[pdfs])
        padded = np.append(chosen, np.zeros(-len(chosen) % LANES, int))
        tiles = [padded[start : start + TILE_SUBSTATES] for start in range(0, len(padded), TILE_SUBSTATES)]
        out = np.empty((len(frames), len(pdfs)), F32)
        for start in range(0, len(frames) * bool(tiles), BLOCK_FRAMES):
            terms = self._terms(key, frames[start : start + BLOCK_FRAMES])
            by_substate = np.concatenate(self._score_substates(terms, tiles))
            _mix_substates(by_substate, substates, pdfs, firsts, np.argsort(firsts), out[start : start + BLOCK_FRAMES])
        return out

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        times, pdfs = np.ascontiguousarray(frame_index, np.int64), np.ascontiguousarray(pdf_index, np.int64)
        return _score_pairs(self._projector.substates, self._terms(key, frames), times, pdfs, self._work())

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> SubspaceFrames:
        return SubspaceFrames(self._terms(key, frames), pdfs.astype(np.int64), self._projector.substates, self._work())

    def _work(self) -> np.ndarray:
        return np.empty((self._select.count, np.diff(self._model.offsets).max()), F32)

    def _terms(self, key: str, frames: np.ndarray) -> Terms:
        frames = self._projector.checked(frames)
        shifts = self._projector.shifts(speaker_vector(self._model, self._features, key)[None])
        return self._projector.terms(frames, self._select(key, frames), shifts, np.zeros(len(frames), np.int64))

    def _score_substates(self, terms: Terms, tiles: list[np.ndarray]) -> list[np.ndarray]:
        """For each tile, the log likelihoods (substates, T)."""
        model, (count, width) = self._model, terms.rows.shape
        # With q beside z, and a one beside v, the product adds q as well.
        left = np.column_stack([terms.z[:, : model.vectors.shape[1]], terms.q]).take(terms.rows.ravel(), axis=0)
        scores = []
        for tile in tiles:
            right = np.vstack([model.vectors.take(tile, axis=0).T, np.ones(len(tile), F32)])
            right, normalisers = np.ascontiguousarray(right), np.ascontiguousarray(model.normalisers[tile].T)
            buffer, out = np.empty((TILE_FRAMES * width, len(tile)), F32), np.empty((count, len(tile)), F32)
            for t in range(0, count, TILE_FRAMES):
                piece = left[t * width : (t + TILE_FRAMES) * width]
                products = np.dot(piece, right, out=buffer[: len(piece)])
                _sum_gaussians(products, normalisers, terms.selected[t : t + TILE_FRAMES], out[t : t + TILE_FRAMES])
            scores.append(np.ascontiguousarray(out.T))
        return scores


@vector_kernel
def _sum_gaussians(products: np.ndarray, normalisers: np.ndarray, selected: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` (T, substates) with the log sum over each frame's Gaussians of products + normalisers."""
    width, size = selected.shape[1], out.shape[1]
    peak, total = np.empty(size, F32), np.empty(size, F32)
    for t in range(len(selected)):
        for m in range(size):
            peak[m], total[m] = -np.inf, 0
        for p in range(width):
            row, i = np.uint64(t * width + p), selected[t, p]
            for m in range(size):
                score = products[row, m] + normalisers[i, m]
                peak[m] = score if score > peak[m] else peak[m]
        for p in range(width):
            row, i = np.uint64(t * width + p), selected[t, p]
            for m in range(size):
                total[m] += quick_exp(products[row, m] + normalisers[i, m] - peak[m])
        for m in range(size):
            out[t, m] = peak[m] + quick_log(total[m])


@vector_kernel
def _mix_substates(
    scores: np.ndarray, substates: Substates, pdfs: np.ndarray, firsts: np.ndarray, order: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (T, pdfs) from `scores` (substates, T), which is overwritten. `order` keeps each group together."""
    count, previous = scores.shape[1], -1
    peak, total = np.empty(count, F32), np.empty(count, F32)
    for column in order:
        first, low = firsts[column], substates.weight_offsets[pdfs[column]]
        size = substates.weight_offsets[pdfs[column] + 1] - low
        if first != previous:
            _exponentiate(scores[first : first + size], peak)
            previous = first
        for t in range(count):
            total[t] = 0
        for m in range(size):
            weight, row = substates.weights[low + m], np.uint64(first + m)
            for t in range(count):
                total[t] += weight * scores[row, t]
        for t in range(count):
            total[t] = peak[t] + quick_log(total[t])
        for t in range(count):
            out[t, np.uint64(column)] = total[t]


@vector_kernel
def _exponentiate(scores: np.ndarray, peak: np.ndarray) -> None:
    """Fill `peak` with each column's maximum, and replace the scores by exp(score - peak)."""
    for t in range(len(peak)):
        peak[t] = -np.inf
    for m in range(len(scores)):
        for t in range(len(peak)):
            peak[t] = scores[m, t] if scores[m, t] > peak[t] else peak[t]
    for m in range(len(scores)):
        for t in range(len(peak)):
            scores[m, t] = quick_exp(scores[m, t] - peak[t])


@kernel
def _score_pairs(
    substates: Substates, terms: Terms, times: np.ndarray, pdfs: np.ndarray, work: np.ndarray
) -> np.ndarray:
    out = np.empty(len(times), F32)
    for entry in range(len(times)):
        peak, total = joint_densities(substates, terms, times[entry], pdfs[entry], work)
        out[entry] = peak + np.log(total)
    return out
