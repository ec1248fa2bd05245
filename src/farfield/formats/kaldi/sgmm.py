"""Subspace Gaussian mixture models (Povey et al., 2011) in Kaldi's sgmm2 format, and their speaker vectors."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import read_archive, write_archive
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.stream import BINARY, Reader, Writer, read_object, write_object
from farfield.formats.kaldi.transitions import Transitions

SUBSTATES_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class SgmmModel:
    """I Gaussians in D dimensions, a phone subspace of S and a speaker subspace of T dimensions, in float32.

    For a speaker s, substate m gives Gaussian i the mean M_i v_m + N_i s and the weight softmax_i(w_i . v_m).
    The pdfs of group g share the substates `offsets[g]` up to `offsets[g + 1]`, each pdf with its own weights c.
    """

    transitions: Transitions
    diagonal_ubm: Mixtures
    ubm: FullGmm
    precisions: np.ndarray  # (I, D, D)
    mean_projections: np.ndarray  # M, (I, D, S)
    speaker_projections: np.ndarray  # N, (I, D, T)
    weight_projections: np.ndarray  # w, (I, S)
    groups: np.ndarray  # int32 (pdfs,)
    offsets: np.ndarray  # int32 (groups + 1,)
    vectors: np.ndarray  # v, (substates, S)
    substate_weights: np.ndarray  # c, pdf after pdf
    speaker_weight_projections: np.ndarray | None = None  # u, (I, T), which only Kaldi's symmetric SGMMs have
    selected: int | None = None  # a frame is scored with only so many of its selected Gaussians; no file keeps this

    @property
    def speaker_dim(self) -> int:
        return int(self.speaker_projections.shape[2])

    @cached_property
    def weight_offsets(self) -> np.ndarray:
        """Pdf p has the entries `weight_offsets[p]` up to `weight_offsets[p + 1]` of `substate_weights`."""
        return np.append(0, np.cumsum(np.diff(self.offsets)[self.groups])).astype(np.int32)

    @cached_property
    def weight_owners(self) -> np.ndarray:
        """The pdf of each entry of `substate_weights`."""
        return np.repeat(np.arange(len(self.groups)), np.diff(self.weight_offsets))

    @cached_property
    def phone_precisions(self) -> np.ndarray:
        """H_i = M_i' precision_i M_i, (I, S, S) in float64."""
        projections = self.mean_projections.astype(np.float64)
        return np.asarray(projections.mT @ self.precisions @ projections)

    @cached_property
    def normalisers(self) -> np.ndarray:
        """(substates, I): the terms of each Gaussian's weighted log density that do not depend on the frame."""
        return np.concatenate(list(map(self._normalisers, self.pieces)))

    @property
    def pieces(self) -> list[slice]:
        """Runs of substates whose outer products fit in the cache."""
        return [slice(start, start + SUBSTATES_AT_ONCE) for start in range(0, len(self.vectors), SUBSTATES_AT_ONCE)]

    def with_normalisers(self, each: Callable[..., Iterable[np.ndarray]]) -> "SgmmModel":
        """This model, once its normalisers have been worked out through `each`, which is like `map`."""
        vars(self)["normalisers"] = np.concatenate(list(each(self._normalisers, self.pieces)))
        return self

    @cached_property
    def _quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """A normaliser, less its log weight, is these factors (triangle, I) of `outer_triangles`, and a constant."""
        rows, columns = np.tril_indices(self.vectors.shape[1])
        factors = self.phone_precisions[:, rows, columns] * np.where(rows == columns, -0.5, -1)
        return factors.T, 0.5 * np.linalg.slogdet(self.precisions.astype(np.float64) / (2 * np.pi))[1]

    def _normalisers(self, substates: slice) -> np.ndarray:
        vectors, (factors, constants) = self.vectors[substates], self._quadratic
        of_means = outer_triangles(vectors) @ factors + constants
        return np.asarray(log_weights(self.weight_projections, vectors) + of_means, np.float32)

    def narrowed(self, selected: int | None) -> "SgmmModel":
        """The same model, to be scored with only the best few of each frame's selected Gaussians, or with all."""
        model = replace(self, selected=selected)
        vars(model)["normalisers"] = self.normalisers
        return model

    def is_finite(self) -> bool:
        projections = (self.mean_projections, self.speaker_projections, self.weight_projections)
        arrays = (self.precisions, *projections, self.vectors, self.substate_weights)
        return all(np.isfinite(array).all() for array in arrays) and bool(np.isfinite(self.normalisers).all())

    @classmethod
    def read(cls, path: Path) -> "SgmmModel":
        return read_object(path, _parse, "an sgmm2 model")

    def write(self, path: Path) -> None:
        write_object(path, lambda writer: _emit(writer, self))


