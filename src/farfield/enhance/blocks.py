"""Cuts a long recording into overlapping blocks, and joins what a front end makes of them."""

from collections.abc import Callable, Iterable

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
    return join_blocks(ordered_map(lambda span: enhance(read(*span)), spans, min(threads, len(spans))), spans)


def join_blocks(outputs: Iterable[np.ndarray], spans: list[tuple[int, int]]) -> np.ndarray:
    """Cross-fade the signals (..., m) of consecutive spans. The result begins where the first span does."""
    origin, done, joined = spans[0][0], 0, np.empty(0, np.float32)
    for span, output in zip(spans, outputs, strict=True):
        if span == spans[0]:
            joined = np.empty((*output.shape[:-1], spans[-1][1] - origin), np.float32)
        start, stop = span[0] - origin, span[1] - origin
        shared = done - start
        fade = np.interp(np.arange(shared), [shared / 2, shared * 7 / 8], [0, 1])
        joined[..., start:done] += fade * (output[..., :shared] - joined[..., start:done])
        joined[..., done:stop] = output[..., shared:]
        done = stop
    return joined
