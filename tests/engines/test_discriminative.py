"""Extended Baum-Welch and fMPE, against finite differences, slow versions and Kaldi's programs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from support.engines import both_engines, make_engine, needs_kaldi
from support.lattices import toy_transitions
from support.reference import log_densities

from farfield.engines.embedded.offsets import Offsets
from farfield.engines.inputs import Features
from farfield.engines.options import BaumWelch
from farfield.engines.protocol import MmiStatistics
from farfield.formats.kaldi.archive import write_matrices
from farfield.formats.kaldi.fmpe import NINE_AVERAGES, Fmpe
from farfield.formats.kaldi.gmm import GmmModel, Mixtures
from farfield.formats.kaldi.posterior import Posterior, read_posteriors
from farfield.recipe.models import Complement
from farfield.stages.training.frame_weights import covering, negative_part, positive_part, signed_weights

SMEARED = "0,1.0:-1,1.0:2,0.5;3,0.25"


def evidence_of(engine, model, features, references, weights):
    alignments = {key: covering(references[key], own) for key, own in weights.items()}
    parts = [{key: part(own) for key, own in weights.items()} for part in (positive_part, negative_part)]
    positive, negative, aligned = (engine.gmm.accumulate(model, features, own) for own in (*parts, alignments))
    return MmiStatistics(weights, positive, negative, alignments, aligned)


def slow_offsets(fmpe, frames):
    dim, inputs = frames.shape[1], []
    for frame in frames:
        scores, h = log_densities(fmpe.ubm, 0, frame), np.zeros((len(fmpe.ubm.weights), dim + 1))
        top = np.argsort(scores)[-2:]
        for g in top:
            normalised = (frame - fmpe.ubm.means[g]) / np.sqrt(fmpe.ubm.variances[g])
            h[g] = np.exp(scores[g] - logsumexp(scores[top])) * np.append(normalised, fmpe.posterior_scale)
        inputs.append(h.ravel())
    offsets = np.zeros(frames.shape)
    for t in range(len(frames)):
        for context, shift, weight in fmpe.terms:
            if 0 <= t + shift < len(frames):
                offsets[t] += weight * inputs[t + shift] @ fmpe.projection[:, context * dim : (context + 1) * dim]
    return offsets @ fmpe.colouring.T


class Toy:
    """One utterance whose denominator is every sequence of pdfs, so that the objective has a closed form."""

    def __init__(self, folder):
        rng, self.transitions = np.random.default_rng(0), toy_transitions()
        count, self.ids = self.transitions.num_pdfs, np.unique(self.transitions.pdf[1:], return_index=True)[1] + 1
        self.pdfs = np.arange(20 * count) % count
        self.frames = (rng.normal(size=(count, 3))[self.pdfs] + rng.normal(size=(len(self.pdfs), 3))).astype(np.float32)
        ubm = Mixtures.of_moments([0, 4], np.full(4, 0.25), rng.normal(size=(4, 3)), rng.uniform(1, 2, (4, 3)))
        fmpe = Fmpe.without_offsets(ubm, SMEARED)
        self.fmpe = replace(fmpe, projection=rng.normal(0, 0.02, fmpe.projection.shape).astype(np.float32))
        write_matrices(folder / "ark", [("a", self.frames)])
        self.features = Features((folder / "ark",), fmpe=self.fmpe)

    def moved(self, projection):
        return self.frames + slow_offsets(replace(self.fmpe, projection=projection), self.frames)

    def estimate(self, frames):
        own = [frames[self.pdfs == pdf] for pdf in range(len(self.ids))]
        return np.array([rows.mean(axis=0) for rows in own]), np.array([rows.var(axis=0) for rows in own])

    def log_posteriors(self, frames, means, variances):
        scores = -0.5 * ((frames[:, None] - means) ** 2 / variances + np.log(variances)).sum(axis=2)
        return scores - logsumexp(scores, axis=1, keepdims=True)

    def objective(self, frames, moments):
        return self.log_posteriors(frames, *moments)[np.arange(len(frames)), self.pdfs].sum()


def test_offsets_agree_with_the_slow_version(tmp_path):
    toy = Toy(tmp_path)
    for length in (1, 2, 30):
        frames = toy.frames[:length]
        np.testing.assert_allclose(Offsets(toy.fmpe)(frames), slow_offsets(toy.fmpe, frames), atol=1e-5)


def test_utterances_end_to_end_do_not_reach_into_each_other(tmp_path):
    toy, lengths = Toy(tmp_path), [1, 12, 0, 17]
    fmpe = Fmpe.without_offsets(toy.fmpe.ubm, NINE_AVERAGES)
    fmpe = replace(fmpe, projection=np.random.default_rng(0).standard_normal(fmpe.projection.shape, np.float32))
    offsets, frames = Offsets(fmpe), toy.frames[:30].astype(np.float32)
    pieces = [own for own in np.split(frames, np.cumsum(lengths)) if len(own)]
    together = offsets(frames, lengths)
    np.testing.assert_allclose(together, np.concatenate([slow_offsets(fmpe, own) for own in pieces]), atol=1e-4)
    # The offsets are linear in the projection, so the gradient of their product with anything gives that product.
    gradient = offsets.gradient_of(frames, lengths, offsets.select(frames), frames)
    assert (gradient[0] * fmpe.projection).sum() == pytest.approx((together * frames).sum(), rel=1e-3)
    np.testing.assert_allclose(sum(offsets.gradient(own, offsets.back(own)) for own in pieces), gradient, atol=1e-3)


@pytest.mark.parametrize("indirect", [False, True], ids=["fixed model", "through ML re-estimation"])
def test_the_gradient_agrees_with_finite_differences(tmp_path, indirect):
    toy, engine = Toy(tmp_path), make_engine("embedded", tmp_path)
    frames = toy.moved(toy.fmpe.projection)
    moments, count = toy.estimate(frames), len(toy.ids)
    model = GmmModel(toy.transitions, Mixtures.of_moments(np.arange(count + 1), np.ones(count), *moments))
    posteriors, times = np.exp(toy.log_posteriors(frames, *moments)), np.arange(len(frames))
    denominator = Posterior(len(frames), np.repeat(times, count), np.tile(toy.ids, len(frames)), posteriors.ravel())
    weights = {"a": signed_weights(toy.ids[toy.pdfs], denominator, [], None, toy.transitions)}
    mmi_stats = evidence_of(engine, model, toy.features, {"a": toy.ids[toy.pdfs]}, weights)
    gradient, _ = engine.discriminative.projection_gradient(model, toy.features, mmi_stats, indirect)
    for seed in range(3):
        direction = np.random.default_rng(seed).normal(size=gradient.shape)
        ends = [toy.moved(toy.fmpe.projection + step * direction) for step in (1e-6, -1e-6)]
        above, below = (toy.objective(own, toy.estimate(own) if indirect else moments) for own in ends)
        assert (gradient * direction).sum() == pytest.approx((above - below) / 2e-6, rel=2e-3, abs=0.05)


def real_weights(lda, complement=None):
    """Kaldi's boosted posteriors against its alignments, with the alignments shifted in time as a rival."""
    return {
        key: signed_weights(
            lda.alignments[key], own, [np.roll(lda.alignments[key], 2)], complement, lda.model.transitions
        )
        for key, own in read_posteriors(lda.folder / "lda/boosted-post.txt")
    }


