"""The short-time Fourier transform and its exact inverse, for any frame length and shift."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from farfield.parallel import kernel

TINY = 1e-30  # keeps a division by the power of digital silence finite


@dataclass(frozen=True)
class Stft:
    """Hann frames of `length` samples, every `shift` samples. Both ends are padded, so every sample is covered."""

    length: int
    shift: int

    @classmethod
    def at(cls, rate: int, frame: float, shift: float) -> Self:
        """From a frame length and a shift in seconds."""
        hop = max(1, round(shift * rate))
        return cls(max(2 * hop, round(frame * rate)), hop)

    @property
    def size(self) -> int:
        """Points of the transform."""
        return int(fft.next_fast_len(self.length, real=True))

    @property
    def window(self) -> np.ndarray:
        return (np.sin(np.pi * np.arange(self.length) / self.length) ** 2).astype(np.float32)

    def analyse(self, samples: np.ndarray) -> np.ndarray:
        """(..., samples) -> (..., frames, bins), complex64."""
        lead, count = self.length - self.shift, samples.shape[-1]
        frames = max(1, -(-(lead + count) // self.shift))
        padded = np.zeros((*samples.shape[:-1], (frames - 1) * self.shift + self.length), np.float32)
        padded[..., lead : lead + count] = samples
        return fft.rfft(sliding_window_view(padded, self.length, -1)[..., :: self.shift, :] * self.window, self.size)

    def synthesise(self, spectra: np.ndarray, count: int) -> np.ndarray:
        """(..., frames, bins) -> (..., count), by weighted overlap-add."""
        window, phase = self.window, np.arange(self.length) % self.shift
        dual = (window / np.bincount(phase, window**2)[phase]).astype(np.float32)
        frames = fft.irfft(spectra.astype(np.complex64, copy=False), self.size)
        summed = _overlap_add(np.ascontiguousarray(frames).reshape(-1, *frames.shape[-2:]), dual, self.shift)
        lead = self.length - self.shift
        return summed[:, lead : lead + count].reshape(*spectra.shape[:-2], count)


@kernel
def _overlap_add(frames: np.ndarray, window: np.ndarray, shift: int) -> np.ndarray:
    channels, count, _ = frames.shape
    summed = np.zeros((channels, (count - 1) * shift + len(window)), np.float32)
    for channel in range(channels):
        for t in range(count):
            target, frame = summed[channel, t * shift :], frames[channel, t]
            for i in range(len(window)):
                target[i] += frame[i] * window[i]
    return summed


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def noise_power(power: np.ndarray) -> np.ndarray:
    """The stationary noise (bins,) in `power` (frames, bins): the mean of the quietest tenth of the frames.

    Frames are ranked by their mean log power over all bins, which leaves the level in any one bin nearly unbiased.
    Digital silence says nothing about the noise, and is skipped.
    """
    sounding = power[power.any(axis=1)]
    if not len(sounding):
        return np.zeros(power.shape[1], np.float32)
    order = np.argsort(np.log(sounding + TINY).mean(axis=1), kind="stable")
    return sounding[order[: max(1, len(order) // 10)]].mean(axis=0)
