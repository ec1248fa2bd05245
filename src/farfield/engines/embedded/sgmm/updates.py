"""Maximum-likelihood and extended Baum-Welch updates of an SGMM.

Both maximise the quadratic auxiliary functions of Povey et al. (2011), written here as a step from the current value:
the gradient over the curvature. For MMI the gradients of the positive and the negative statistics are subtracted,
their curvatures are added, and the step is shortened.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.statistics import Statistics
from farfield.engines.options import SubspaceBaumWelch
from farfield.formats.kaldi.full_gmm import inverses
from farfield.formats.kaldi.sgmm import SgmmModel, log_weights

F32 = np.float32
DAMPING = 1e-4  # of the average curvature, added to each so that ill-determined directions stay put
SUBSTATES_AT_ONCE = 2048
WEIGHT_ITERATIONS, MAX_HALVINGS = 3, 10
SUBSTATE_SMOOTHING = 2.0
COVARIANCE_FLOOR = 0.025  # of the average covariance
MIN_FRAMES_PER_DIMENSION = 2.0  # with fewer, a covariance is diagonal
MAX_COVARIANCE_CHANGE = 2.0
MIN_SUBSTATE_WEIGHT = 1e-5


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


def _scatters(weights: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """(K, S, S): for each column of `weights` (n, K), the weighted sum of the outer products of `vectors` (n, S)."""
    rows, columns = np.tril_indices(vectors.shape[1])
    out = np.empty((weights.shape[1], vectors.shape[1], vectors.shape[1]))
    out[:, rows, columns] = out[:, columns, rows] = weights.T @ (vectors[:, rows] * vectors[:, columns])
    return out


def _weight_terms(occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivative by each w_i . v_m, and the curvature that is taken for it."""
    expected = occupancy.sum(axis=1, keepdims=True) * np.exp(log_weights(projections, vectors))
    return occupancy - expected, np.maximum(occupancy, expected)


def _vector_problem(model: SgmmModel, stats: Statistics, rows: slice) -> Quadratic:
    occupancy, vectors = stats.occupancy[rows], model.vectors[rows].astype(np.float64)
    projections = model.weight_projections.astype(np.float64)
    slope, bend = _weight_terms(occupancy, projections, vectors)
    of_means = np.tensordot(occupancy, model.phone_precisions, 1)
    gradient = stats.phone_sums[rows] - (of_means @ vectors[:, :, None])[:, :, 0] + slope @ projections
    of_means += np.tensordot(bend, projections[:, :, None] * projections[:, None, :], 1)
    return Quadratic(gradient[:, None], of_means, occupancy.sum(axis=1))


def _pieces(model: SgmmModel) -> list[slice]:
    return [slice(start, start + SUBSTATES_AT_ONCE) for start in range(0, len(model.vectors), SUBSTATES_AT_ONCE)]


def _weight_problem(occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray) -> Quadratic:
    slope, bend = _weight_terms(occupancy, projections, vectors)
    return Quadratic((slope.T @ vectors)[:, None], _scatters(bend, vectors), occupancy.sum(axis=0))


def _mean_problem(model: SgmmModel, stats: Statistics) -> Quadratic:
    """The precision multiplies gradient and curvature alike, so it drops out."""
    scatters = _scatters(stats.occupancy, model.vectors.astype(np.float64))
    return Quadratic(stats.mean_sums - model.mean_projections @ scatters, scatters, stats.occupancy.sum(axis=0))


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


def _clipped(covariances: np.ndarray, reference: np.ndarray, low: float, high: float) -> np.ndarray:
    """With their eigenvalues relative to `reference` kept between the bounds."""
    root = np.linalg.cholesky(reference)
    whitening = np.linalg.inv(root)
    values, axes = np.linalg.eigh(whitening @ covariances @ whitening.mT)
    axes = root @ axes
    return np.asarray((axes * np.clip(values, low, high)[:, None, :]) @ axes.mT)


