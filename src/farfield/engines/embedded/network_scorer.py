"""Pseudo log likelihoods from a network, in NumPy: decoding needs no PyTorch."""

import numpy as np

from farfield.engines.embedded.on_demand import Table
from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import MIN_MEAN_SQUARE, MIN_POSTERIOR, Network

BLOCK_FRAMES = 2048


def _activate(x: np.ndarray, activation: str) -> np.ndarray:
    """In place. The softmax comes as its logarithm."""
    if activation == "tanh":
        np.tanh(x, out=x)
    elif activation == "sigmoid":
        x[:] = 0.5 + 0.5 * np.tanh(0.5 * x)
    elif activation == "relu":
        np.maximum(x, 0, out=x)
        x /= np.sqrt(np.maximum(np.vecdot(x, x) / x.shape[1], MIN_MEAN_SQUARE))[:, None]
    else:
        x -= x.max(axis=1, keepdims=True)
        x -= np.log(np.exp(x).sum(axis=1, keepdims=True))
    return x


class NetworkScorer:
    def __init__(self, network: Network) -> None:
        self._network, self._log_priors = network, np.log(network.priors)
        self.context = max(network.context)

    def _block(self, x: np.ndarray) -> np.ndarray:
        for layer in self._network.layers:
            windows = [x[window] for window in layer.windows(len(x))]
            x = (np.hstack(windows) if len(windows) > 1 else x) @ layer.weights.T
            x += layer.bias
            x = _activate(x, layer.activation)
        return np.maximum(x, np.float32(np.log(MIN_POSTERIOR))) - self._log_priors

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        if frames.shape[1] != len(self._network.scale):
            raise InputError(f"{key} has {frames.shape[1]} features, but the network takes {len(self._network.scale)}.")
        scores = np.empty((len(frames), len(self._log_priors if pdfs is None else pdfs)), np.float32)
        padded, margin = self._network.padded_input(frames) if len(frames) else frames, sum(self._network.context)
        for start in range(0, len(frames), BLOCK_FRAMES):
            block = self._block(padded[start : start + BLOCK_FRAMES + margin])
            scores[start : start + BLOCK_FRAMES] = block if pdfs is None else block[:, pdfs]
        return scores

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        pdfs, columns = np.unique(pdf_index, return_inverse=True)
        return self.loglikes(key, frames, pdfs)[frame_index, columns]

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> Table:
        return Table(self.loglikes(key, frames, pdfs))
