"""The offsets that an fMPE transform adds to the features, and the derivative by its projection.

A frame meets the blocks of the projection that belong to its two Gaussians. The whole projection is too large for the
cache, so the frames of many utterances are sorted by Gaussian, and each block is multiplied once.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.densities import gaussians_of
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.parallel import kernel, vector_kernel

F32, U64 = np.float32, np.uint64
ROWS_AT_ONCE = 256


class Selection(NamedTuple):
    """The top two Gaussians of each frame, and their posteriors. Both are (T, 2)."""

    gaussians: np.ndarray
    posteriors: np.ndarray


class _Terms(NamedTuple):
    contexts: np.ndarray
    shifts: np.ndarray
    weights: np.ndarray


@kernel
def _top_two(scores: np.ndarray, gaussians: np.ndarray, posteriors: np.ndarray) -> None:
    for t in range(len(scores)):
        first, second, best, next_best = 0, 0, F32(-np.inf), F32(-np.inf)
        for g in range(scores.shape[1]):
            if scores[t, g] > next_best:
                second, next_best = g, scores[t, g]
                if next_best > best:
                    first, second, best, next_best = second, first, next_best, best
        gaussians[t, 0], gaussians[t, 1] = first, second
        posteriors[t, 0] = 1 / (1 + np.exp(max(float(next_best - best), -40.0)))
        posteriors[t, 1] = 1 - posteriors[t, 0]


@vector_kernel
def _inputs(
    frames: np.ndarray,
    selection: Selection,
    entries: np.ndarray,
    means: np.ndarray,
    scales: np.ndarray,
    constant: float,
) -> np.ndarray:
    """The parts of h for these entries of the flattened selection."""
    out = np.empty((len(entries), frames.shape[1] + 1), F32)
    for i in range(len(entries)):
        t, rank = U64(entries[i]) >> U64(1), U64(entries[i]) & U64(1)
        gaussian, posterior = U64(selection.gaussians[t, rank]), selection.posteriors[t, rank]
        for d in range(frames.shape[1]):
            out[i, d] = posterior * ((frames[t, d] - means[gaussian, d]) * scales[gaussian, d])
        out[i, frames.shape[1]] = posterior * constant
    return out


@vector_kernel
def _add_contexts(projected: np.ndarray, rows: np.ndarray, bounds: np.ndarray, terms: _Terms, out: np.ndarray) -> None:
    """`rows` (T, 2) has each frame's rows of `projected`, and `bounds` (T, 2) the frames of its utterance."""
    dim, both = U64(out.shape[1]), np.empty(projected.shape[1], F32)
    for t in range(len(out)):
        first, second = U64(rows[t, 0]), U64(rows[t, 1])
        for j in range(len(both)):
            both[j] = projected[first, j] + projected[second, j]
        for term in range(len(terms.shifts)):
            written, start, weight = t - terms.shifts[term], U64(terms.contexts[term]) * dim, terms.weights[term]
            if bounds[t, 0] <= written < bounds[t, 1]:
                for d in range(dim):
                    out[U64(written), d] += weight * both[start + d]


@vector_kernel
def _by_context(white: np.ndarray, times: np.ndarray, bounds: np.ndarray, terms: _Terms, width: int) -> np.ndarray:
    """The transpose of `_add_contexts`, for some of the frames."""
    dim, out = U64(white.shape[1]), np.zeros((len(times), width), F32)
    for i in range(len(times)):
        for term in range(len(terms.shifts)):
            written, start = times[i] - terms.shifts[term], U64(terms.contexts[term]) * dim
            if bounds[times[i], 0] <= written < bounds[times[i], 1]:
                weight = terms.weights[term]
                for d in range(dim):
                    out[i, start + d] += weight * white[U64(written), d]
    return out


def _bounds(lengths: Sequence[int]) -> np.ndarray:
    ends = np.cumsum(lengths, dtype=np.int64)
    return np.repeat(np.column_stack([ends - lengths, ends]), lengths, axis=0)


