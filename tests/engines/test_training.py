"""Alignment, statistics, updates, trees and transforms, against Kaldi's files, Kaldi's programs and known answers."""

from dataclasses import replace

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi

from farfield.engines.embedded import estimation
from farfield.engines.embedded.clustering import log_likelihood
from farfield.engines.embedded.contexts import triphones_of
from farfield.engines.embedded.transforms import semi_tied_transform
from farfield.engines.embedded.tree_growing import grow_tree
from farfield.engines.options import Aligning
from farfield.formats.kaldi.gmm import GmmStats
from farfield.stages.models.supervision import posteriors_of


def engines(tmp_path):
    return [make_engine(name, tmp_path, threads=2) for name in ("embedded", "kaldi")]


def phones_of(alignment, transitions):
    return triphones_of(alignment, transitions)[:, 1].tolist()


@both_engines("alignment")
def test_alignments_are_kaldis(engine_name, lda, tmp_path):
    ours = make_engine(engine_name, tmp_path, 2).alignment.align(lda.model, lda.graphs, lda.features, Aligning(beam=40))
    assert list(ours) == list(lda.alignments)
    assert np.concatenate([ours[key] == ids for key, ids in lda.alignments.items()]).mean() >= 0.999


@both_engines("alignment")
def test_a_transcript_too_long_for_its_speech_is_left_out(engine_name, lda, tmp_path):
    engine, (first, second, *_) = make_engine(engine_name, tmp_path, 2), lda.graphs.transcripts
    transcripts = {first: np.tile(lda.graphs.transcripts[first], 30), second: lda.graphs.transcripts[second]}
    graphs = replace(lda.graphs, transcripts=transcripts)
    assert list(engine.alignment.align(lda.model, graphs, lda.features, Aligning())) == [second]
    assert list(engine.alignment.spread(graphs, lda.features)) == [second]
    hopeless = replace(lda.graphs, transcripts={first: transcripts[first]})
    assert engine.alignment.align(lda.model, hopeless, lda.features, Aligning()) == {}


@both_engines("alignment", "gmm")
def test_conversion_to_another_tree_and_back_changes_nothing(engine_name, lda, tmp_path):
    engine = make_engine(engine_name, tmp_path)
    tree, mono = engine.gmm.flat_start(lda.lang, lda.features)
    there = engine.alignment.convert(lda.alignments, lda.model.transitions, mono.transitions, tree)
    back = engine.alignment.convert(there, mono.transitions, lda.model.transitions, lda.tree)
    for key, ids in lda.alignments.items():
        assert phones_of(there[key], mono.transitions) == lda.model.transitions.phone[ids].tolist()
        np.testing.assert_array_equal(back[key], ids)


def test_equal_alignments_share_the_frames_evenly(lda, tmp_path):
    transitions = lda.model.transitions
    for key, ids in make_engine("embedded", tmp_path).alignment.spread(lda.graphs, lda.features).items():
        visits = np.flatnonzero(~transitions.is_self_loop[ids])
        assert len(ids) == len(lda.frames[key]) and np.ptp(np.diff(visits, append=len(ids))) <= 1
        spoken = [phone for word in lda.graphs.transcripts[key] for phone in lda.lang.pronunciations[word][0]]
        assert transitions.phone[ids[transitions.is_final[ids]]].tolist() == [1, *spoken, 1]


@both_engines("gmm")
def test_statistics_are_kaldis(engine_name, lda, tmp_path):
    ours = make_engine(engine_name, tmp_path, 2).gmm.accumulate(lda.model, lda.features, lda.posteriors)
    theirs = GmmStats.read(lda.folder / "lda/stats.acc")
    np.testing.assert_array_equal(ours.transition_counts, theirs.transition_counts)
    for name in ("occupancy", "first", "second"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-3, atol=5e-3)
    assert (ours.log_likelihood, ours.frames) == pytest.approx((theirs.log_likelihood, theirs.frames), rel=1e-6)


@both_engines("gmm")
def test_training_from_a_flat_start_raises_the_likelihood_and_mixes_up(engine_name, lda, tmp_path):
    engine = make_engine(engine_name, tmp_path)
    tree, model = engine.gmm.flat_start(lda.lang, lda.features)
    posteriors = posteriors_of(engine.alignment.convert(lda.alignments, lda.model.transitions, model.transitions, tree))
    curve = []
    for gaussians in (0, 130, 0, 0, 0):
        stats = engine.gmm.accumulate(model, lda.features, posteriors)
        model = engine.gmm.update(model, stats, gaussians, 0.25, 3.0)
        curve.append(stats.log_likelihood)
        assert not gaussians or len(model.mixtures.weights) == gaussians
    assert all(np.diff(curve) > -1)
    assert curve[-1] > curve[0] + stats.frames
    np.testing.assert_allclose(np.bincount(model.mixtures.owners, model.mixtures.weights), 1, atol=1e-4)


