"""Which microphones of an array work."""

import numpy as np

DEAD = 1e-4  # 40 dB below the loudest channel


def live_channels(samples: np.ndarray) -> np.ndarray:
    """The channels of (channels, n) that carry sound, in order; only the first if none does."""
    variance = samples.var(axis=1)
    live = variance > DEAD * variance.max()
    return samples if live.all() else samples[live] if live.any() else samples[:1]
