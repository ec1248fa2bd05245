"""The reverberation model of REMOS: an independent Gaussian for each delay and mel channel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from farfield.wordhmm.responses import lead_of
from farfield.wordhmm.spectra import Analyser

LEAST_GAIN = 1e-4  # of the largest; a channel that the responses lack must not divide by zero
STOP_BAND = 0.03  # of the median channel's gain


class ReverberationModel(NamedTuple):
    means: np.ndarray  # (M, channels)
    variances: np.ndarray

    @property
    def passed(self) -> np.ndarray:
        """The channels that the room lets through. The others hold only noise, which no clean frame can explain.

        Responses recorded at a lower rate than the speech leave such channels.
        """
        gains = self.means.sum(axis=0)
        return np.flatnonzero(gains >= STOP_BAND * np.median(gains))

    def rescaled(self, gain: float, tail: float, spectrum: np.ndarray) -> "ReverberationModel":
        """With the delays after the first weighted by `tail`, and a steady `spectrum` made `gain` times as large.

        The convolution adds up overlapping frames, and magnitudes as if they were in phase, so it overstates both.
        """
        weights = np.append(1.0, np.full(len(self.means) - 1, tail))[:, None]
        weights *= gain * spectrum.sum() / ((weights * self.means).sum(axis=0) @ spectrum)
        return ReverberationModel(weights * self.means, weights**2 * self.variances)

    def floored(self, direct: float, tail: float) -> "ReverberationModel":
        """With no deviation below these multiples of its mean, at the first delay and at the later ones."""
        shares = np.append(direct, np.full(len(self.means) - 1, tail))[:, None]
        return self._replace(variances=np.maximum(self.variances, (shares * self.means) ** 2))


def estimate_reverberation(
    responses: Sequence[np.ndarray], analyser: Analyser, frames: int, onset: float
) -> ReverberationModel:
    """From aligned responses, whose direct path is put at the share `onset` of the first frame."""
    lead = max(0, round(onset * (analyser.length - 1)) - lead_of(analyser.rate))
    spectra = np.array([analyser.of_response(response, frames, lead) for response in responses], float)
    means = spectra.mean(axis=0)
    means[0] = np.maximum(means[0], LEAST_GAIN * means.max())
    return ReverberationModel(means, spectra.var(axis=0))
