"""A mixture of Gaussians with full covariances: the background model of a subspace GMM."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object


@dataclass(frozen=True, eq=False)
class FullGmm:
    """In float32. A Gaussian's weighted log density is gconst + x . linear - x' precision x / 2."""

    weights: np.ndarray  # (I,)
    linear: np.ndarray  # (I, D): precision times mean
    precisions: np.ndarray  # (I, D, D)
    gconsts: np.ndarray  # (I,)

    @classmethod
    def of_moments(cls, weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> "FullGmm":
        precisions = inverses(covariances)
        linear = np.einsum("ide,ie->id", precisions, means)
        normaliser = np.linalg.slogdet(2 * np.pi * covariances)[1] + (linear * means).sum(axis=1)
        arrays = (weights, linear, precisions, np.log(weights) - 0.5 * normaliser)
        return cls(*(np.ascontiguousarray(array, np.float32) for array in arrays))

    @cached_property
    def covariances(self) -> np.ndarray:
        return inverses(self.precisions)

    @cached_property
    def means(self) -> np.ndarray:
        return np.asarray(np.einsum("ide,ie->id", self.covariances, self.linear))

    def diagonal(self) -> Mixtures:
        """The same Gaussians without their correlations."""
        variances = np.diagonal(self.covariances, axis1=1, axis2=2)
        return Mixtures.of_moments(np.array([0, len(self.weights)]), self.weights, self.means, variances)

    @classmethod
    def parse(cls, reader: Reader) -> "FullGmm":
        gconsts = reader.expect("<FullGMM>").expect("<GCONSTS>").vector()
        weights = reader.expect("<WEIGHTS>").vector()
        linear = reader.expect("<MEANS_INVCOVARS>").matrix()
        reader.expect("<INV_COVARS>")
        precisions = np.stack([reader.symmetric() for _ in weights])
        reader.expect("</FullGMM>")
        if precisions.shape != (*linear.shape, linear.shape[1]) or gconsts.shape != weights.shape:
            raise ValueError("the sizes of its full-covariance Gaussians disagree")
        return cls(weights, linear, precisions, gconsts)

    def emit(self, writer: Writer) -> None:
        writer.token("<FullGMM>").token("<GCONSTS>").vector(self.gconsts).token("<WEIGHTS>").vector(self.weights)
        writer.token("<MEANS_INVCOVARS>").matrix(self.linear).token("<INV_COVARS>")
        for precision in self.precisions:
            writer.symmetric(precision)
        writer.token("</FullGMM>")

    @classmethod
    def read(cls, path: Path) -> "FullGmm":
        return read_object(path, cls.parse, "a full-covariance GMM")

    def write(self, path: Path) -> None:
        write_object(path, self.emit)


def inverses(matrices: np.ndarray) -> np.ndarray:
    """Of symmetric matrices (..., D, D), in float64 and exactly symmetric, since files keep only one triangle."""
    inverse = np.linalg.inv(matrices.astype(np.float64))
    return np.asarray(inverse + inverse.swapaxes(-1, -2)) / 2
