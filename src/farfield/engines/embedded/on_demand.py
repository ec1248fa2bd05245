"""Scores that a kernel asks for frame by frame. An alignment needs only the few pdfs that are within its beam."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from farfield.compat.gaussian_kernels import log_mixture
from farfield.engines.embedded.densities import Windows, fill_powers, window_score
from farfield.engines.embedded.sgmm.groups import Groups, Scored, fetch_frame, log_likelihood
from farfield.engines.embedded.sgmm.terms import Terms


class Table(NamedTuple):
    """Every score, worked out beforehand."""

    loglikes: np.ndarray  # (T, columns)


class MixtureFrames(NamedTuple):
    """For callers that score single frames. The engine itself uses `Windows`."""

    frames: np.ndarray
    pdfs: np.ndarray  # of each column
    rows: np.ndarray
    offsets: np.ndarray
    powers: np.ndarray  # working space: (1, width of the rows), zero at first
    work: np.ndarray  # working space for the largest mixture


class SubspaceFrames(NamedTuple):
    terms: Terms
    pdfs: np.ndarray  # of each column
    substates: Groups
    work: Scored


Source = Table | Windows | MixtureFrames | SubspaceFrames


def _from_table(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> None:
    for column in columns:
        out[column] = source.loglikes[t, column]


def _from_windows(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> None:
    for column in columns:
        out[column] = window_score(source, column, t)


def _from_mixtures(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> None:
    frames, pdfs, rows, offsets, powers, work = source
    fill_powers(frames, t, powers, 0)
    for column in columns:
        out[column] = log_mixture(rows, offsets[pdfs[column]], offsets[pdfs[column] + 1], powers, 0, work)


def _from_subspace(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> None:
    terms, pdfs, groups, scored = source
    fetch_frame(terms.rows, terms.z, t + 1)
    for column in columns:
        out[column] = log_likelihood(groups, terms, t, pdfs[column], scored)


_SCORING = {Table: _from_table, Windows: _from_windows, MixtureFrames: _from_mixtures, SubspaceFrames: _from_subspace}


def score_frame(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> None:
    """Fill `out[columns]` with the log likelihoods of frame t."""
    _SCORING[type(source)](source, t, columns, out)


@overload(score_frame)
def _compiled(source: Any, t: int, columns: np.ndarray, out: np.ndarray) -> Callable[..., None]:
    return _SCORING[source.instance_class]
