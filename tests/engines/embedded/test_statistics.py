"""The kernels of training, against their definitions in plain NumPy."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support.engines import make_engine

from farfield.engines.embedded import gmm, occupation
from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.clustering import VARIANCE_FLOOR, log_likelihood, sum_by
from farfield.engines.embedded.gmm import accumulate
from farfield.engines.embedded.on_demand import Table
from farfield.engines.embedded.training_graphs import compile_graphs
from farfield.engines.embedded.viterbi import best_alignment
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE, Aligning
from farfield.formats.kaldi.gmm import Mixtures
from farfield.formats.kaldi.posterior import Posterior


def random_case(transitions, seed, dim):
    """Several signed weights for each frame, some of which share a pdf."""
    random, length = np.random.default_rng(seed), 400
    offsets = np.cumsum([0, *random.integers(1, 12, transitions.num_pdfs)])
    shape = (offsets[-1], dim)
    mixtures = Mixtures.of_moments(
        offsets, random.random(shape[0]) + 0.1, random.normal(0, 1, shape), random.uniform(0.5, 2, shape)
    )
    times = np.sort(random.integers(length, size=3 * length)).astype(np.int32)
    ids = np.where(random.random(len(times)) < 0.5, random.integers(1, len(transitions.pdf), len(times)), 1)
    posterior = Posterior(length, times, ids.astype(np.int32), random.normal(size=len(times)).astype(np.float32))
    return mixtures, random.normal(0, 1, (length, dim)).astype(np.float32), posterior


def slow_shares(mixtures, transitions, frames, posterior):
    shares, total = np.zeros((len(frames), len(mixtures.weights))), 0.0
    for t, pdf, weight in zip(posterior.frames, transitions.pdf[posterior.ids], posterior.weights, strict=True):
        own = slice(*mixtures.offsets[pdf : pdf + 2])
        means, variances = mixtures.means[own], mixtures.variances[own]
        distances = (frames[t] - means) ** 2 / variances + np.log(2 * np.pi * variances)
        densities = np.log(mixtures.weights[own]) - distances.sum(axis=1) / 2
        shares[t, own] += weight * np.exp(densities - logsumexp(densities))
        total += weight * logsumexp(densities)
    return shares, total


@pytest.mark.parametrize(("dim", "other_dim"), [(1, 0), (15, 0), (16, 3), (40, 47)])
def test_sums_follow_the_definition_and_not_the_threads(lda, tmp_path, monkeypatch, dim, other_dim):
    monkeypatch.setattr(occupation, "TASK_FRAMES", 101)
    transitions = lda.model.transitions
    mixtures, frames, posterior = random_case(transitions, dim, dim)
    other = np.random.default_rng(0).normal(size=(len(frames), other_dim)).astype(np.float32) if other_dim else None
    weighted = occupation.Occupation(transitions, {"u": posterior}, {"u": slice(0, len(frames))})
    one, three = (accumulate(Workspace(tmp_path, n, None), mixtures, weighted, frames, other) for n in (1, 3))
    shares, total = slow_shares(mixtures, transitions, frames, posterior)
    summed = frames if other is None else other

    np.testing.assert_array_equal(one.second, three.second)
    assert one.log_likelihood == pytest.approx(total, abs=0.01)
    expected = shares.sum(axis=0), shares.T @ summed, shares.T @ summed**2
    for found, wanted in zip((one.occupancy, one.first, one.second), expected, strict=True):
        np.testing.assert_allclose(found, wanted, atol=2e-3)
    table = mixtures.means_invvars
    np.testing.assert_allclose(occupation.Expectation(mixtures, table)(frames, weighted), shares @ table, atol=1e-3)


@pytest.mark.parametrize("wrong", [0, -1, 10**6])
def test_transition_ids_of_another_model_are_refused(lda, wrong):
    posteriors = {"u": Posterior.of_alignment(np.array([1, wrong], np.int32))}
    with pytest.raises(ValueError):
        occupation.Occupation(lda.model.transitions, posteriors, {"u": slice(0, 2)})


def test_scoring_only_active_states_changes_no_alignment(lda, tmp_path):
    options, transitions = Aligning(beam=40), lda.model.transitions
    found = make_engine("embedded", tmp_path).alignment.align(lda.model, lda.graphs, lda.features, options)
    costs = transitions.costs(TRANSITION_SCALE, SELF_LOOP_SCALE)
    for key, graph in compile_graphs(lda.graphs).items():
        table = Table(scorer(lda.model).loglikes(key, lda.frames[key], graph.pdfs))
        expected = best_alignment(graph, table, len(lda.frames[key]), transitions, costs, options.acoustic_scale, 40)
        np.testing.assert_array_equal(found[key], expected)


@pytest.mark.parametrize("deviation", [0.01, 1, 1e12])
def test_cluster_likelihoods_hold_for_floored_and_huge_variances(deviation):
    random = np.random.default_rng(0)
    frames, groups = random.normal(0, deviation, (200, 60)), random.integers(4, size=200)
    stats = sum_by(groups, np.column_stack([np.ones(200), frames, frames**2]), 5)
    expected = np.zeros(5)
    for group in range(4):
        own = frames[groups == group]
        floored = np.maximum(own.var(axis=0), VARIANCE_FLOOR)
        expected[group] = -0.5 * ((own - own.mean(axis=0)) ** 2 / floored + np.log(floored)).sum()
    np.testing.assert_allclose(log_likelihood(stats), expected)


def test_statistics_in_parts_equal_those_of_the_whole(lda, tmp_path, monkeypatch):
    posteriors = {key: Posterior.of_alignment(ids) for key, ids in lda.alignments.items()}
    whole = make_engine("embedded", tmp_path).gmm.accumulate(lda.model, lda.features, posteriors)
    monkeypatch.setattr(gmm, "PART_FRAMES", 500)
    facet = make_engine("embedded", tmp_path).gmm
    for _ in range(2):  # the second time from the sorted parts that it has kept
        parts = facet.accumulate(lda.model, lda.features, posteriors)
        for name in vars(whole):
            np.testing.assert_allclose(getattr(parts, name), getattr(whole, name), rtol=1e-4, atol=1e-3)
