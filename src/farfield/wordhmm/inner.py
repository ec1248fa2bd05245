"""The inner optimisation of REMOS (Sehr et al., 2006, section 2.3), for many arcs and mel channels at once.

The observation is x = h0 s0 + the tail, which is the sum of h_m s_m over the earlier clean frames s_m of a path.
Given those, the tail is Gaussian. Each column of a batch is one problem, and each loop is short enough to vectorise.
Costs are twice the negative log density, less its constant.
"""

import numpy as np

from farfield.parallel import vector_kernel

F32 = np.float32
ONE, HALF, TINY = F32(1), F32(0.5), F32(1e-12)
DIRECT_FLOOR = F32(0.01)  # of x0, as a share of its mean
NEWTON_STEPS = 6

# The rows of a batch. The precisions of s0 and h0 are in units of their means.
HEARD, TAIL_MEAN, TAIL_VARIANCE, MEAN, VARIANCE, SPEECH_PRECISION, ROOM_PRECISION = range(7)
DIRECT, CLEAN, COST, _LINEAR, _LOW, _HIGH = range(7, 13)
ROWS = 13


@vector_kernel
def first_step(batch: np.ndarray, size: int) -> None:
    """The likeliest x0 = h0 s0, taken as a Gaussian of MEAN and VARIANCE, and the COST of all the later h_m.

    DIRECT gets x0 in units of its mean.
    """
    for k in range(size):
        x, mean, tail_mean, spread = batch[HEARD, k], batch[MEAN, k], batch[TAIL_MEAN, k], batch[TAIL_VARIANCE, k]
        excess = (x - mean - tail_mean) * spread / (batch[VARIANCE, k] + spread)
        free = x - tail_mean - excess
        floor = DIRECT_FLOOR * mean if DIRECT_FLOOR * mean < x else x
        excess = excess if free > floor else x - tail_mean - floor
        batch[DIRECT, k] = (free if free > floor else floor) / mean
        batch[COST, k] = excess * excess / (spread + TINY)


@vector_kernel
def _newton(u: F32, q: F32, linear: F32) -> F32:
    slope = u * u * (F32(4) * u - F32(3)) + linear
    return u - (u * u * u * (u - ONE) + linear * (u - q)) / (slope if slope > TINY else TINY)


@vector_kernel
def second_step(batch: np.ndarray, size: int) -> None:
    """The likeliest s0 and h0 whose product is DIRECT. CLEAN gets s0 in units of its mean, and COST grows by both.

    With q for DIRECT and k for the ratio of the precisions, h0 solves u^4 - u^3 + k q u - k q^2 = 0, which has up to
    three roots between 1 and q. The quartic is concave below 1/2 and convex above, so Newton's method rises to the
    least root in the one part, and falls to the greatest in the other. A root between them is a minimum of the density.
    """
    for k in range(size):
        q = batch[DIRECT, k]
        linear = q * batch[SPEECH_PRECISION, k] / batch[ROOM_PRECISION, k]
        reach = ONE + np.sqrt(np.sqrt(linear * q))
        bound = q if q < reach else reach
        batch[_LINEAR, k], batch[_LOW, k], batch[_HIGH, k] = linear, q if q < HALF else HALF, bound if q > ONE else ONE
    for _ in range(NEWTON_STEPS):
        for k in range(size):
            q, linear, was_low, was_high = batch[DIRECT, k], batch[_LINEAR, k], batch[_LOW, k], batch[_HIGH, k]
            low, high = _newton(was_low, q, linear), _newton(was_high, q, linear)
            low, high = low if low > was_low else was_low, high if high < was_high else was_high
            batch[_LOW, k], batch[_HIGH, k] = low if low < HALF else HALF, high if high > HALF else HALF
    for k in range(size):
        speech, room, low, high = batch[SPEECH_PRECISION, k], batch[ROOM_PRECISION, k], batch[_LOW, k], batch[_HIGH, k]
        of_low, of_high = batch[DIRECT, k] / low, batch[DIRECT, k] / high
        cost_low = (of_low - ONE) * (of_low - ONE) * speech + (low - ONE) * (low - ONE) * room
        cost_high = (of_high - ONE) * (of_high - ONE) * speech + (high - ONE) * (high - ONE) * room
        batch[CLEAN, k] = of_low if cost_low < cost_high else of_high
        batch[COST, k] += cost_low if cost_low < cost_high else cost_high
