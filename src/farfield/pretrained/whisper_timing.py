"""When each token was spoken: dynamic time warping through the attention of Whisper's timing heads."""

import numpy as np
from scipy.ndimage import median_filter


def token_gains(attention: np.ndarray) -> np.ndarray:
    """How far each token stands out in each frame, (tokens, frames), from the attention (heads, tokens, frames)."""
    standard = (attention - attention.mean(axis=1, keepdims=True)) / (attention.std(axis=1, keepdims=True) + 1e-9)
    return np.asarray(median_filter(standard, size=(1, 1, 7), mode="mirror").mean(axis=0, dtype=np.float64))


def token_starts(attention: np.ndarray) -> np.ndarray:
    """The frame in which each token begins, from the attention with which it was predicted."""
    gains = token_gains(attention)
    totals, frames = gains.cumsum(axis=1), np.arange(gains.shape[1])
    best, origins = totals[0], []
    for gain, total in zip(gains[1:], totals[1:], strict=True):
        # A token may begin in the frame in which the last one ends, so that any number of tokens fits.
        entering = np.maximum(best, np.append(-np.inf, best[:-1])) + gain - total
        highest = np.maximum.accumulate(entering)
        starts = np.maximum.accumulate(np.where(entering == highest, frames, 0))
        origins.append((starts, np.append(False, best[:-1] > best[1:])))
        best = highest + total
    found, frame = [], len(frames) - 1
    for starts, from_earlier in reversed(origins):
        found.append(int(starts[frame]))
        frame = found[-1] - int(from_earlier[found[-1]])
    return np.array([0, *reversed(found)])
