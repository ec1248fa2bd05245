"""The NLMS filter that ends the REVERB paper's chain. The paper gives its length only; the rest is our reading.

The filter hears what the step before it heard, and is adapted towards what that step produced. It thus follows
the step's gains where they last, and not the isolated peaks and holes that spectral subtraction leaves.
"""

import numpy as np

from farfield.enhance.steps import Nlms
from farfield.parallel import vector_kernel

EMPHASIS = np.float32(0.95)  # the filter adapts on whitened signals, or the weak high bands would never converge
REGULARISER = 1e-4  # of the mean energy in the filter


def imitate(heard: np.ndarray, desired: np.ndarray, settings: Nlms) -> np.ndarray:
    """(n,), (n,) -> (n,). The taps lie on both sides of the present sample, so nothing is delayed."""
    padded = np.pad(heard, (settings.taps // 2, (settings.taps - 1) // 2))
    white = _emphasised(padded)
    regulariser = REGULARISER * settings.taps * np.mean(white**2) + 1e-20
    return _adapt(padded, white, _emphasised(desired), np.float32(settings.step_size), np.float32(regulariser))


def _emphasised(samples: np.ndarray) -> np.ndarray:
    return samples - EMPHASIS * np.pad(samples[:-1], (1, 0))


@vector_kernel
def _adapt(
    padded: np.ndarray, white: np.ndarray, desired: np.ndarray, step_size: np.float32, regulariser: np.float32
) -> np.ndarray:
    taps = len(padded) - len(desired) + 1
    weights, output = np.zeros(taps, np.float32), np.empty(len(desired), np.float32)
    weights[taps // 2] = 1
    for n in range(np.uintp(len(desired))):
        filtered, predicted, energy = np.float32(0), np.float32(0), regulariser
        for k in range(np.uintp(taps)):
            filtered += weights[k] * padded[n + k]
            predicted += weights[k] * white[n + k]
            energy += white[n + k] * white[n + k]
        output[n] = filtered
        step = step_size * (desired[n] - predicted) / energy
        for k in range(np.uintp(taps)):
            weights[k] += step * white[n + k]
    return output
