"""Stretches of a recording that hold no sound, or a sound too loud for the recorder."""

import numpy as np

BLOCK = 0.01  # seconds
SHORTEST_MUTED = 0.1  # seconds
LAST_BITS = 2.5 / 32768  # the range of 16-bit silence after dither
BELOW_BACKGROUND = 10**-1.2  # in power; such silence must lie this far below the quietest real sound
CLIPPED_SHARE = 0.05  # of a block's samples, at the highest or the lowest value
CLIPPED_GAP = 0.3  # seconds between clipped blocks that belong to one stretch
SHORTEST_CLIPPED = 0.1  # seconds
ABOVE_SPEECH = 12.0  # in power; speech whose own peaks are clipped is no such stretch
LEAST_REST = 0.5  # sound outside the stretches, beside their length; with less, they are the speech itself


def runs(flags: np.ndarray) -> np.ndarray:
    """(start, stop) of each run of true values, as (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def _blocks(samples: np.ndarray, size: int) -> np.ndarray:
    return samples[: len(samples) // size * size].reshape(-1, size)


def muted(samples: np.ndarray, rate: int) -> np.ndarray:
    """Which of the samples (n,) lie in digital silence: a constant, perhaps dithered."""
    size, found = max(2, round(BLOCK * rate)), np.zeros(len(samples), bool)
    blocks = _blocks(samples, size)
    ranges = np.ptp(blocks, axis=1)
    flat, faint = ranges == 0, ranges <= LAST_BITS
    if (faint & ~flat).any() and not faint.all():
        powers = blocks.var(axis=1)
        if np.median(powers[faint & ~flat]) < BELOW_BACKGROUND * np.quantile(powers[~faint], 0.05):
            flat = faint
    for start, stop in size * runs(flat):
        if stop - start >= SHORTEST_MUTED * rate - size:
            # The stretch reaches into the blocks on both sides for as long as the samples keep to its values.
            first, last = samples[start : start + size], samples[stop - size : stop]
            before, after = samples[max(0, start - size) : start][::-1], samples[stop : stop + size]
            found[start - _within(before, first) : stop + _within(after, last)] = True
    return found


def _within(samples: np.ndarray, block: np.ndarray) -> int:
    return int(np.logical_and.accumulate((samples >= block.min()) & (samples <= block.max())).sum())


def overloaded(samples: np.ndarray, rate: int) -> np.ndarray:
    """Which of the samples (n,) lie in a clipped stretch that is much louder than all the rest."""
    size, found = max(2, round(BLOCK * rate)), np.zeros(len(samples), bool)
    blocks = _blocks(samples, size)
    if not len(blocks):
        return found
    highest, lowest = blocks.max(), blocks.min()
    peak = max(highest, -lowest)
    rails = [value for value in (highest, lowest) if abs(value) > 0.9 * peak]
    at_rail = np.isin(blocks, rails) if rails else np.zeros(blocks.shape, bool)
    if np.count_nonzero(at_rail) < 4 * CLIPPED_SHARE * size:
        return found
    clipped = at_rail.mean(axis=1) >= CLIPPED_SHARE
    for start, stop in runs(~clipped):
        clipped[start:stop] = start > 0 and stop < len(clipped) and (stop - start) * BLOCK <= CLIPPED_GAP
    if clipped.all():
        return found
    powers = np.square(blocks).mean(axis=1)
    background, speech = np.quantile(powers[~clipped], [0.05, 0.95])
    if np.count_nonzero(powers[~clipped] > 4 * background) < LEAST_REST * np.count_nonzero(clipped):
        return found
    for start, stop in runs(clipped):
        if (stop - start) * BLOCK >= SHORTEST_CLIPPED and powers[start:stop].mean() > ABOVE_SPEECH * speech > 0:
            found[max(0, start - 1) * size : (stop + 1) * size] = True
    return found
