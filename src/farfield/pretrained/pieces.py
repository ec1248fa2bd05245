"""Audio as a model takes it: in pieces that fit its window, in batches of similar length, and without steady noise."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

_MOST_IN_A_BATCH = 12
_BAND_EDGES = 100, 500, 1000, 2000, 4000
"""In Hz. Each band is wide enough for the level of steady noise to vary by well under 1 dB."""


def batches_by_length(seconds: Mapping[str, float], batch_seconds: float) -> Iterator[list[str]]:
    """The keys, longest first, in batches that hold at most `batch_seconds` when padded, or else one key."""
    keys = sorted(seconds, key=lambda key: (-seconds[key], key))
    first = 0
    while first < len(keys):
        count = min(max(int(batch_seconds / max(seconds[keys[first]], 1e-3)), 1), _MOST_IN_A_BATCH)
        yield keys[first : first + count]
        first += count


def cut_at_pauses(samples: np.ndarray, rate: int, longest: float) -> list[tuple[int, int]]:
    """The first and last samples of pieces of at most `longest` seconds. Each ends where its last half is quietest."""
    limit, width, cuts = int(longest * rate), rate // 4, [0]
    while len(samples) - cuts[-1] > limit:
        low = cuts[-1] + limit // 2
        energy = np.cumsum(np.square(samples[low : min(cuts[-1] + limit, len(samples) - rate)], dtype=np.float64))
        cuts.append(low + int(np.argmin(energy[width:] - energy[:-width])) + width // 2)
    return list(pairwise([*cuts, len(samples)]))


def modulation(samples: np.ndarray, rate: int) -> float:
    """How many dB the level of a band rises above its median for a syllable's time, at most, less what chance gives."""
    size, span = rate // 50, 8
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    if not np.ptp(frames if len(frames) else [0]):
        return 0.0
    if len(frames) < 4 * span:  # one word may fill so short a time
        return np.inf
    power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(size))) ** 2 + 1e-10
    edges = [edge * size // rate for edge in _BAND_EDGES]
    smoothed = np.lib.stride_tricks.sliding_window_view(power, span, axis=0).mean(axis=2)
    relative = smoothed / np.median(smoothed, axis=0)
    rises = [
        10 * np.log10(relative[:, low:high].mean(axis=1).max() / (1 + 8 / np.sqrt(span * (high - low))))
        for low, high in pairwise(edges)
    ]
    return max(0.0, *map(float, rises))
