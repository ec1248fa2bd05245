"""Small matrix products whose sums stay in registers, and arrays laid out for them.

Both products take a row of `a` to begin at one of `places`, with its elements `step` apart, and row k of `b` to begin
at `place + k * stride`.
"""

import math

import numpy as np

from farfield.engines.embedded.lanes import LANES, Lanes, broadcast, fma, load, splat
from farfield.parallel import inlined_kernel

WIDE = 3 * LANES


def aligned(*shape: int) -> np.ndarray:
    """An empty float32 array that begins on a cache line. Lanes that straddle two lines take twice as long."""
    memory = np.empty(math.prod(shape) + LANES, np.float32)
    start = -(memory.ctypes.data // 4) % LANES
    return memory[start : start + math.prod(shape)].reshape(shape)


def zeros(*shape: int) -> np.ndarray:
    out = aligned(*shape)
    out.fill(0)
    return out


def widened(array: np.ndarray, multiple: int = LANES) -> np.ndarray:
    """An aligned copy, with zeros that bring its last axis to a multiple."""
    out = zeros(*array.shape[:-1], array.shape[-1] + -array.shape[-1] % multiple)
    out[..., : array.shape[-1]] = array
    return out


@inlined_kernel
def eight_from(first: int, step: int) -> tuple[int, ...]:
    half = first + 4 * step
    return first, first + step, first + 2 * step, first + 3 * step, half, half + step, half + 2 * step, half + 3 * step


@inlined_kernel
def narrow_product(
    a: np.ndarray, places: tuple[int, ...], step: int, b: np.ndarray, place: int, stride: int, depth: int
) -> tuple[Lanes, ...]:
    """Eight rows of `a` times `LANES` columns of `b`."""
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
    for k in range(depth):
        row, at = load(b, place + k * stride), k * step
        s0, s1 = fma(broadcast(a, places[0] + at), row, s0), fma(broadcast(a, places[1] + at), row, s1)
        s2, s3 = fma(broadcast(a, places[2] + at), row, s2), fma(broadcast(a, places[3] + at), row, s3)
        s4, s5 = fma(broadcast(a, places[4] + at), row, s4), fma(broadcast(a, places[5] + at), row, s5)
        s6, s7 = fma(broadcast(a, places[6] + at), row, s6), fma(broadcast(a, places[7] + at), row, s7)
    return s0, s1, s2, s3, s4, s5, s6, s7


@inlined_kernel
def _added(factor: Lanes, row: tuple[Lanes, ...], sums: tuple[Lanes, ...]) -> tuple[Lanes, ...]:
    return fma(factor, row[0], sums[0]), fma(factor, row[1], sums[1]), fma(factor, row[2], sums[2])


@inlined_kernel
def wide_product(
    a: np.ndarray, places: tuple[int, ...], step: int, b: np.ndarray, place: int, stride: int, depth: int
) -> tuple[tuple[Lanes, ...], ...]:
    """Four rows of `a` times `WIDE` columns of `b`, as three lanes for each row."""
    s0: tuple[Lanes, ...] = (splat(0), splat(0), splat(0))
    s1 = s2 = s3 = s0
    for k in range(depth):
        start, at = place + k * stride, k * step
        row = load(b, start), load(b, start + LANES), load(b, start + 2 * LANES)
        s0, s1 = _added(broadcast(a, places[0] + at), row, s0), _added(broadcast(a, places[1] + at), row, s1)
        s2, s3 = _added(broadcast(a, places[2] + at), row, s2), _added(broadcast(a, places[3] + at), row, s3)
    return s0, s1, s2, s3
