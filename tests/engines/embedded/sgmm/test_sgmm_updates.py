from dataclasses import astuple, replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from support.sgmm import log_likelihood, reference_model

from farfield.compat.sgmm import density_rows, moment_sums
from farfield.engines.embedded.sgmm import background, growth, statistics, updates
from farfield.engines.embedded.sgmm.selection import Selector
from farfield.engines.embedded.sgmm.statistics import Batch, Utterance, rounded
from farfield.engines.embedded.sgmm.terms import Projector
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.posterior import Posterior


@pytest.fixture(scope="module")
def model(reference):
    return reference_model(reference)


@pytest.fixture(scope="module")
def utterances(model, reference):
    """Two short ones, with speaker vectors and with random weights of random transitions."""
    rng, select, made = np.random.default_rng(1), Selector(model.diagonal_ubm, model.ubm, {}), []
    for key, frames in list(read_matrices(reference / "lda/feats.ark"))[:2]:
        times, ids = np.sort(rng.integers(8, size=12)), rng.integers(1, len(model.transitions.pdf), size=12)
        weights, speaker = Posterior(8, times, ids, rng.uniform(0.2, 2, 12)), rng.normal(0, 0.2, model.speaker_dim)
        made.append(Utterance(frames[60:68], select(key, frames[60:68]), speaker.astype(np.float32), weights))
    return made


def objective(model, utterances):
    return sum(
        weight * log_likelihood(model, own.frames[t], model.transitions.pdf[i], own.selected[t], own.speaker)
        for own in utterances
        for t, i, weight in zip(own.weights.frames, own.weights.ids, own.weights.weights, strict=True)
    )


def gradients(model, stats):
    means = updates._mean_problem(model, stats)
    scatter = updates._residual_scatter(model, stats, means)
    return {
        "vectors": updates._vector_problems(model)(stats, slice(None)).gradient[:, 0],
        "weight_projections": updates._weight_problem(stats.occupancy, model.weight_projections, model.vectors)[0][
            :, 0
        ],
        "mean_projections": model.precisions @ means.gradient,
        "speaker_projections": model.precisions @ stats.speaker_sums,
        "precisions": (means.counts[:, None, None] * np.linalg.inv(model.precisions) - scatter) / 2,
        "substate_weights": stats.substate_counts / model.substate_weights,
    }


def test_every_gradient_agrees_with_finite_differences(model, utterances):
    stats, rng = Batch(Projector(model), utterances).statistics(True), np.random.default_rng(2)
    assert stats.log_likelihood == pytest.approx(objective(model, utterances), rel=1e-5)
    for name, gradient in gradients(model, stats).items():
        value = getattr(model, name).astype(float)
        change = 1e-5 * value * rng.standard_normal(value.shape)
        up, down = (objective(replace(model, **{name: value + sign * change}), utterances) for sign in (1, -1))
        assert np.vdot(gradient, change) == pytest.approx((up - down) / 2, rel=0.01), name


def test_one_pass_in_small_pieces_gives_the_statistics_of_each_sign(model, utterances, monkeypatch):
    def weighed(factors):
        return [own._replace(weights=own.weights.reweighted(own.weights.weights * factors)) for own in utterances]

    signs, projector = np.resize([1, -1, -1], 12), Projector(model)
    apart = [Batch(projector, weighed(signs == sign)).statistics(True) for sign in (1, -1)]
    monkeypatch.setattr(statistics, "PIECE_FRAMES", 5)
    for found, expected in zip(Batch(projector, weighed(signs)).by_sign((1, -1), True), apart, strict=True):
        for ours, theirs in zip(astuple(found), astuple(expected), strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-4, rtol=1e-5)


def test_rounding_at_random_keeps_the_sums_on_average(model, utterances):
    exact, noisy = (Batch(Projector(model), utterances * 500, rounding=own).statistics(False) for own in (0.0, 0.05))
    assert noisy.log_likelihood == exact.log_likelihood
    assert noisy.occupancy.sum() == pytest.approx(exact.occupancy.sum(), rel=0.005)
    np.testing.assert_allclose(noisy.occupancy / 500, exact.occupancy / 500, atol=0.01)
    weights = np.resize(np.float32([-0.002, 0.5, 0.004]), 60_000)
    few = rounded(Posterior.of_alignment(np.resize(np.arange(3), len(weights))).reweighted(weights), 0.02, seed=0)
    assert len(few.ids) < len(weights) / 2
    np.testing.assert_allclose(np.bincount(few.ids, few.weights) / 20_000, weights[:3], rtol=0.1)


def test_the_ubms_moments_are_those_under_all_its_gaussians(model, reference):
    frames, ubm = np.concatenate([own for _, own in read_matrices(reference / "lda/feats.ark")]), model.ubm
    ours, plain = (
        background.gather_moments(Selector(ubm.diagonal(), ubm, {}), frames),
        moment_sums(density_rows(ubm), frames),
    )
    assert np.linalg.norm(ours - plain) < 0.01 * np.linalg.norm(plain)


def test_widening_changes_no_likelihood_and_splitting_hardly_any(model, utterances):
    wide, before = growth.widen(model, 50, 200), objective(model, utterances)
    assert wide.mean_projections.shape[2] == 50 and wide.speaker_dim == 80
    padded = [own._replace(speaker=np.pad(own.speaker, (0, 40))) for own in utterances]
    assert objective(wide, padded) == pytest.approx(before)
    stats = Batch(Projector(model), utterances).statistics(False)
    split = growth.split_substates(model, replace(stats, occupancy=stats.occupancy + 1), 3000, 0.25)
    assert 3000 <= len(split.vectors) < 3300 and len(np.unique(split.vectors, axis=0)) == len(split.vectors)
    np.testing.assert_allclose(np.bincount(split.weight_owners, split.substate_weights), 1, atol=1e-5)
    assert objective(split, utterances) == pytest.approx(before, rel=0.01)


def test_em_finds_a_known_mixture_and_drops_an_idle_gaussian():
    means, covariances = np.array([[-3.0, 0], [3, 1]]), np.array([[[1, 0.8], [0.8, 1]], [[2, -1], [-1, 1]]])
    pieces = zip(means, covariances, (3000, 1000), strict=True)
    frames = np.concatenate([multivariate_normal(m, c, seed=0).rvs(n) for m, c, n in pieces], dtype=np.float32)
    ubm = FullGmm.of_moments(np.full(3, 1 / 3), np.array([[-1.0, 0], [1, 0], [50, 50]]), np.array([np.eye(2)] * 3))
    for _ in range(15):
        ubm = background.estimate_ubm(background.gather_moments(Selector(ubm.diagonal(), ubm, {}), frames), 2)
    np.testing.assert_allclose(ubm.weights, [0.75, 0.25], atol=0.01)
    np.testing.assert_allclose(ubm.means, means, atol=0.1)
    np.testing.assert_allclose(ubm.covariances, covariances, atol=0.15)
