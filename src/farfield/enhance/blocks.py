"""Cuts a long recording into overlapping blocks, and joins what a front end makes of them."""

from collections.abc import Callable

import numpy as np

from farfield.parallel import ordered_map

Reader = Callable[[int, int], np.ndarray]

OVERLAP = 2  # seconds; the first half lets filters settle, and the last eighth hides the earlier block's edge


def block_spans(length: int, longest: int, rate: int) -> list[tuple[int, int]]:
    """(start, stop) of blocks of equal size, so that none is too short for its statistics."""
    if length <= longest:
        return [(0, length)]
    overlap = OVERLAP * rate
    count = -(-(length - overlap) // (longest - overlap))
    starts = [index * (length - overlap) // count for index in range(count + 1)]
    return [(starts[index], starts[index + 1] + overlap) for index in range(count)]


def in_blocks(
    enhance: Callable[[np.ndarray], np.ndarray], read: Reader, spans: list[tuple[int, int]], threads: int
) -> np.ndarray:
    """Cross-fade the outputs (m,) of `enhance` on each span (channels, m) into one signal."""
    joined = np.empty(spans[-1][1], np.float32)
    outputs = ordered_map(lambda span: enhance(read(*span)), spans, min(threads, len(spans)))
    done = 0
    for (start, stop), output in zip(spans, outputs, strict=True):
        shared = done - start
        fade = np.interp(np.arange(shared), [shared / 2, shared * 7 / 8], [0, 1])
        joined[start:done] += fade * (output[:shared] - joined[start:done])
        joined[done:stop] = output[shared:]
        done = stop
    return joined