@both_engines("gmm", "discriminative")
def test_baum_welch_raises_the_weighted_likelihood(engine_name, lda, tmp_path):
    engine, weights = make_engine(engine_name, tmp_path), real_weights(lda)
    mmi_stats = evidence_of(engine, lda.model, lda.features, lda.alignments, weights)
    models = [lda.model] + [
        engine.discriminative.update(lda.model, mmi_stats.positive, mmi_stats.negative, BaumWelch(tau=tau))
        for tau in (400, 20, 0)
    ]
    values = [engine.gmm.accumulate(model, lda.features, weights).log_likelihood for model in models]
    assert all(np.diff(values) > 1)
    assert all((model.mixtures.variances > 0).all() for model in models)


@needs_kaldi("gmm", "discriminative")
@pytest.mark.parametrize("complement", [None, Complement()], ids=["base", "twin"])
def test_both_engines_take_the_same_steps(lda, tmp_path, complement):
    ours, theirs = engines = [make_engine(name, tmp_path, 2) for name in ("embedded", "kaldi")]
    mmi_stats = evidence_of(ours, lda.model, lda.features, lda.alignments, real_weights(lda, complement))
    ubms = [engine.discriminative.background_model(lda.model, mmi_stats.aligned, lda.features, 8) for engine in engines]
    fits = [
        np.mean([logsumexp(log_densities(ubm, 0, x)) for own in lda.frames.values() for x in own[::5]]) for ubm in ubms
    ]
    assert fits[0] > fits[1] - 0.5

    features = replace(lda.features, fmpe=Fmpe.without_offsets(ubms[0]))
    steps = [engine.discriminative.step_projection(lda.model, features, mmi_stats, 0.01) for engine in engines]
    assert np.abs(steps[1].projection).max() > 1e-3
    np.testing.assert_allclose(steps[0].projection, steps[1].projection, atol=2e-5)

    moved = replace(lda.features, fmpe=steps[0])
    after = [engine.gmm.accumulate(lda.model, lda.features, mmi_stats.alignments, moved) for engine in (ours, theirs)]
    np.testing.assert_allclose(after[0].first, after[1].first, atol=0.02)
    followed = [engine.discriminative.follow(lda.model, mmi_stats.aligned, after[0]) for engine in engines]
    updated = [e.discriminative.update(lda.model, mmi_stats.positive, mmi_stats.negative, BaumWelch()) for e in engines]
    for first, second in (followed, updated):
        for name in ("weights", "means", "variances"):
            np.testing.assert_allclose(getattr(first.mixtures, name), getattr(second.mixtures, name), atol=2e-3)
