"""The ticks of an axis, and where a value lies on it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_MOST_TICKS = 10


class Axis(NamedTuple):
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    log: bool = False

    def share(self, value: float) -> float:
        """From 0 at one end to 1 at the other."""
        low, high, value = (math.log(own) if self.log else own for own in (self.low, self.high, value))
        return (value - low) / (high - low)


def linear_axis(values: Sequence[float], count: int, snug: bool = False) -> Axis:
    """About `count` round ticks. The axis ends at ticks, or with `snug` just beyond the values."""
    low, high = min(values, default=0.0), max(values, default=1.0)
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-90):
        margin = abs(low) / 10 or 1
        low, high = low - margin * (low != 0), high + margin
    rough = (high - low) / count
    if snug and all(float(value).is_integer() for value in values):
        rough = max(rough, 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough * (1 - 1e-9))
    ticks = [index * step for index in range(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)]
    low, high = (low - (high - low) / 40, high + (high - low) / 40) if snug else (ticks[0], ticks[-1])
    return Axis(low, high, [(tick, f"{tick:.10g}") for tick in ticks if low <= tick <= high])


def log_axis(values: Sequence[float]) -> Axis:
    """Ticks at the values themselves if they are few, and else at powers of ten. All values are above zero."""
    ticks = sorted(set(values)) or [1.0]
    margin = max((ticks[-1] / ticks[0]) ** (1 / 30), 1.05)
    low, high = ticks[0] / margin, ticks[-1] * margin
    if len(ticks) > _MOST_TICKS:
        powers = [10.0**power for power in range(math.ceil(math.log10(low)), math.floor(math.log10(high)) + 1)]
        ticks = powers if len(powers) > 1 else [ticks[0], ticks[-1]]
    return Axis(low, high, [(tick, f"{tick:.4g}") for tick in ticks], True)


def category_axis(names: Sequence[str]) -> Axis:
    return Axis(-0.4, len(names) - 0.6, list(enumerate(names)))
