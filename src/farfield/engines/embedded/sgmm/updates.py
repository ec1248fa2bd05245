"""Maximum-likelihood and extended Baum-Welch updates of an SGMM.

Both maximise the quadratic auxiliary functions of Povey et al. (2011), written here as a step from the current value:
the gradient over the curvature. For MMI the gradients of the positive and the negative statistics are subtracted,
their curvatures are added, and the step is shortened.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.statistics import Statistics
from farfield.engines.options import SubspaceBaumWelch
from farfield.formats.kaldi.full_gmm import inverses
from farfield.formats.kaldi.sgmm import SUBSTATES_AT_ONCE, SgmmModel, log_weights, outer_triangles

F32 = np.float32
DAMPING = 1e-4  # of the average curvature, added to each so that ill-determined directions stay put
GAUSSIANS_AT_ONCE = 32
WEIGHT_ITERATIONS, MAX_HALVINGS = 3, 10
SUBSTATE_SMOOTHING = 2.0
COVARIANCE_FLOOR = 0.025  # of the average covariance
MIN_FRAMES_PER_DIMENSION = 2.0  # with fewer, a covariance is diagonal
MAX_COVARIANCE_CHANGE = 2.0
MIN_SUBSTATE_WEIGHT = 1e-5
Each = Callable[..., Iterable[Any]]
"""Like `map`, and perhaps on threads."""


class Quadratic(NamedTuple):
    """Independent problems, each to maximise gradient . step - step' curvature step / 2 for its rows of parameters."""

    gradient: np.ndarray  # (problems, rows, K)
    curvature: np.ndarray  # (problems, K, K)
    counts: np.ndarray  # (problems,)

    def step(self) -> np.ndarray:
        typical = self.curvature.sum(axis=0) / max(self.counts.sum(), 1e-10)
        typical += (1e-6 * np.trace(typical) + 1e-20) * np.eye(len(typical))
        damped = self.curvature + DAMPING * (self.counts + 1)[:, None, None] * typical
        return np.asarray(np.linalg.solve(damped, self.gradient.mT).mT)


def _contrast(positive: Quadratic, negative: Quadratic, rate: float, tau: float) -> np.ndarray:
    counts = positive.counts + negative.counts
    step = Quadratic(positive.gradient - negative.gradient, positive.curvature + negative.curvature, counts).step()
    return np.asarray(step * (rate * counts / (counts + tau + 1e-10))[:, None, None])


