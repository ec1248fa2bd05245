"""Diagonal Gaussian mixtures, the acoustic model made of them, and their statistics."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object
from farfield.formats.kaldi.transitions import Transitions

MEANS, VARIANCES, WEIGHTS, TRANSITIONS = 1, 2, 4, 8


def _offsets(parts: tuple[np.ndarray, ...]) -> np.ndarray:
    return np.cumsum([0, *map(len, parts)]).astype(np.int32)


@dataclass(frozen=True, eq=False)
class Mixtures:
    """All Gaussians in flat float32 arrays: mixture p has the rows `offsets[p]` up to `offsets[p + 1]`.

    A Gaussian's weighted log density is gconst + x . means_invvars - x^2 . inv_vars / 2.
    """

    offsets: np.ndarray
    weights: np.ndarray
    means_invvars: np.ndarray
    inv_vars: np.ndarray
    gconsts: np.ndarray

    @classmethod
    def of_moments(
        cls, offsets: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray
    ) -> "Mixtures":
        normaliser = (np.log(2 * np.pi * variances) + means**2 / variances).sum(axis=1)
        gconsts = np.log(np.maximum(weights, 1e-37)) - 0.5 * normaliser
        arrays = (weights, means / variances, 1 / variances, gconsts)
        return cls(np.asarray(offsets, np.int32), *(np.ascontiguousarray(array, np.float32) for array in arrays))

    @property
    def dim(self) -> int:
        return int(self.inv_vars.shape[1])

    @cached_property
    def variances(self) -> np.ndarray:
        return 1 / self.inv_vars.astype(np.float64)

    @cached_property
    def means(self) -> np.ndarray:
        return self.means_invvars * self.variances

    @cached_property
    def owners(self) -> np.ndarray:
        """The mixture of each Gaussian."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @classmethod
    def parse(cls, reader: Reader, count: int = 1) -> "Mixtures":
        def one() -> tuple[np.ndarray, ...]:
            gconsts = reader.expect("<DiagGMM>").expect("<GCONSTS>").vector()
            weights = reader.expect("<WEIGHTS>").vector()
            means_invvars = reader.expect("<MEANS_INVVARS>").matrix()
            inv_vars = reader.expect("<INV_VARS>").matrix()
            reader.expect("</DiagGMM>")
            return weights, means_invvars, inv_vars, gconsts

        columns = list(zip(*(one() for _ in range(count)), strict=True))
        return cls(_offsets(columns[0]), *(np.concatenate(column, dtype=np.float32) for column in columns))

    def emit(self, writer: Writer) -> None:
        for rows in (slice(*ends) for ends in pairwise(self.offsets.tolist())):
            writer.token("<DiagGMM>").token("<GCONSTS>").vector(self.gconsts[rows])
            writer.token("<WEIGHTS>").vector(self.weights[rows])
            writer.token("<MEANS_INVVARS>").matrix(self.means_invvars[rows])
            writer.token("<INV_VARS>").matrix(self.inv_vars[rows]).token("</DiagGMM>")


@dataclass(frozen=True, eq=False)
class GmmModel:
    transitions: Transitions
    mixtures: Mixtures

    @classmethod
    def read(cls, path: Path) -> "GmmModel":
        def parse(reader: Reader) -> GmmModel:
            transitions = Transitions.parse(reader)
            reader.expect("<DIMENSION>").integer()
            return cls(transitions, Mixtures.parse(reader, reader.expect("<NUMPDFS>").integer()))

        return read_object(path, parse, "a GMM model")

    def write(self, path: Path) -> None:
        def emit(writer: Writer) -> None:
            self.transitions.emit(writer)
            writer.token("<DIMENSION>").integer(self.mixtures.dim)
            self.mixtures.emit(writer.token("<NUMPDFS>").integer(len(self.mixtures.offsets) - 1))

        write_object(path, emit)


@dataclass(frozen=True, eq=False)
class GmmStats:
    """Sums of weights, of x and of x^2 for each Gaussian, in float64 and laid out like `Mixtures`."""

    transition_counts: np.ndarray
    offsets: np.ndarray
    occupancy: np.ndarray
    first: np.ndarray
    second: np.ndarray
    log_likelihood: float
    frames: float

    def smoothed(self, mixtures: Mixtures, tau: float) -> "GmmStats":
        """With `tau` more frames for each Gaussian, drawn from that Gaussian itself."""
        first, second = tau * mixtures.means, tau * (mixtures.variances + mixtures.means**2)
        return replace(self, occupancy=self.occupancy + tau, first=self.first + first, second=self.second + second)

    @classmethod
    def read(cls, path: Path) -> "GmmStats":
        def one(reader: Reader) -> tuple[np.ndarray, ...]:
            reader.expect("<GMMACCS>")
            for token in ("<VECSIZE>", "<NUMCOMPONENTS>", "<FLAGS>"):
                reader.expect(token).integer()
            occupancy = reader.expect("<OCCUPANCY>").vector()
            first, second = reader.expect("<MEANACCS>").matrix(), reader.expect("<DIAGVARACCS>").matrix()
            reader.expect("</GMMACCS>")
            return occupancy, first, second

        def parse(reader: Reader) -> GmmStats:
            counts = reader.vector().astype(np.float64)
            columns = list(zip(*(one(reader) for _ in range(reader.expect("<NUMPDFS>").integer())), strict=True))
            occupancy, first, second = (np.concatenate(column, dtype=np.float64) for column in columns)
            totals = reader.expect("<total_like>").real(), reader.expect("<total_frames>").real()
            return cls(counts, _offsets(columns[0]), occupancy, first, second, *totals)

        return read_object(path, parse, "GMM statistics")

    def write(self, path: Path) -> None:
        def emit(writer: Writer) -> None:
            occupancy, first, second = (a.astype(np.float32) for a in (self.occupancy, self.first, self.second))
            writer.vector(self.transition_counts).token("<NUMPDFS>").integer(len(self.offsets) - 1)
            for start, stop in pairwise(self.offsets.tolist()):
                writer.token("<GMMACCS>").token("<VECSIZE>").integer(first.shape[1])
                writer.token("<NUMCOMPONENTS>").integer(stop - start)
                writer.token("<FLAGS>").integer(MEANS | VARIANCES | WEIGHTS | TRANSITIONS, "H")
                writer.token("<OCCUPANCY>").vector(occupancy[start:stop]).token("<MEANACCS>").matrix(first[start:stop])
                writer.token("<DIAGVARACCS>").matrix(second[start:stop]).token("</GMMACCS>")
            writer.token("<total_like>").real(self.log_likelihood, "d").token("<total_frames>").real(self.frames, "d")

        write_object(path, emit)
