"""The feature-space discriminative transform (Povey et al., 2005)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object

TOP_GAUSSIANS = 2
NINE_FRAMES = ":".join(f"{offset},1.0" for offset in range(-4, 5))
_SPANS = ((-8, -7, -6), (-5, -4), (-3, -2), (-1,), (0,), (1,), (2, 3), (4, 5), (6, 7, 8))
NINE_AVERAGES = ":".join(";".join(f"{offset},{1 / len(span):.3}" for offset in span) for span in _SPANS)


@dataclass(frozen=True, eq=False)
class Fmpe:
    """y_t = x_t + colouring . sum over contexts c and their (offset, weight) of weight * M_c h_(t + offset).

    For each of a frame's top Gaussians, h has its posterior times (x - mean) / deviation and `posterior_scale`.
    """

    ubm: Mixtures
    projection: np.ndarray  # M transposed: float32 (Gaussians * (dim + 1), contexts * dim)
    colouring: np.ndarray  # the Cholesky factor of the features' covariance
    expansion: str = NINE_FRAMES  # contexts parted by ":", their terms by ";"
    posterior_scale: float = 5.0

    @classmethod
    def without_offsets(cls, ubm: Mixtures, expansion: str = NINE_FRAMES) -> "Fmpe":
        weights = ubm.weights / ubm.weights.sum(dtype=np.float64)
        centred = ubm.means - weights @ ubm.means
        covariance = (centred.T * weights) @ centred + np.diag(weights @ ubm.variances)
        projection = np.zeros((len(weights) * (ubm.dim + 1), len(expansion.split(":")) * ubm.dim), np.float32)
        return cls(ubm, projection, np.linalg.cholesky(covariance).astype(np.float32), expansion)

    @property
    def terms(self) -> list[tuple[int, int, float]]:
        """Each (context, offset, weight)."""
        contexts = [[term.split(",") for term in context.split(";")] for context in self.expansion.split(":")]
        return [(c, int(offset), float(weight)) for c, terms in enumerate(contexts) for offset, weight in terms]

    @classmethod
    def read(cls, path: Path) -> "Fmpe":
        def parse(reader: Reader) -> Fmpe:
            ubm, expansion, scale = Mixtures.parse(reader), reader.token(), reader.real()
            return cls(ubm, reader.matrix(), np.tril(reader.symmetric()), expansion, scale)

        return read_object(path, parse, "an fMPE transform")

    def write(self, path: Path) -> None:
        def emit(writer: Writer) -> None:
            self.ubm.emit(writer)
            writer.token(self.expansion).real(self.posterior_scale).matrix(self.projection).symmetric(self.colouring)

        write_object(path, emit)