@needs_kaldi("gmm")
def test_the_update_is_kaldis(lda, tmp_path):
    stats = GmmStats.read(lda.folder / "lda/stats.acc").smoothed(lda.model.mixtures, 11)
    ours, theirs = (engine.gmm.update(lda.model, stats, 0, 0.25, 10.0) for engine in engines(tmp_path))
    for name in ("weights", "means", "variances"):
        np.testing.assert_allclose(getattr(ours.mixtures, name), getattr(theirs.mixtures, name), rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(ours.transitions.log_probs, theirs.transitions.log_probs, atol=0.03)


def test_components_follow_occupancy_and_need_frames():
    assert estimation.share_out(np.array([16000.0, 1000, 30, 0]), 32, 0.25, 20) == [20, 10, 1, 1]


def test_the_tree_finds_a_planted_context_effect(lda):
    rng, (phone, *others) = np.random.default_rng(0), [phones[0] for phones in lda.lang.phone_sets[2:9]]
    contexts = np.array([(left, phone, right, c) for left in others for right in others for c in range(3)])
    means = (9 + 5 * (contexts[:, :1] == others[2])) * (contexts[:, 3:] == 0) + rng.normal(0, 0.01, (len(contexts), 2))
    stats = 100 * np.column_stack([np.ones(len(means)), means, means**2 + 1])
    pdfs = grow_tree(lda.lang, contexts, stats, 1000).pdfs(contexts)
    assert len(set(pdfs)) == len(set(zip(pdfs, np.round(means[:, 0]), strict=True))) == 3


@needs_kaldi("trees")
def test_trees_are_as_good_as_kaldis(lda, tmp_path, monkeypatch):
    for module in ("embedded.tree_growing", "kaldi.trees"):
        monkeypatch.setattr(f"farfield.engines.{module}.MIN_SPLIT_GAIN", 50.0)
    scores, old, (ours, _) = [], lda.model.transitions, engines(tmp_path)
    for engine in engines(tmp_path):
        tree = engine.trees.build(lda.lang, old, lda.alignments, lda.features, 80)
        model = engine.trees.initial_model(lda.lang, tree, old, lda.alignments, lda.features)
        converted = posteriors_of(ours.alignment.convert(lda.alignments, old, model.transitions, tree))
        scores.append(ours.gmm.accumulate(model, lda.features, converted).log_likelihood / 3000)
        assert 60 < model.transitions.num_pdfs <= 80
    assert scores[0] > scores[1] - 0.5


def test_cluster_likelihood_is_that_of_the_frames():
    frames = np.random.default_rng(0).normal(2, 3, (50, 4))
    stats = np.concatenate([[50], frames.sum(axis=0), (frames**2).sum(axis=0)])
    direct = -0.5 * ((frames - frames.mean(axis=0)) ** 2 / frames.var(axis=0) + np.log(frames.var(axis=0))).sum()
    assert log_likelihood(stats) == pytest.approx(direct)


@both_engines("transforms")
def test_lda_whitens_within_classes_and_orders_between_them(engine_name, lda, tmp_path):
    transitions = lda.model.transitions
    projection = make_engine(engine_name, tmp_path, 2).transforms.lda(transitions, lda.features, lda.posteriors, 10)
    frames = np.concatenate(list(lda.frames.values())) @ projection.T
    pdfs = transitions.pdf[np.concatenate(list(lda.alignments.values()))]
    means = np.array([frames[pdfs == pdf].mean(axis=0) for pdf in pdfs])
    np.testing.assert_allclose(np.cov((frames - means).T, bias=True), np.eye(10), atol=1e-3)
    between = np.cov(means.T, bias=True)
    np.testing.assert_allclose(between, np.diag(np.sort(np.diag(between))[::-1]), atol=1e-3)


def test_mllt_undoes_a_shared_rotation():
    rng = np.random.default_rng(0)
    mixing, variances = np.eye(4) + 0.2 * rng.normal(size=(4, 4)), rng.uniform(0.2, 5, (30, 4))
    covariances = np.array([mixing @ np.diag(own) @ mixing.T for own in variances])
    found = semi_tied_transform(np.einsum("gi,gjk->ijk", 1 / variances, covariances), 30)
    np.testing.assert_allclose(found @ mixing, np.eye(4), atol=1e-3)


@needs_kaldi("transforms")
def test_mllt_is_kaldis(lda, tmp_path):
    ours, theirs = (engine.transforms.mllt(lda.model, lda.features, lda.posteriors) for engine in engines(tmp_path))
    np.testing.assert_allclose(ours[0], theirs[0], atol=0.02)
    np.testing.assert_allclose(ours[1].mixtures.means, lda.model.mixtures.means @ ours[0].T, atol=1e-4)
