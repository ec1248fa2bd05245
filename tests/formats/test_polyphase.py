"""The matrix form of resampling against SciPy's loop."""

import numpy as np
import pytest
from scipy.signal import firwin, resample_poly

from farfield.formats.polyphase import resampled


@pytest.mark.parametrize(("up", "down"), [(10, 9), (10, 11), (1, 3), (2, 1), (160, 441), (640, 441)])
@pytest.mark.parametrize("length", [1, 63, 72, 441, 30011])
def test_it_equals_scipys(up, down, length):
    samples = np.random.default_rng(length).standard_normal((2, length), np.float32)
    taps = firwin(64 * max(up, down) + 1, 0.96 / max(up, down), window=("kaiser", 8.0))
    found = resampled(samples, up, down)
    np.testing.assert_allclose(found, resample_poly(samples, up, down, axis=1, window=taps), atol=1e-6)
    assert found.dtype == np.float32 and found.flags.c_contiguous


def test_a_value_that_is_no_number_spoils_only_the_filters_length():
    samples = np.zeros((1, 5000), np.float32)
    samples[0, 2000] = np.nan
    assert 0 < np.isnan(resampled(samples, 10, 11)).sum() < 70