def outer_triangles(vectors: np.ndarray) -> np.ndarray:
    """(n, S) to the lower triangles of their outer products, (n, S (S + 1) / 2) in float64."""
    columns, size = np.ascontiguousarray(vectors.T, np.float64), vectors.shape[1]
    out = np.empty((size * (size + 1) // 2, len(vectors)))
    for s in range(size):
        np.multiply(columns[s], columns[: s + 1], out=out[s * (s + 1) // 2 :][: s + 1])
    return out.T


def log_weights(projections: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(substates, I): the log softmax of w_i . v_m over the Gaussians."""
    scores = vectors.astype(np.float64, copy=False) @ projections.T
    scores -= scores.max(axis=1, keepdims=True)
    return np.asarray(scores - np.log(np.exp(scores).sum(axis=1, keepdims=True)))


def _matrices(reader: Reader, count: int) -> list[np.ndarray]:
    return [reader.matrix() for _ in range(count)]


def _parse(reader: Reader) -> SgmmModel:
    transitions = Transitions.parse(reader)
    reader.expect("<SGMM>")
    pdfs, dim, gaussians = (reader.expect(token).integer() for token in ("<NUMSTATES>", "<DIMENSION>", "<NUMGAUSS>"))
    diagonal, ubm = Mixtures.parse(reader.expect("<DIAG_UBM>")), FullGmm.parse(reader.expect("<FULL_UBM>"))
    reader.expect("<SigmaInv>")
    precisions = np.stack([reader.symmetric() for _ in range(gaussians)])
    means = np.stack(_matrices(reader.expect("<M>"), gaussians))
    speakers = np.stack(_matrices(reader, gaussians)) if reader.next_is("<N>") else means[:, :, :0]
    weights, by_speaker = reader.expect("<w>").matrix(), reader.expect("<u>").matrix()
    groups = reader.expect("<PDF2GROUP>").integers()
    vectors = _matrices(reader.expect("<v>"), int(groups.max()) + 1)
    reader.expect("<c>")
    shares = [reader.vector() for _ in range(pdfs)]
    stored = np.hstack(_matrices(reader, len(vectors))).T if reader.next_is("<n>") else None
    reader.expect("</SGMM>")
    sizes = np.array([len(own) for own in vectors])
    model = SgmmModel(
        *(transitions, diagonal, ubm, precisions, means, speakers, weights, groups),
        offsets=np.append(0, np.cumsum(sizes)).astype(np.int32),
        vectors=np.concatenate(vectors),
        substate_weights=np.concatenate(shares),
        speaker_weight_projections=by_speaker if by_speaker.size else None,
    )
    agreements = (
        pdfs == transitions.num_pdfs and groups.min() >= 0 and sizes.min() > 0,
        np.array_equal(sizes[groups], [len(own) for own in shares]),
        precisions.shape == ubm.precisions.shape == (gaussians, dim, dim),
        diagonal.inv_vars.shape == means.shape[:2] == speakers.shape[:2] == (gaussians, dim),
        weights.shape[1] == means.shape[2] == model.vectors.shape[1] and len(weights) == gaussians,
        stored is None or stored.shape == (len(model.vectors), gaussians),
    )
    if not all(agreements):
        raise ValueError("the sizes of its parts disagree")
    if stored is not None:
        vars(model)["normalisers"] = np.ascontiguousarray(stored)  # a changed copy computes its own
    return model


def _emit(writer: Writer, model: SgmmModel) -> None:
    def matrices(token: str, values: Iterable[np.ndarray]) -> None:
        writer.token(token)
        for value in values:
            writer.matrix(value)

    gaussians, dim, _ = model.precisions.shape
    model.transitions.emit(writer)
    writer.token("<SGMM>").token("<NUMSTATES>").integer(len(model.groups))
    writer.token("<DIMENSION>").integer(dim).token("<NUMGAUSS>").integer(gaussians)
    model.diagonal_ubm.emit(writer.token("<DIAG_UBM>"))
    model.ubm.emit(writer.token("<FULL_UBM>"))
    writer.token("<SigmaInv>")
    for precision in model.precisions:
        writer.symmetric(precision)
    matrices("<M>", model.mean_projections)
    if model.speaker_dim:
        matrices("<N>", model.speaker_projections)
    by_speaker = model.speaker_weight_projections
    matrices("<w>", [model.weight_projections])
    matrices("<u>", [np.zeros((0, 0), np.float32) if by_speaker is None else by_speaker])
    writer.token("<PDF2GROUP>").integers(model.groups)
    matrices("<v>", np.split(model.vectors, model.offsets[1:-1]))
    writer.token("<c>")
    for own in np.split(model.substate_weights, model.weight_offsets[1:-1]):
        writer.vector(own)
    matrices("<n>", np.split(model.normalisers.T, model.offsets[1:-1], axis=1))
    writer.token("</SGMM>")


def read_vectors(paths: Path | Iterable[Path]) -> dict[str, np.ndarray]:
    def parse(reader: Reader) -> np.ndarray:
        if reader.skip(BINARY):
            return reader.vector()
        reader.until(b"[")
        return np.array(reader.until(b"]").split(), np.float32)

    return dict(read_archive(paths, parse, "vectors"))


def write_vectors(path: Path, vectors: Mapping[str, np.ndarray]) -> None:
    write_archive(path, vectors.items(), lambda writer, own: writer.raw(BINARY).vector(own.astype(np.float32)))
