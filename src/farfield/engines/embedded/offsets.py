"""The offsets that an fMPE transform adds to the features, and the derivative by its projection."""

import numpy as np

from farfield.engines.embedded.densities import gaussians_of
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.parallel import kernel, vector_kernel


@kernel
def _top_two(scores: np.ndarray, gaussians: np.ndarray, posteriors: np.ndarray) -> None:
    for t in range(len(scores)):
        first, second, best, next_best = 0, 0, -np.inf, -np.inf
        for g in range(scores.shape[1]):
            if scores[t, g] > next_best:
                second, next_best = g, scores[t, g]
                if next_best > best:
                    first, second, best, next_best = second, first, next_best, best
        gaussians[t, 0], gaussians[t, 1] = first, second
        posteriors[t, 0] = 1 / (1 + np.exp(max(next_best - best, -40.0)))
        posteriors[t, 1] = 1 - posteriors[t, 0]


@vector_kernel
def _project(inputs: np.ndarray, gaussians: np.ndarray, projection: np.ndarray, out: np.ndarray) -> None:
    """out[t] += inputs[t, k] @ projection[gaussians[t, k]]."""
    for t in range(len(inputs)):
        row = out[t]
        for k in range(inputs.shape[1]):
            block = projection[gaussians[t, k]]
            for i in range(inputs.shape[2]):
                factor = inputs[t, k, i]
                for j in range(len(row)):
                    row[j] += factor * block[i, j]


class Offsets:
    def __init__(self, fmpe: Fmpe) -> None:
        self.fmpe, self._terms = fmpe, fmpe.terms
        self._rows = gaussians_of(fmpe.ubm).rows[:, : 2 * fmpe.ubm.dim + 1]
        self._means, self._inverse_deviations = fmpe.ubm.means.astype(np.float32), np.sqrt(fmpe.ubm.inv_vars)
        self._blocks = fmpe.projection.reshape(len(self._means), fmpe.ubm.dim + 1, -1)

    def inputs(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts of h that are not zero (T, 2, dim + 1), and their Gaussians (T, 2)."""
        gaussians, posteriors = np.empty((len(frames), 2), np.int32), np.empty((len(frames), 2), np.float32)
        powers = np.hstack([frames, frames * frames, np.ones((len(frames), 1), np.float32)])
        _top_two(powers @ self._rows.T, gaussians, posteriors)
        inputs = np.full((len(frames), 2, frames.shape[1] + 1), self.fmpe.posterior_scale, np.float32)
        inputs[:, :, :-1] = (frames[:, None] - self._means[gaussians]) * self._inverse_deviations[gaussians]
        inputs *= posteriors[:, :, None]
        return inputs, gaussians

    def _spans(self, length: int) -> list[tuple[int, float, slice, slice]]:
        """For each term: its context and weight, the frames that it writes, and those that it reads."""
        return [
            (
                context,
                weight,
                slice(max(0, -shift), length - max(0, shift)),
                slice(max(0, shift), length + min(0, shift)),
            )
            for context, shift, weight in self._terms
            if abs(shift) < length
        ]

    def __call__(self, frames: np.ndarray) -> np.ndarray:
        """The offsets (T, dim) of one utterance."""
        projected = np.zeros((len(frames), self._blocks.shape[2]), np.float32)
        _project(*self.inputs(frames), self._blocks, projected)
        by_context, offsets = projected.reshape(len(frames), -1, frames.shape[1]), np.zeros_like(frames)
        for context, weight, written, read in self._spans(len(frames)):
            offsets[written] += weight * by_context[read, context]
        return offsets @ self.fmpe.colouring.T

    def back(self, derivatives: np.ndarray) -> np.ndarray:
        """From the derivative by one utterance's features (T, dim) to that by its projected h (T, contexts * dim)."""
        white, dim = derivatives @ self.fmpe.colouring, derivatives.shape[1]
        by_context = np.zeros((len(white), self._blocks.shape[2] // dim, dim), np.float32)
        for context, weight, written, read in self._spans(len(white)):
            by_context[read, context] += weight * white[written]
        return by_context.reshape(len(white), -1)

    def gradient(self, frames: np.ndarray, derivatives: np.ndarray) -> np.ndarray:
        """The gradient by the projection, stacked on the summed sizes of its terms. `derivatives` are from `back`."""
        inputs, gaussians = self.inputs(frames)
        inputs, order = inputs.reshape(gaussians.size, -1), np.argsort(gaussians.ravel(), kind="stable")
        sums = np.zeros((2, *self._blocks.shape), np.float32)
        counts = np.bincount(gaussians.ravel(), minlength=len(self._blocks))
        for gaussian, entries in enumerate(np.split(order, np.cumsum(counts)[:-1])):
            own, outer = inputs[entries].T, derivatives[entries // 2]
            sums[0, gaussian], sums[1, gaussian] = own @ outer, np.abs(own) @ np.abs(outer)
        return sums.reshape(2, *self.fmpe.projection.shape)
