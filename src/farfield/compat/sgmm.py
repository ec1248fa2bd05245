"""An SGMM substate by substate, and a UBM with all its Gaussians, as earlier releases scored them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.background import FRAMES_AT_ONCE
from farfield.engines.embedded.sgmm.terms import Terms
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.sgmm import SgmmModel


class Substates(NamedTuple):
    vectors: np.ndarray  # (substates, S or more)
    normalisers: np.ndarray  # (I, substates)
    first: np.ndarray  # (pdfs,): the first substate of each pdf's group
    weight_offsets: np.ndarray  # (pdfs + 1,)
    weights: np.ndarray  # c


def substates_of(model: SgmmModel) -> Substates:
    first = model.offsets[model.groups]
    return Substates(model.vectors, model.normalisers.T, first, model.weight_offsets, model.substate_weights)


def spans(starts: np.ndarray) -> Iterator[tuple[int, slice]]:
    """Each Gaussian that has rows, and those rows."""
    bounds = starts.tolist()
    return ((i, slice(bounds[i], bounds[i + 1])) for i in np.flatnonzero(np.diff(starts)).tolist())


def joint_densities(substates: Substates, terms: Terms, t: int, pdf: int, out: np.ndarray) -> tuple[float, float]:
    """Fill `out` (P, substates of the pdf) with c times the densities, over exp(peak). Returns peak and the sum."""
    weights, rows = substates.weights[slice(*substates.weight_offsets[pdf : pdf + 2])], terms.rows[t]
    own = slice(substates.first[pdf], substates.first[pdf] + len(weights))
    scores = terms.z[rows, : substates.vectors.shape[1]] @ substates.vectors[own].T + terms.q[rows, None]
    scores += substates.normalisers[terms.selected[t], own]
    out[: len(rows), : len(weights)] = densities = np.exp(scores - scores.max()) * weights
    return float(scores.max()), float(densities.sum())


def monomials(frames: np.ndarray) -> np.ndarray:
    """(T, D) to the columns (1, x, the lower triangle of x x'), on which a full Gaussian's log density is linear."""
    rows, columns = np.tril_indices(frames.shape[1])
    return np.vstack([np.ones(len(frames)), frames.T, frames.T[rows] * frames.T[columns]], dtype=np.float32)


def density_rows(ubm: FullGmm) -> np.ndarray:
    """(I, monomials): the product with `monomials(frames)` is the weighted log densities (I, T)."""
    rows, columns = np.tril_indices(ubm.linear.shape[1])
    quadratic = ubm.precisions[:, rows, columns] * np.where(rows == columns, -0.5, -1)
    return np.hstack([ubm.gconsts[:, None], ubm.linear, quadratic], dtype=np.float32)


def moment_sums(rows: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """(I, monomials): the frames' monomials, weighted by each Gaussian's posterior. `rows` are `density_rows`."""
    sums = np.zeros(rows.shape)
    for start in range(0, len(frames), FRAMES_AT_ONCE):
        terms = monomials(frames[start : start + FRAMES_AT_ONCE])
        scores = rows @ terms
        posteriors = np.exp(np.maximum(scores - scores.max(axis=0), -40))  # denormal numbers are slow
        sums += (posteriors / posteriors.sum(axis=0)) @ terms.T
    return sums
