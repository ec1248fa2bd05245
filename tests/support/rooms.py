"""Pairs of clean and reverberant speech, on which the measures' reference programs were run."""

import numpy as np
from scipy.signal import fftconvolve, lfilter


def _noise(count, seed):
    return np.random.RandomState(seed).standard_normal(count)  # this generator's stream never changes


def syllables(rate, seconds=1.6):
    """A buzz through two formants, swelling four times a second."""
    time = np.arange(round(seconds * rate)) / rate
    sound = (time * (110 + 20 * time)) % 1 - 0.5 + 0.05 * _noise(len(time), 0)
    for hertz in (600, 1700):
        sound = lfilter([1], [1, -1.9 * np.cos(2 * np.pi * hertz / rate), 0.9025], sound)
    sound = 0.3 * sound / np.abs(sound).max() + 0.02 * _noise(len(time), 3)
    return sound * (0.02 + np.sin(4 * np.pi * time) ** 2)


def with_pauses(clean, rate):
    """Two stretches of digital silence."""
    return np.insert(clean, np.repeat([len(clean) // 3, len(clean) // 2], rate // 8), 0)


def in_a_room(clean, rate, echo=1.0):
    """The direct sound stays in step. The tail has a T60 of 0.5 s, and the noise is 25 dB down."""
    time = np.arange(rate // 2) / rate
    response = _noise(len(time), 1) * 10 ** (-6 * time) * (time > 0.003)
    response *= echo / np.linalg.norm(response)
    response[0] = 1
    heard = 0.5 * fftconvolve(clean, response)[: len(clean)]
    return heard + _noise(len(clean), 2) * heard.std() * 10 ** (-25 / 20)