def _likeliest_covariances(model: SgmmModel, scatter: np.ndarray, counts: np.ndarray) -> np.ndarray:
    dim, counts = scatter.shape[1], counts[:, None, None]
    covariances = np.where(counts > 1, scatter / np.maximum(counts, 1), inverses(model.precisions))
    covariances = np.where(counts < MIN_FRAMES_PER_DIMENSION * dim, covariances * np.eye(dim), covariances)
    average = scatter.sum(axis=0) / counts.sum()
    return _clipped(covariances, average + 1e-6 * np.trace(average) / dim * np.eye(dim), COVARIANCE_FLOOR, np.inf)


def _likeliest_weight_projections(occupancy: np.ndarray, projections: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The quadratic is no bound here, so a step that does not help is halved."""
    objective = np.vdot(occupancy, log_weights(projections, vectors))
    for _ in range(WEIGHT_ITERATIONS):
        step = _weight_problem(occupancy, projections, vectors).step()[:, 0]
        for halvings in range(MAX_HALVINGS):
            candidate = projections + step / 2**halvings
            if (reached := np.vdot(occupancy, log_weights(candidate, vectors))) >= objective:
                projections, objective = candidate, reached
                break
    return projections


def _by_pdf(model: SgmmModel, values: np.ndarray) -> np.ndarray:
    """For each entry of c, the sum of the values of its pdf."""
    return np.asarray(np.bincount(model.weight_owners, values)[model.weight_owners])


def _changed(model: SgmmModel, **arrays: np.ndarray) -> SgmmModel:
    return replace(model, **{name: np.ascontiguousarray(array, F32) for name, array in arrays.items()})  # type: ignore[arg-type]


def maximise_likelihood(model: SgmmModel, stats: Statistics, means_too: bool, speakers_too: bool) -> SgmmModel:
    vectors = model.vectors + np.concatenate(
        [_vector_problem(model, stats, own).step()[:, 0] for own in _pieces(model)]
    )
    means, counts = _mean_problem(model, stats), stats.substate_counts + SUBSTATE_SMOOTHING
    return _changed(
        model,
        vectors=vectors,
        mean_projections=model.mean_projections + (means.step() if means_too else 0),
        speaker_projections=model.speaker_projections + (_speaker_problem(stats).step() if speakers_too else 0),
        weight_projections=_likeliest_weight_projections(stats.occupancy, model.weight_projections, vectors),
        precisions=inverses(_likeliest_covariances(model, _residual_scatter(model, stats, means), means.counts)),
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
    model: SgmmModel, positive: Statistics, negative: Statistics, options: SubspaceBaumWelch, speakers_too: bool
) -> SgmmModel:
    rate, vectors = options.learning_rate, model.vectors.astype(np.float64)
    vector_steps = [
        _contrast(_vector_problem(model, positive, own), _vector_problem(model, negative, own), rate, options.tau)
        for own in _pieces(model)
    ]
    raising, lowering = (
        _weight_problem(own.occupancy, model.weight_projections, vectors) for own in (positive, negative)
    )
    speaker_step = np.zeros(())
    if speakers_too:
        speaker_step = _contrast(_speaker_problem(positive), _speaker_problem(negative), rate, options.shared_tau)
    wanted, unwanted, old = _mean_problem(model, positive), _mean_problem(model, negative), inverses(model.precisions)
    pull = _residual_scatter(model, positive, wanted) - _residual_scatter(model, negative, unwanted)
    pull -= (wanted.counts - unwanted.counts)[:, None, None] * old
    covariances = old + rate * pull / (wanted.counts + unwanted.counts + options.shared_tau + 1e-10)[:, None, None]
    return _changed(
        model,
        vectors=vectors + np.concatenate(vector_steps)[:, 0],
        mean_projections=model.mean_projections + _contrast(wanted, unwanted, rate, options.shared_tau),
        speaker_projections=model.speaker_projections + speaker_step,
        weight_projections=model.weight_projections + _contrast(raising, lowering, 2 * rate, options.tau)[:, 0],
        precisions=inverses(_clipped(covariances, old, 1 / MAX_COVARIANCE_CHANGE, MAX_COVARIANCE_CHANGE)),
        substate_weights=_contrasted_substate_weights(
            model, positive.substate_counts, negative.substate_counts, options.weight_tau
        ),
    )
