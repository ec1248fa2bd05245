"""Delay-and-sum beamforming, with delays from CSP analysis (Tachioka et al., 2014, section 3.1)."""

import math

import numpy as np
from scipy import fft

from farfield.enhance.channels import live_channels
from farfield.enhance.hermitian import covariances, to_planes
from farfield.enhance.steps import DelayAndSum
from farfield.enhance.stft import TINY, Stft, noise_power, power_of
from farfield.parallel import kernel

FRAME = 0.032  # seconds, unless the delays that are searched need more
FINE = 8  # CSP coefficients are interpolated to this fraction of a sample


def delay_and_sum(samples: np.ndarray, rate: int, settings: DelayAndSum) -> np.ndarray:
    """Eq. 1, on the spectrum of the whole signal: (channels, n) -> (n,). Dead microphones are left out."""
    samples = live_channels(samples)
    if len(samples) == 1:
        return samples[0]
    delays = estimate_delays(samples, rate, settings)
    size = fft.next_fast_len(samples.shape[1] + math.ceil(np.abs(delays).max()) + 256, real=True)
    frequencies = 2 * np.pi * fft.rfftfreq(size)
    total = np.zeros(len(frequencies), np.complex64)
    for spectrum, delay in zip(fft.rfft(samples, size), delays, strict=True):
        phase = (frequencies * delay).astype(np.float32)
        total += spectrum * (np.cos(phase) + 1j * np.sin(phase))
    return fft.irfft(total, size)[: samples.shape[1]] / len(samples)


def estimate_delays(samples: np.ndarray, rate: int, settings: DelayAndSum) -> np.ndarray:
    """By how many samples the sound reaches each channel later than the first: (channels, n) -> (channels,)."""
    coefficients = _csp_coefficients(samples, rate, settings)
    return _least_squares(coefficients, _agreed_lags(coefficients)) / FINE


def _csp_coefficients(samples: np.ndarray, rate: int, settings: DelayAndSum) -> np.ndarray:
    """Eq. 2, summed over frames: (channels, channels, lags), highest at the lag of the one after the other."""
    frame = max(FRAME, 4 * settings.max_delay)
    stft = Stft.at(rate, frame, frame / 2)
    spectra = stft.analyse(samples)
    power = power_of(spectra)
    level = power.mean(axis=0)
    weights = np.ones_like(level)
    if settings.peak_hold:
        held = _hold_peaks(level, 10 ** (-6 * stft.shift / rate / settings.peak_hold))
        weights = level / (held + TINY)
    if settings.gate_db is not None:
        steady = _smoothed(level)
        passed = steady >= (1 + 10 ** (settings.gate_db / 10)) * noise_power(steady)
        if passed.mean() > 0.01:  # a steady source cannot be told from noise, and is all there is to steer at
            weights *= passed
    spectra *= 1 / np.sqrt(power + TINY)
    cross = covariances(to_planes(spectra), weights.T)
    cross[[0, -1]] = 0  # real spectra carry no delay
    reach = min(math.ceil(settings.max_delay * rate), stft.size // 2 - 1) * FINE
    one, other = np.triu_indices(len(samples), 1)
    pairs = fft.irfft(cross[:, one, other].T.astype(np.complex64), stft.size * FINE)[:, np.arange(-reach, reach + 1)]
    coefficients = np.zeros((len(samples), len(samples), 2 * reach + 1), np.float32)
    coefficients[one, other], coefficients[other, one] = pairs, pairs[:, ::-1]
    return coefficients


def _smoothed(power: np.ndarray) -> np.ndarray:
    """Summed over 3 frames and 7 bins. A single bin of noise would pass a gate at 0 dB one time in seven."""
    padded = np.pad(power, ((1, 1), (3, 3)), "edge")
    frames = padded[:-2] + padded[1:-1] + padded[2:]
    return np.sum([frames[:, first : first + power.shape[1]] for first in range(7)], axis=0)


@kernel
def _hold_peaks(power: np.ndarray, decay: float) -> np.ndarray:
    """Each band's recent peak (frames, bins). What follows an onset, such as its reflections, lies below it."""
    held = power.copy()
    for t in range(1, len(held)):
        for f in range(held.shape[1]):
            held[t, f] = max(held[t, f], decay * held[t - 1, f])
    return held


def _agreed_lags(coefficients: np.ndarray) -> np.ndarray:
    """The lags (channels,) that maximise the sum of all pairs' coefficients, so that no one pair's echo can win.

    Each microphone proposes the peaks of its own pairs, and the best proposal is improved channel by channel.
    """
    channels, _, count = coefficients.shape
    reach, index = count // 2, np.arange(channels)
    padded = np.pad(coefficients, ((0, 0), (0, 0), (2 * reach, 2 * reach)))
    proposals = np.where(coefficients.any(axis=2), coefficients.argmax(axis=2) - reach, 0).T
    scores = [padded[index[:, None], index, 3 * reach + lags[:, None] - lags].sum() for lags in proposals]
    lags = proposals[np.argmax(scores)].copy()
    for channel in [*index, *index]:
        others = index[index != channel]
        support = padded[channel, others[:, None], 2 * reach + np.arange(count) - lags[others, None]].sum(axis=0)
        if support.any():
            lags[channel] = support.argmax() - reach
    return lags


def _least_squares(coefficients: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Fit the lags (channels,) to each pair's own peak near `lags`, weighted by its height. The first is zero."""
    channels, _, count = coefficients.shape
    one, other = np.triu_indices(channels, 1)
    near = np.clip(count // 2 + (lags[one] - lags[other])[:, None] + np.arange(-FINE // 2, FINE // 2 + 1), 1, count - 2)
    peak = near[np.arange(len(one)), coefficients[one[:, None], other[:, None], near].argmax(axis=1)]
    left, height, right = (coefficients[one, other, peak + side].astype(np.float64) for side in (-1, 0, 1))
    vertex = np.clip((right - left) / (2 * np.maximum(2 * height - left - right, TINY)), -1, 1)
    weights = np.sqrt(np.maximum(height, 0))
    pairs = np.eye(channels)[one] - np.eye(channels)[other]
    residual = peak + vertex - count // 2 - pairs @ lags
    fitted = lags + np.linalg.lstsq(pairs * weights[:, None], residual * weights, rcond=1e-6)[0]
    return fitted - fitted[0]