def _runs(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def _sums(each: Each, terms: Callable[[slice], tuple[Any, ...]], substates: int) -> list[Any]:
    """The terms of all runs of substates, summed in their order."""
    pieces = iter(each(terms, _runs(substates, SUBSTATES_AT_ONCE)))
    sums = list(next(pieces))
    for piece in pieces:
        for place, term in enumerate(piece):
            sums[place] += term
    return sums


def _symmetric(triangles: np.ndarray, size: int) -> np.ndarray:
    """(n, S, S) from their lower triangles."""
    (rows, columns), places = np.tril_indices(size), np.empty((size, size), int)
    places[rows, columns] = places[columns, rows] = np.arange(len(rows))
    return triangles.take(places, axis=1)


def _weight_terms(occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivative by each w_i . v_m, and the curvature that is taken for it."""
    scores = vectors.astype(np.float64, copy=False) @ projections.T
    scores -= scores.max(axis=1, keepdims=True)
    expected = np.exp(scores, out=scores)
    expected *= (occupancy.sum(axis=1) / expected.sum(axis=1))[:, None]
    return occupancy - expected, np.maximum(occupancy, expected)


def _vector_problems(model: SgmmModel) -> Callable[[Statistics, slice], Quadratic]:
    size, projections = model.vectors.shape[1], model.weight_projections.astype(np.float64)
    precisions, squares = model.phone_precisions[:, *np.tril_indices(size)], outer_triangles(projections)

    def problem(stats: Statistics, rows: slice) -> Quadratic:
        occupancy, vectors = stats.occupancy[rows].astype(np.float64, copy=False), model.vectors[rows]
        slope, bend = _weight_terms(occupancy, projections, vectors)
        of_means = occupancy @ precisions
        gradient = (
            stats.phone_sums[rows] - (_symmetric(of_means, size) @ vectors[:, :, None])[:, :, 0] + slope @ projections
        )
        return Quadratic(gradient[:, None], _symmetric(of_means + bend @ squares, size), occupancy.sum(axis=1))

    return problem


def _weight_problem(occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray, each: Each = map) -> Quadratic:
    def terms(rows: slice) -> tuple[np.ndarray, np.ndarray]:
        slope, bend = _weight_terms(occupancy[rows], projections, vectors[rows])
        return slope.T @ vectors[rows], bend.T @ outer_triangles(vectors[rows])

    gradient, curvature = _sums(each, terms, len(vectors))
    return Quadratic(gradient[:, None], _symmetric(curvature, vectors.shape[1]), occupancy.sum(axis=0))


def _mean_problem(model: SgmmModel, stats: Statistics, each: Each = map) -> Quadratic:
    """The precision multiplies gradient and curvature alike, so it drops out."""
    vectors, occupancy = model.vectors, stats.occupancy
    (triangles,) = _sums(each, lambda rows: (occupancy[rows].T @ outer_triangles(vectors[rows]),), len(vectors))
    scatters = _symmetric(triangles, vectors.shape[1])
    return Quadratic(stats.mean_sums - model.mean_projections @ scatters, scatters, occupancy.sum(axis=0))


def _speaker_problem(stats: Statistics) -> Quadratic:
    return Quadratic(stats.speaker_sums, stats.speaker_scatter, stats.occupancy.sum(axis=0))


def speaker_step(gradient: np.ndarray, counts: np.ndarray, curvatures: np.ndarray) -> np.ndarray:
    """The change of a speaker vector, from its Gaussians' counts (I,) and N_i' precision_i N_i as (I, T, T)."""
    problem = Quadratic(gradient[None, None], np.tensordot(counts, curvatures, 1)[None], counts.sum(keepdims=True))
    return np.asarray(problem.step()[0, 0])


def _residual_scatter(model: SgmmModel, stats: Statistics, means: Quadratic) -> np.ndarray:
    """(I, D, D): the sum of gamma e e' with e = x_i - M_i v."""
    projections = model.mean_projections.astype(np.float64)
    return np.asarray(stats.scatter - stats.mean_sums @ projections.mT - projections @ means.gradient.mT)


def _clipped_precisions(
    covariances: np.ndarray, reference: np.ndarray, low: float, high: float, each: Each
) -> np.ndarray:
    """The inverses of covariances whose eigenvalues relative to `reference` are kept between the bounds."""
    whitening = np.broadcast_to(np.linalg.inv(np.linalg.cholesky(reference)), covariances.shape)

    def some(own: slice) -> np.ndarray:
        values, axes = np.linalg.eigh(whitening[own] @ covariances[own] @ whitening[own].mT)
        axes = whitening[own].mT @ axes
        precisions = (axes / np.clip(values, low, high)[:, None, :]) @ axes.mT
        return np.asarray(precisions + precisions.mT) / 2

    return np.concatenate(list(each(some, _runs(len(covariances), GAUSSIANS_AT_ONCE))))


def _likeliest_precisions(model: SgmmModel, scatter: np.ndarray, counts: np.ndarray, each: Each) -> np.ndarray:
    dim, covariances = scatter.shape[1], scatter / np.maximum(counts, 1)[:, None, None]
    covariances[counts <= 1] = inverses(model.precisions[counts <= 1])
    covariances[counts < MIN_FRAMES_PER_DIMENSION * dim] *= np.eye(dim)
    average = scatter.sum(axis=0) / counts.sum()
    reference = average + 1e-6 * np.trace(average) / dim * np.eye(dim)
    return _clipped_precisions(covariances, reference, COVARIANCE_FLOOR, np.inf, each)


def _likeliest_weight_projections(
    occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray, each: Each
) -> np.ndarray:
    """The quadratic is no bound here, so a step that does not help is halved."""

    def objective_of(candidate: np.ndarray) -> float:
        def terms(rows: slice) -> tuple[float]:
            return (np.vdot(occupancy[rows], log_weights(candidate, vectors[rows])),)

        return float(_sums(each, terms, len(vectors))[0])

    objective = objective_of(projections)
    for _ in range(WEIGHT_ITERATIONS):
        step = _weight_problem(occupancy, projections, vectors, each).step()[:, 0]
        for halvings in range(MAX_HALVINGS):
            candidate = projections + step / 2**halvings
            if (reached := objective_of(candidate)) >= objective:
                projections, objective = candidate, reached
                break
    return projections


def _by_pdf(model: SgmmModel, values: np.ndarray) -> np.ndarray:
    """For each entry of c, the sum of the values of its pdf."""
    return np.asarray(np.bincount(model.weight_owners, values)[model.weight_owners])


def _changed(model: SgmmModel, **arrays: np.ndarray) -> SgmmModel:
    return replace(model, **{name: np.ascontiguousarray(array, F32) for name, array in arrays.items()})  # type: ignore[arg-type]


def maximise_likelihood(
    model: SgmmModel, stats: Statistics, means_too: bool, speakers_too: bool, each: Each = map
) -> SgmmModel:
    problem = _vector_problems(model)
    vectors = model.vectors + np.concatenate(list(each(lambda rows: problem(stats, rows).step()[:, 0], model.pieces)))
    means, counts = _mean_problem(model, stats, each), stats.substate_counts + SUBSTATE_SMOOTHING
    return _changed(
        model,
        vectors=vectors,
        mean_projections=model.mean_projections + (means.step() if means_too else 0),
        speaker_projections=model.speaker_projections + (_speaker_problem(stats).step() if speakers_too else 0),
        weight_projections=_likeliest_weight_projections(stats.occupancy, model.weight_projections, vectors, each),
        precisions=_likeliest_precisions(model, _residual_scatter(model, stats, means), means.counts, each),
        substate_weights=counts / _by_pdf(model, counts),
    )


def _contrasted_substate_weights(
    model: SgmmModel, positive: np.ndarray, negative: np.ndarray, tau: float
) -> np.ndarray:
    """A step in log c, of at most one."""
    weights = model.substate_weights.astype(np.float64)
    expected = [weights * _by_pdf(model, counts) for counts in (positive, negative)]
    curvature = np.maximum(positive, expected[0]) + np.maximum(negative, expected[1]) + tau + 1e-10
    weights *= np.exp((positive - expected[0] - negative + expected[1]) / curvature)
    weights = np.maximum(weights / _by_pdf(model, weights), MIN_SUBSTATE_WEIGHT)
    return np.asarray(weights / _by_pdf(model, weights))


def baum_welch(
    model: SgmmModel,
    positive: Statistics,
    negative: Statistics,
    options: SubspaceBaumWelch,
    speakers_too: bool,
    each: Each = map,
) -> SgmmModel:
    rate, vectors = options.learning_rate, model.vectors.astype(np.float64)
    problem = _vector_problems(model)
    vector_steps = list(
        each(lambda rows: _contrast(problem(positive, rows), problem(negative, rows), rate, options.tau), model.pieces)
    )
    raising, lowering = (
        _weight_problem(own.occupancy, model.weight_projections, vectors, each) for own in (positive, negative)
    )
    speaker_step = np.zeros(())
    if speakers_too:
        speaker_step = _contrast(_speaker_problem(positive), _speaker_problem(negative), rate, options.shared_tau)
    wanted, unwanted = (_mean_problem(model, own, each) for own in (positive, negative))
    old = inverses(model.precisions)
    pull = _residual_scatter(model, positive, wanted) - _residual_scatter(model, negative, unwanted)
    pull -= (wanted.counts - unwanted.counts)[:, None, None] * old
    covariances = old + rate * pull / (wanted.counts + unwanted.counts + options.shared_tau + 1e-10)[:, None, None]
    return _changed(
        model,
        vectors=vectors + np.concatenate(vector_steps)[:, 0],
        mean_projections=model.mean_projections + _contrast(wanted, unwanted, rate, options.shared_tau),
        speaker_projections=model.speaker_projections + speaker_step,
        weight_projections=model.weight_projections + _contrast(raising, lowering, 2 * rate, options.tau)[:, 0],
        precisions=_clipped_precisions(covariances, old, 1 / MAX_COVARIANCE_CHANGE, MAX_COVARIANCE_CHANGE, each),
        substate_weights=_contrasted_substate_weights(
            model, positive.substate_counts, negative.substate_counts, options.weight_tau
        ),
    )
