"""The feature-space discriminative transform (Povey et al., 2005)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.gmm import Mixtures


@dataclass(frozen=True, eq=False)
class Fmpe:
    ubm: Mixtures
    projection: np.ndarray

    def write(self, path: Path) -> None:
        raise NotImplementedError
