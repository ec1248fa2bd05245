"""Mel spectra, MFCC and PLP (Hermansky, 1990) with Kaldi's conventions, for all frames of a recording at once."""

import kaldi_native_fbank as knf
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from farfield.engines.embedded.mel_spectra import MelSpectra
from farfield.engines.options import Extraction

PRE_EMPHASIS = 0.97
LIFTER = 22
LOUDNESS_POWER = 0.33333
BLOCK_FRAMES = 128
FLOOR = np.finfo(np.float32).eps


class Extractor:
    def __init__(self, options: Extraction, rate: int) -> None:
        self.options = options
        self.length, self.shift = options.frame_samples(rate)
        self.size = 1 << (self.length - 1).bit_length()
        self.window = (np.hanning(self.length) ** 0.85).astype(np.float32)
        framing, mel = knf.FrameExtractionOptions(), knf.MelBanksOptions()
        framing.samp_freq, framing.frame_length_ms = rate, options.frame_length
        mel.num_bins, (mel.low_freq, mel.high_freq) = options.mel_bins, options.band(rate)
        self.filters = np.array(knf.MelBanks(mel, framing, 1.0).get_matrix(), np.float32)
        low, high = np.log1p(np.array(options.band(rate)) / 700)
        edges = np.linspace(low, high, options.mel_bins + 2)
        self.centres = 700 * np.expm1(edges[1:-1])
        self.lifter = 1 + LIFTER / 2 * np.sin(np.pi * np.arange(options.cepstra) / LIFTER)
        self._spectra = MelSpectra(self.window, self.size, self.filters)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """(n,) on the 16-bit scale to float32 (frames, dim)."""
        mel = self._mel_spectra(samples.astype(np.float32))
        if self.options.kind == "melspec":
            return mel
        if self.options.kind == "plp":
            return (self._plp(mel) * self.lifter).astype(np.float32)
        log_mel = np.log(np.maximum(mel, FLOOR))
        return log_mel if self.options.kind == "fbank" else (self._dct(log_mel) * self.lifter).astype(np.float32)

    def _mel_spectra(self, samples: np.ndarray) -> np.ndarray:
        """The window is zero at a frame's first sample, so the whole recording can be pre-emphasised at once."""
        samples -= np.rint(samples.mean())  # an offset would cost precision
        sums = np.einsum("ij->i", sliding_window_view(samples, self.length)[:: self.shift])
        offsets = sums * np.float32((1 - PRE_EMPHASIS) / self.length)  # each frame's mean, pre-emphasised
        samples[1:] -= PRE_EMPHASIS * samples[:-1]
        frames = sliding_window_view(samples, self.length)[:: self.shift]
        mel = np.empty((len(frames), len(self.filters)), np.float32)
        for start in range(0, len(frames), BLOCK_FRAMES):
            block = slice(start, start + BLOCK_FRAMES)
            mel[block] = self._spectra(frames[block], offsets[block])
        return mel

    def _dct(self, log_mel: np.ndarray) -> np.ndarray:
        bins = log_mel.shape[1]
        basis = np.cos(np.pi / bins * np.outer(np.arange(bins) + 0.5, np.arange(self.options.cepstra)))
        basis[:, 0] /= np.sqrt(2)
        return log_mel @ (np.sqrt(2 / bins) * basis)

    def _plp(self, mel: np.ndarray) -> np.ndarray:
        squared = self.centres**2
        equal_loudness = (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)
        loudness = (np.maximum(mel, FLOOR) * equal_loudness) ** LOUDNESS_POWER
        autocorrelation = np.fft.irfft(np.pad(loudness, ((0, 0), (1, 1)), "edge"))[:, : self.options.cepstra]
        predictor, residual = _levinson(autocorrelation.T)
        cepstra = np.empty_like(predictor)
        cepstra[0] = np.maximum(np.log(residual), 0)  # Kaldi floors C0
        for n in range(1, len(cepstra)):
            k = np.arange(1, n)
            cepstra[n] = -predictor[n] - (k[:, None] * cepstra[k] * predictor[n - k]).sum(axis=0) / n
        return cepstra.T


def _levinson(autocorrelation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prediction error filters (order + 1, frames), and their residual energies."""
    predictor = np.zeros_like(autocorrelation)
    predictor[0] = 1
    residual = autocorrelation[0].copy()
    for n in range(1, len(predictor)):
        reflection = -(predictor[:n] * autocorrelation[n:0:-1]).sum(axis=0) / residual
        predictor[: n + 1] += reflection * predictor[n::-1]
        residual *= np.maximum(1 - reflection**2, 1e-5)
    return predictor, residual
