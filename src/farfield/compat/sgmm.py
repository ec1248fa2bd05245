"""An SGMM substate by substate, as earlier releases scored it. Today's kernels take `Groups`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.terms import Terms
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
