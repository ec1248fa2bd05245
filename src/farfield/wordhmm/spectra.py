"""Features for whole-word models: cepstra with their derivatives, and mel spectra of speech and of room responses."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from farfield.engines.embedded.cepstra import PRE_EMPHASIS, Extractor
from farfield.engines.embedded.speech import add_deltas
from farfield.engines.options import Extraction


class Analyser:
    """`spectrum` is what the filters of `melspec` sum: `magnitude` or `power`."""

    def __init__(self, options: Extraction, rate: int, spectrum: str = "magnitude") -> None:
        self.extractor, self.rate, self.exponent = Extractor(options, rate), rate, 2 if spectrum == "power" else 1
        self.length, self.shift = options.frame_samples(rate)
        self.window = np.hamming(self.length).astype(np.float32)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(n,) on the 16-bit scale, and at least a frame long, to float32 (frames, dim)."""
        if self.extractor.options.kind != "melspec":
            return add_deltas(self.extractor(samples), 2)
        return self._mel(np.append(0, samples[1:] - PRE_EMPHASIS * samples[:-1]))

    def of_response(self, response: np.ndarray, frames: int, lead: int) -> np.ndarray:
        """(frames, channels): the gain of each channel at each delay, with `lead` samples of silence put first.

        The speech is already pre-emphasised and summed by the filters, so the response must be neither.
        """
        padded = np.zeros((frames - 1) * self.shift + self.length)
        padded[lead : lead + len(response)] = response[: len(padded) - lead]
        return self._mel(padded) / self.extractor.filters.sum(axis=1)

    def _mel(self, samples: np.ndarray) -> np.ndarray:
        frames, filters = sliding_window_view(samples.astype(np.float32), self.length), self.extractor.filters
        spectra = fft.rfft(frames[:: self.shift] * self.window, self.extractor.size)[:, : filters.shape[1]]
        return np.abs(spectra) ** self.exponent @ filters.T
