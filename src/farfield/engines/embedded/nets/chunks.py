"""Examples: runs of labelled frames with their context, and the noise and masks that training puts on them."""

from collections.abc import Iterator

import numpy as np

from farfield.engines.embedded.speech import Speech
from farfield.engines.network_protocol import NO_LABEL
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.nnet2 import Network


class Chunks:
    """Each utterance is covered by the fewest chunks of `length` frames, which overlap evenly."""

    def __init__(self, network: Network, speech: Speech, pdfs: Alignments, length: int) -> None:
        self._frames = speech.frames * network.scale
        self._frames += network.shift
        self._pdfs = np.concatenate([pdfs[key] for key in speech.keys]).astype(np.int64)
        self._window = np.arange(-network.context[0], length + network.context[1])
        self._own = np.arange(length)
        self.blocks = speech.features.deltas + 1
        """The features are so many blocks of the same bands: the static ones, and their derivatives."""
        places = []
        for rows in speech.rows.values():
            count = -(-(rows.stop - rows.start) // length)
            starts = np.linspace(rows.start, max(rows.start, rows.stop - length), count).round()
            places.append(np.column_stack([starts, np.full(count, rows.start), np.full(count, rows.stop - 1)]))
        self._places = np.concatenate(places).astype(np.int64)
        self._places = self._places[self._pdfs[self._places[:, 0]] != NO_LABEL]

    def __len__(self) -> int:
        return len(self._places)

    def minibatches(self, size: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Normalised inputs (size, left + length + right, dim) and pdfs (size, length), in a random order."""
        order = rng.permutation(len(self))
        for at in range(0, len(order), size):
            start, first, last = self._places[order[at : at + size]].T[:, :, None]
            pdfs = np.where(start + self._own <= last, self._pdfs[np.minimum(start + self._own, last)], NO_LABEL)
            yield self._frames[np.clip(start + self._window, first, last)], pdfs


def add_noise(inputs: np.ndarray, deviation: float, rng: np.random.Generator) -> None:
    if deviation:
        inputs += deviation * rng.standard_normal(inputs.shape, np.float32)


def _outside_a_run(count: int, size: int, widest: int, rng: np.random.Generator) -> np.ndarray:
    """(count, size), false in each row on one run of 0 to `widest` places."""
    widths = rng.integers(0, min(widest, size), (count, 1), endpoint=True)
    places = np.arange(size) - rng.integers(0, size - widths, endpoint=True)
    return (places < 0) | (places >= widths)


def mask(inputs: np.ndarray, frames: int, share: float, blocks: int, rng: np.random.Generator) -> None:
    """Set a run of frames and a run of bands of each chunk to zero, which is their mean (Park et al., 2019)."""
    count, length, bands = *inputs.shape[:2], inputs.shape[2] // blocks
    inputs *= _outside_a_run(count, length, frames, rng)[:, :, None]
    inputs *= np.tile(_outside_a_run(count, bands, round(share * bands), rng), blocks)[:, None, :]


def dropout_masks(network: Network, count: int, share: float, rng: np.random.Generator) -> list[np.ndarray]:
    """A factor (count, 1, width) for each hidden layer, whose mean is one. Without dropout there are none."""
    hidden = [layer for layer in network.layers[:-1] if share and layer.activation != "linear"]
    return [(rng.random((count, 1, len(layer.bias)), np.float32) >= share) / np.float32(1 - share) for layer in hidden]
