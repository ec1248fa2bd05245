"""Signals for a microphone array, with known delays and reverberation."""

import numpy as np
from scipy.signal import fftconvolve

RATE = 16000


def bursts(seconds=2.0, rate=RATE, seed=0):
    """Noise in syllables of random length, between pauses, after a quiet start."""
    rng, count = np.random.default_rng(seed), round(seconds * rate)
    edges = np.cumsum(rng.uniform(0.06, 0.3, int(seconds * 20) + 2)) + 0.1
    return 0.1 * rng.standard_normal(count) * (np.searchsorted(edges, np.arange(count) / rate) % 2)


def delayed(signal, delays):
    """One channel for each delay, in samples and their fractions."""
    size = 2 * len(signal)
    shifts = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(size)))
    return np.fft.irfft(np.fft.rfft(signal, size) * shifts)[:, : len(signal)]


def late_reverberation(signal, channels, t60=0.5, level=1.0, start=0.005, rate=RATE):
    """What an exponentially decaying tail adds to each channel; `level` is its amplitude beside the direct path."""
    times = np.arange(round(t60 * rate)) / rate
    tails = np.random.default_rng(1).standard_normal((channels, len(times))) * 10 ** (-3 * times / t60)
    tails *= times >= start
    return fftconvolve(signal[None], level * tails / np.linalg.norm(tails[0]))[:, : len(signal)]


def noisy(samples, level=1e-3):
    return (samples + level * np.random.default_rng(2).standard_normal(samples.shape)).astype(np.float32)


def recording(channels=4, seconds=1.0, rate=RATE):
    dry = bursts(seconds, rate)
    return noisy(delayed(dry, 0.7 * np.arange(channels)) + late_reverberation(dry, channels, level=0.4, rate=rate))


def error_db(estimate, truth):
    return 20 * np.log10(np.linalg.norm(estimate - truth) / np.linalg.norm(truth) + 1e-20)
