from dataclasses import replace

import numpy as np
import pytest
from support.engines import make_engine
from support.sgmm import log_likelihood, reference_model, reference_selection

from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.sgmm.growth import widen
from farfield.engines.embedded.sgmm.selection import Selector
from farfield.engines.inputs import Features
from farfield.engines.options import Decoding
from farfield.errors import InputError
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.sgmm import SgmmModel


@pytest.fixture(scope="module")
def model(reference):
    return reference_model(reference)


@pytest.fixture(scope="module")
def frames(reference):
    return dict(read_matrices(reference / "lda/feats.ark"))


def test_the_gaussian_selection_is_kaldis(model, frames, reference):
    select, expected = Selector(model.diagonal_ubm, model.ubm, {}), reference_selection(reference)
    ours, theirs = np.concatenate([select(key, frames[key]) for key in expected]), np.concatenate([*expected.values()])
    assert (np.sort(ours) == np.sort(theirs)).all(axis=1).mean() > 0.999  # rounding may break a near tie
    assert (ours == theirs).mean() > 0.999


def test_scores_are_those_of_the_definition(model, frames, reference):
    rng, (key, selected) = np.random.default_rng(0), next(iter(reference_selection(reference).items()))
    speaker = 0.2 * rng.standard_normal(model.speaker_dim).astype(np.float32)
    scores = scorer(model, Features((), speaker_vectors={key: speaker}))
    times, pdfs = rng.integers(len(selected), size=60), rng.integers(len(model.groups), size=60)
    expected = [
        log_likelihood(model, frames[key][t], j, selected[t], speaker) for t, j in zip(times, pdfs, strict=True)
    ]
    np.testing.assert_allclose(scores.loglikes(key, frames[key])[times, pdfs], expected, atol=0.01)
    np.testing.assert_allclose(scores.loglikes(key, frames[key], pdfs)[times, np.arange(60)], expected, atol=0.01)
    np.testing.assert_allclose(scores.entries(key, frames[key], times, pdfs), expected, atol=0.01)


@pytest.mark.parametrize("selected", [3, 9])
def test_large_groups_a_wide_subspace_and_fewer_gaussians(selected, model, frames):
    rng, own = np.random.default_rng(0), next(iter(frames.values()))[40:75]
    sizes = np.resize([1, 16, 17, 50], len(model.offsets) - 1)
    model = replace(
        widen(model, 50, 0),
        offsets=np.append(0, np.cumsum(sizes)),
        vectors=(np.eye(50)[0] + rng.normal(0, 0.1, (sizes.sum(), 50))).astype(np.float32),
        substate_weights=rng.uniform(0.01, 1, sizes[model.groups].sum()).astype(np.float32),
    )
    scores, best = scorer(model.narrowed(selected)), Selector(model.diagonal_ubm, model.ubm, {})("", own)[:, :selected]
    times, pdfs = np.sort(rng.integers(len(own), size=40)), rng.integers(len(model.groups), size=40)
    expected = [log_likelihood(model, own[t], j, best[t], np.zeros(40)) for t, j in zip(times, pdfs, strict=True)]
    table = scores.loglikes("", own)
    np.testing.assert_allclose(table[times, pdfs], expected, atol=0.01)
    np.testing.assert_allclose(
        scores.entries("", own, *np.indices(table.shape).reshape(2, -1)), table.ravel(), atol=0.01
    )


def test_a_frames_score_does_not_depend_on_the_length_of_its_utterance(model, frames):
    scores, long, pdfs = scorer(model), np.concatenate([*frames.values()])[:700], np.array([5, 0, 300])
    whole = scores.loglikes("long", long, pdfs)
    for piece in (slice(0, 0), slice(3, 4), slice(500, 700)):
        np.testing.assert_allclose(scores.loglikes("long", long[piece], pdfs), whole[piece], atol=1e-3)


def test_gaussians_are_selected_once_for_the_same_frames(model, frames, reference, tmp_path, monkeypatch):
    counted, select = [], Selector._select
    monkeypatch.setattr(Selector, "_select", lambda self, block: counted.append(len(block)) or select(self, block))
    engine, features = make_engine("embedded", tmp_path), Features((reference / "lda/feats.ark",))
    engine.decoding.decode(model, reference / "sgmm/HCLG.fst", features, Decoding(beam=6), tmp_path / "first")
    moved = replace(features, speaker_vectors=dict.fromkeys(frames, np.ones(3)))
    engine.decoding.rescore(replace(model), moved, [tmp_path / "first"], tmp_path / "second")
    assert sum(counted) == sum(map(len, frames.values()))
    engine.decoding.rescore(model, replace(moved, transform=-np.eye(40)), [tmp_path / "first"], tmp_path / "second")
    assert sum(counted) == 2 * sum(map(len, frames.values()))


def test_speaker_dependent_weights_are_not_ignored_in_silence(frames, reference):
    key, symmetric = next(iter(frames)), SgmmModel.read(reference / "sgmm/final.mdl")
    with pytest.raises(InputError, match="speaker-dependent weights"):
        scorer(symmetric, Features((), speaker_vectors={key: np.ones(40)})).loglikes(key, frames[key])
