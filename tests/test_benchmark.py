"""The arithmetic by which `scripts/benchmark compare` goes from two samples to a whole job."""

import runpy
from pathlib import Path

import numpy as np
import pytest

CLOCK = runpy.run_path(str(Path(__file__).parents[1] / "scripts/benchmarks/_clock.py"))


@pytest.mark.parametrize(
    ("tenth", "sample", "passes", "growing", "fixed"),
    [
        pytest.param((6, 0), (15, 0), 3, 300, 20, id="a line"),
        pytest.param((6, 0), (15, 0), 0, 0, 60, id="a fixed step"),
        pytest.param((8, 2), (22, 7), 3, 300, 48, id="an update that grows with the sample"),
        pytest.param((6, 0), (5, 0), 3, 0, 20, id="no negative slope"),
        pytest.param((0.1, 0), (5, 0), 3, 150, 0, id="no negative fixed cost"),
    ],
)
def test_the_fixed_cost_is_not_multiplied_by_the_speech(tenth, sample, passes, growing, fixed):
    laps = (CLOCK["Lap"](np.full(2, float(seconds)), updating, 4, passes) for seconds, updating in (tenth, sample))
    estimate = CLOCK["extrapolate"](*laps, 0.01, 0.1)
    assert (estimate.growing[0], estimate.fixed[0]) == pytest.approx((growing, fixed))
