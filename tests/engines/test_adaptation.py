from dataclasses import replace

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi

from farfield.engines.embedded import fmllr
from farfield.engines.options import Adapting
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.basis import read_basis, write_basis
from farfield.recipe.passes import BasisFmllr


def speakers(lda):
    rows = map(str.split, (lda.folder / "spk2utt").read_text().splitlines())
    return {key: speaker for speaker, *keys in rows for key in keys}


def objective(engine, lda, transforms):
    """The log likelihood per frame of the transformed speech, with the Jacobian."""
    stats = engine.gmm.accumulate(lda.model, replace(lda.features, adaptation=transforms), lda.posteriors)
    jacobian = sum(len(lda.frames[key]) * np.linalg.slogdet(own[:, :-1])[1] for key, own in transforms.items())
    return (stats.log_likelihood + jacobian) / stats.frames


@both_engines("adaptation")
def test_fmllr_transforms_are_kaldis(engine_name, lda, tmp_path):
    estimate = make_engine(engine_name, tmp_path, 2).adaptation.estimate
    ours = estimate(lda.model, lda.features, lda.posteriors, speakers(lda), Adapting(min_frames=100))
    for speaker, theirs in read_matrices(lda.folder / "lda/fmllr.ark"):
        np.testing.assert_allclose(ours[speaker], theirs, atol=2e-3)


@both_engines("adaptation")
def test_too_little_speech_keeps_the_identity(engine_name, lda, tmp_path):
    estimate, singly = make_engine(engine_name, tmp_path).adaptation.estimate, {key: key for key in lda.frames}
    found = estimate(lda.model, lda.features, lda.posteriors, singly, Adapting(min_frames=300, iterations=2))
    adapted = {key for key, own in found.items() if not np.array_equal(own, np.eye(40, 41))}
    assert set() < adapted == {key for key, frames in lda.frames.items() if len(frames) > 300} < set(singly)
    assert estimate(lda.model, lda.features, {}, singly, Adapting()) == {}


@pytest.fixture(scope="module")
def basis(lda, tmp_path_factory):
    folder = tmp_path_factory.mktemp("basis")
    make_engine("embedded", folder).adaptation.train_basis(lda.model, lda.features, lda.posteriors, None, folder / "b")
    return folder / "b"


def test_the_basis_is_orthonormal_under_the_expected_hessian(lda, basis, tmp_path):
    elements = read_basis(basis)
    flat = elements[:50].reshape(50, -1)
    np.testing.assert_allclose(flat @ fmllr.expected_hessian(lda.model.mixtures) @ flat.T, np.eye(50), atol=1e-3)
    write_basis(tmp_path / "copy", elements)
    assert (tmp_path / "copy").read_bytes() == basis.read_bytes()


def test_basis_transforms_stay_in_their_share_of_the_basis_and_gain(lda, basis, tmp_path):
    engine, singly = make_engine("embedded", tmp_path), {key: key for key in lda.frames}
    options = BasisFmllr(elements_per_frame=0.02)
    found = engine.adaptation.estimate(lda.model, lda.features, lda.posteriors, singly, options, basis)
    for key, transform in found.items():
        span = read_basis(basis)[: int(0.02 * len(lda.frames[key]))].reshape(-1, 40 * 41).T
        change = (transform - np.eye(40, 41)).ravel()
        np.testing.assert_allclose(span @ np.linalg.lstsq(span, change)[0], change, atol=1e-5)
    assert objective(engine, lda, found) > objective(engine, lda, dict.fromkeys(found, np.eye(40, 41))) + 0.5


def test_both_estimators_undo_a_known_distortion():
    rng = np.random.default_rng(0)
    means, precisions = rng.normal(0, 3, (20000, 3)), rng.uniform(0.5, 2, (20000, 3))
    truth = np.eye(3, 4) + rng.normal(0, 0.15, (3, 4))
    heard = (means + rng.normal(size=means.shape) / np.sqrt(precisions) - truth[:, 3]) @ np.linalg.inv(truth[:, :3]).T
    sums = fmllr.speaker_sums(heard, means * precisions, precisions)
    stats = fmllr.FmllrStats(np.array([20000.0]), sums[0][None], sums[1][None])
    full = fmllr.full_transforms(stats, 20)
    np.testing.assert_allclose(full[0], truth, atol=0.02)
    np.testing.assert_allclose(fmllr.basis_transforms(stats, np.eye(12).reshape(12, 3, 4), 1, 300), full, atol=1e-3)


@needs_kaldi("adaptation")
def test_each_engine_adapts_as_well_with_the_others_basis(lda, basis, tmp_path):
    engines, singly = [make_engine(name, tmp_path) for name in ("embedded", "kaldi")], {key: key for key in lda.frames}
    engines[1].adaptation.train_basis(lda.model, lda.features, lda.posteriors, None, tmp_path / "theirs")
    options = BasisFmllr(elements_per_frame=0.015)  # ten utterances determine ten elements
    scores = [
        objective(
            engines[0], lda, engine.adaptation.estimate(lda.model, lda.features, lda.posteriors, singly, options, own)
        )
        for engine in engines
        for own in (basis, tmp_path / "theirs")
    ]
    assert np.ptp(scores) < 0.02