class Offsets:
    """Where a method takes `lengths`, its frames are those of several utterances, end to end."""

    def __init__(self, fmpe: Fmpe) -> None:
        contexts, shifts, weights = zip(*fmpe.terms, strict=True)
        self.fmpe, self._terms = fmpe, _Terms(np.array(contexts), np.array(shifts), np.array(weights, F32))
        self._rows = np.ascontiguousarray(gaussians_of(fmpe.ubm).rows[:, : 2 * fmpe.ubm.dim + 1].T)
        self._means, self._inverse_deviations = fmpe.ubm.means.astype(F32), np.sqrt(fmpe.ubm.inv_vars).astype(F32)
        self._blocks = fmpe.projection.reshape(len(self._means), fmpe.ubm.dim + 1, -1)

    def select(self, frames: np.ndarray) -> Selection:
        selection = Selection(np.empty((len(frames), 2), np.int32), np.empty((len(frames), 2), F32))
        _top_two(np.hstack([frames, frames * frames, np.ones((len(frames), 1), F32)]) @ self._rows, *selection)
        return selection

    def _h(self, frames: np.ndarray, selection: Selection, entries: np.ndarray) -> np.ndarray:
        frames, constant = np.ascontiguousarray(frames, F32), float(self.fmpe.posterior_scale)
        return _inputs(frames, selection, entries, self._means, self._inverse_deviations, constant)

    def inputs(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts of h that are not zero (T, 2, dim + 1), and their Gaussians (T, 2)."""
        selection = self.select(frames)
        inputs = self._h(frames, selection, np.arange(2 * len(frames)))
        return inputs.reshape(len(frames), 2, frames.shape[1] + 1), selection.gaussians

    def _by_gaussian(self, selection: Selection) -> tuple[np.ndarray, Iterator[tuple[int, slice]]]:
        """The entries of the flattened selection, sorted by Gaussian, and the span of each Gaussian that has any."""
        gaussians = selection.gaussians.ravel().astype(np.min_scalar_type(len(self._blocks)))  # for a radix sort
        ends = np.cumsum(counts := np.bincount(gaussians)).tolist()
        spans = ((g, slice(ends[g] - count, ends[g])) for g, count in enumerate(counts.tolist()) if count)
        return np.argsort(gaussians, kind="stable"), spans

    def __call__(
        self, frames: np.ndarray, lengths: Sequence[int] | None = None, selection: Selection | None = None
    ) -> np.ndarray:
        """The offsets (T, dim)."""
        selection = selection or self.select(frames)
        entries, spans = self._by_gaussian(selection)
        inputs, projected = self._h(frames, selection, entries), np.empty((len(entries), self._blocks.shape[2]), F32)
        for gaussian, span in spans:
            np.matmul(inputs[span], self._blocks[gaussian], out=projected[span])
        rows, offsets = np.empty_like(entries), np.zeros(frames.shape, F32)
        rows[entries] = np.arange(len(entries))
        _add_contexts(projected, rows.reshape(-1, 2), _bounds(lengths or [len(frames)]), self._terms, offsets)
        return offsets @ self.fmpe.colouring.T

    def back(self, derivatives: np.ndarray) -> np.ndarray:
        """From the derivative by one utterance's features (T, dim) to that by its projected h (T, contexts * dim)."""
        white, length = (derivatives @ self.fmpe.colouring).astype(F32), len(derivatives)
        return _by_context(white, np.arange(length), _bounds([length]), self._terms, self._blocks.shape[2])

    def gradient(self, frames: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """The gradient by the projection, stacked on the summed sizes of its terms. `derivatives` are from `back`."""
        return self._gradient(frames, self.select(frames), lambda times: derivatives[times])

    def gradient_of(
        self, frames: np.ndarray, lengths: Sequence[int], selection: Selection, derivatives: np.ndarray
    ) -> np.ndarray:
        """`back` and `gradient` at once, with no array of the size that `back` gives."""
        white, bounds, width = (derivatives @ self.fmpe.colouring).astype(F32), _bounds(lengths), self._blocks.shape[2]
        return self._gradient(frames, selection, lambda times: _by_context(white, times, bounds, self._terms, width))

    def _gradient(
        self, frames: np.ndarray, selection: Selection, back: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        (entries, spans), sums = self._by_gaussian(selection), np.zeros((2, *self._blocks.shape), F32)
        for gaussian, span in spans:
            for start in range(span.start, span.stop, ROWS_AT_ONCE):
                own = entries[start : min(start + ROWS_AT_ONCE, span.stop)]
                inputs, outer = self._h(frames, selection, own).T, back(own // 2)
                sums[0, gaussian] += inputs @ outer
                sums[1, gaussian] += np.abs(inputs) @ np.abs(outer, out=outer)
        return sums.reshape(2, *self.fmpe.projection.shape)
