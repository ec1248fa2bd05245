"""Pseudo log likelihoods from a network, in NumPy: decoding needs no PyTorch."""

from collections.abc import Iterator

import numpy as np

from farfield.engines.embedded.on_demand import Table
from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import MIN_MEAN_SQUARE, MIN_POSTERIOR, Network

BLOCK_FRAMES = 1024
MIN_LOG_POSTERIOR = np.float32(np.log(MIN_POSTERIOR))


def _activate(x: np.ndarray, activation: str) -> np.ndarray:
    """In place. The softmax is left to the caller."""
    if activation == "tanh":
        np.tanh(x, out=x)
    elif activation == "sigmoid":
        x[:] = 0.5 + 0.5 * np.tanh(0.5 * x)
    elif activation == "relu":
        np.maximum(x, 0, out=x)
        x /= np.sqrt(np.maximum(np.vecdot(x, x) / x.shape[1], MIN_MEAN_SQUARE))[:, None]
    return x


def _log_normalisers(logits: np.ndarray) -> np.ndarray:
    peaks = logits.max(axis=1)
    shifted = logits - peaks[:, None]
    sums: np.ndarray = np.exp(shifted, out=shifted).sum(axis=1)
    return peaks + np.log(sums)


class NetworkScorer:
    def __init__(self, network: Network) -> None:
        self._network, self._log_priors = network, np.log(network.priors)
        self.context = max(network.context)

    def _logits(
        self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """The input of the softmax, for one block of frames after another, and for all pdfs or only these."""
        if frames.shape[1] != len(self._network.scale):
            raise InputError(f"{key} has {frames.shape[1]} features, but the network takes {len(self._network.scale)}.")
        *hidden, output = self._network.layers
        if pdfs is not None:
            output = output._replace(weights=output.weights[pdfs], bias=output.bias[pdfs])
        padded, margin = self._network.padded_input(frames) if len(frames) else frames, sum(self._network.context)
        for start in range(0, len(frames), BLOCK_FRAMES):
            x = padded[start : start + BLOCK_FRAMES + margin]
            for layer in (*hidden, output):
                windows = [x[window] for window in layer.windows(len(x))]
                x = (np.hstack(windows) if len(windows) > 1 else x) @ layer.weights.T
                x += layer.bias
                x = _activate(x, layer.activation)
            yield slice(start, start + len(x)), x

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        columns = slice(None) if pdfs is None else pdfs
        log_priors = self._log_priors[columns]
        scores = np.empty((len(frames), len(log_priors)), np.float32)
        for rows, logits in self._logits(key, frames):
            block = np.subtract(logits[:, columns], _log_normalisers(logits)[:, None], out=scores[rows])
            np.maximum(block, MIN_LOG_POSTERIOR, out=block)
            block -= log_priors
        return scores

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        scores = np.empty(len(frame_index), np.float32)
        for rows, logits in self._logits(key, frames):
            within = np.flatnonzero((rows.start <= frame_index) & (frame_index < rows.stop))
            times = frame_index[within] - rows.start
            scores[within] = logits[times, pdf_index[within]] - _log_normalisers(logits)[times]
        loglikes: np.ndarray = np.maximum(scores, MIN_LOG_POSTERIOR) - self._log_priors[pdf_index]
        return loglikes

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> Table:
        """Up to a constant in each frame, which cannot change an alignment. The other pdfs are then not needed."""
        scores = np.empty((len(frames), len(pdfs)), np.float32)
        for rows, logits in self._logits(key, frames, pdfs):
            np.subtract(logits, self._log_priors[pdfs], out=scores[rows])
        return Table(scores)
