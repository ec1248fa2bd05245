"""Each operation on lanes against NumPy's."""

import numba
import numpy as np
import pytest

from farfield.engines.embedded import lanes
from farfield.engines.embedded.lanes import LANES, load, store


@numba.njit
def _arithmetic(rows, out):
    a, b, c = load(rows, 0), load(rows, LANES), load(rows, 2 * LANES)
    lanes.prefetch(rows, 1 << 40)
    grown = a
    grown += b
    results = (
        *(grown, a - b, a * b, a / b, lanes.fma(a, b, c), lanes.maximum(a, b), lanes.absolute(a)),
        *(lanes.broadcast(rows, 17), lanes.splat(lanes.total(a)), lanes.splat(lanes.highest(a))),
    )
    for number, result in enumerate(results):
        store(out, number * LANES, result)
    return lanes.above(a, b), lanes.lowest_bit(lanes.above(a, b))


@numba.njit
def _exp_and_log(x, y):
    for place in range(0, len(x), LANES):
        store(x, place, lanes.exp(load(x, place)))
        store(y, place, lanes.log(load(y, place)))


@pytest.mark.parametrize("seed", range(3))
def test_arithmetic(seed):
    rows, out = np.random.default_rng(seed).standard_normal((3, LANES), np.float32), np.empty((10, LANES), np.float32)
    bits, first = _arithmetic(rows, out)
    a, b, c = rows
    wanted = [a + b, a - b, a * b, a / b, a * b + c, np.maximum(a, b), abs(a), b[1], a.sum(), a.max()]
    np.testing.assert_allclose(out, np.broadcast_arrays(*wanted), rtol=1e-5, atol=1e-6)
    assert [bool(bits >> lane & 1) for lane in range(LANES)] == (a > b).tolist()
    assert first == np.argmax(a > b)


def test_exp_and_log():
    x, y = np.linspace(-40, 0, 1600, dtype=np.float32), np.geomspace(1e-3, 1e3, 1600, dtype=np.float32)
    wanted = np.exp(x), np.log(y)
    _exp_and_log(x, y)
    np.testing.assert_allclose(x, wanted[0], atol=5e-6)
    np.testing.assert_allclose(y, wanted[1], atol=3e-6)


def test_transposing_a_square_touches_nothing_else():
    source, out = np.arange(20 * 40, dtype=np.float32).reshape(20, 40), np.zeros((18, 35), np.float32)
    numba.njit(lambda source, out: lanes.transpose(source, 43, 40, out, 37, 35))(source, out)
    wanted = np.zeros_like(out)
    wanted[1:17, 2:18] = source[1:17, 3:19].T
    np.testing.assert_array_equal(out, wanted)
