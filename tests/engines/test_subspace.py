from dataclasses import replace

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi
from support.sgmm import reference_model

from farfield.engines.embedded.sgmm.background import cluster_gaussians
from farfield.engines.inputs import Features
from farfield.engines.options import Decoding, SubspaceBaumWelch, Weights
from farfield.engines.subspace_protocol import Step
from farfield.formats.kaldi.archive import read_integer_vectors
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.tree import read_tree

SEARCH, WEIGHTS = Decoding(acoustic_scale=0.1, look_ahead=0), Weights(10)


@pytest.fixture(scope="module")
def model(reference):
    return reference_model(reference)


@pytest.fixture(scope="module")
def features(reference):
    return Features((reference / "lda/feats.ark",))


@pytest.fixture(scope="module")
def best(reference, tmp_path_factory):
    """Kaldi's best paths with its SGMM."""
    lattices = make_engine("embedded", tmp_path_factory.mktemp("best")).lattices
    return lattices.best_alignments([reference / "sgmm/lat.txt"], WEIGHTS)


def posteriors_of(alignments):
    return {key: Posterior.of_alignment(ids) for key, ids in alignments.items()}


def both(folder):
    return [make_engine(name, folder, threads=2) for name in ("embedded", "kaldi")]


@both_engines("decoding", "subspace")
def test_decoding_gives_kaldis_best_paths(engine_name, model, features, best, reference, tmp_path):
    engine, lattices, out = (
        make_engine(engine_name, tmp_path, 2),
        make_engine("embedded", tmp_path).lattices,
        tmp_path / "l",
    )
    engine.decoding.decode(model, reference / "sgmm/HCLG.fst", features, SEARCH, out)
    ours, theirs = (lattices.nbest([path], WEIGHTS, 1) for path in (out, reference / "sgmm/lat.txt"))
    assert len(theirs) == 10
    for key, (path,) in theirs.items():
        assert ours[key][0].words == path.words
        assert ours[key][0].cost == pytest.approx(path.cost, abs=0.1)  # Kaldi drops small terms of each sum
    found = lattices.best_alignments([out], WEIGHTS)
    assert np.concatenate([found[key] == ids for key, ids in best.items()]).mean() > 0.995


@needs_kaldi("subspace", "decoding")
def test_the_engines_agree_on_speaker_vectors_and_their_effect(model, features, best, reference, tmp_path):
    groups = {key: "ab"[number % 2] if number else "short" for number, key in enumerate(best)}
    given = replace(features, speaker_vectors=dict.fromkeys(best, np.full(40, 0.05, np.float32)))
    engines = both(tmp_path)
    ours, theirs = (own.subspace.speaker_vectors(model, given, posteriors_of(best), groups, 700) for own in engines)
    assert ours.keys() == theirs.keys() == {"a", "b", "short"}
    np.testing.assert_allclose([*ours.values()], [theirs[group] for group in ours], atol=2e-3)
    assert (ours["short"] == np.float32(0.05)).all() and np.abs(ours["a"] - 0.05).max() > 0.1
    moved, costs = replace(features, speaker_vectors={key: ours[g] for key, g in groups.items() if g in ours}), []
    for engine in engines:
        engine.decoding.rescore(model, moved, [write_paths(best, tmp_path)], tmp_path / "out")
        costs.append([lattice.acoustic_cost.sum() for _, lattice in read_lattices(tmp_path / "out")])
    np.testing.assert_allclose(*costs, rtol=1e-4)


@needs_kaldi("subspace", "decoding")
def test_the_engines_agree_on_scores_with_fewer_gaussians(model, features, best, tmp_path):
    costs = []
    for engine in both(tmp_path):
        for own in (model.narrowed(2), model):
            engine.decoding.rescore(own, features, [write_paths(best, tmp_path)], tmp_path / "out")
            costs.append([lattice.acoustic_cost.sum() for _, lattice in read_lattices(tmp_path / "out")])
    np.testing.assert_allclose(costs[:2], costs[2:], rtol=1e-4)
    assert (np.array(costs[0]) > costs[1]).all()


def write_paths(alignments, folder):
    write_lattices(folder / "paths", ((key, Lattice.of_alignment(ids)) for key, ids in alignments.items()))
    return folder / "paths"


@needs_kaldi("subspace")
def test_the_engines_take_like_baum_welch_steps(model, features, best, reference, tmp_path):
    rng, weights = np.random.default_rng(0), {}
    for key, ids in best.items():
        weights[key] = Posterior.of_alignment(ids).reweighted(rng.uniform(-1, 1, len(ids)))
    given = replace(features, speaker_vectors={key: rng.normal(0, 0.1, 40).astype(np.float32) for key in best})
    ours, theirs = (own.subspace.discriminate(model, given, weights, SubspaceBaumWelch()) for own in both(tmp_path))
    for name in ("vectors", "weight_projections", "precisions", "normalisers"):
        steps = [(getattr(own, name) - getattr(model, name)).ravel() for own in (ours, theirs)]
        assert np.corrcoef(steps)[0, 1] > 0.9, name
        assert np.linalg.norm(steps[0]) == pytest.approx(np.linalg.norm(steps[1]), rel=0.3), name


def train(engine, reference, features):
    """A few iterations on the GMM's tree and alignments. Returns the model, and the likelihood before each."""
    gmm, alignments = GmmModel.read(reference / "lda/final.mdl"), read_integer_vectors(reference / "lda/ali.txt")
    pdfs = gmm.transitions.pdf[np.concatenate([*alignments.values()])]
    ubm = cluster_gaussians(gmm, np.bincount(pdfs, minlength=gmm.transitions.num_pdfs), 4)  # Kaldi's takes too long
    ubm = engine.subspace.refine(ubm, features)
    groups = np.arange(gmm.transitions.num_pdfs) // 2
    model = engine.subspace.initial_model(
        Lang(reference / "lang"), read_tree(reference / "lda/tree"), groups, ubm, 10, 0
    )
    likelihoods = []
    for step in (Step(), Step(phone_dim=12, speaker_dim=3), Step(True, substates=len(groups)), Step(True), Step()):
        model, likelihood = engine.subspace.update(model, features, posteriors_of(alignments), step)
        likelihoods.append(likelihood)
    return model, likelihoods


@both_engines("subspace")
def test_the_likelihood_rises_and_the_subspaces_grow(engine_name, features, reference, tmp_path):
    model, likelihoods = train(make_engine(engine_name, tmp_path, threads=2), reference, features)
    assert (np.diff(likelihoods) > 0).all()
    assert (model.vectors.shape[1], model.speaker_dim) == (12, 3)


@both_engines("subspace")
def test_threads_change_nothing(engine_name, features, reference, tmp_path):
    one, three = (train(make_engine(engine_name, tmp_path, threads), reference, features)[0] for threads in (1, 3))
    np.testing.assert_array_equal(one.normalisers, three.normalisers)


@needs_kaldi("subspace", "decoding")
def test_kaldi_decodes_with_an_sgmm_of_ours(features, reference, tmp_path):
    ours, kaldi = both(tmp_path)
    model, found = train(ours, reference, features)[0], []
    for engine in (ours, kaldi):
        engine.decoding.decode(model, reference / "lda/HCLG.fst", features, SEARCH, tmp_path / "lat")
        found.append({key: paths[0] for key, paths in ours.lattices.nbest([tmp_path / "lat"], WEIGHTS, 1).items()})
    assert [path.cost for path in found[0].values()] == pytest.approx([p.cost for p in found[1].values()], abs=0.1)
    truth = read_integer_vectors(reference / "text.int")
    assert sum(found[1][key].words == tuple(words) for key, words in truth.items()) >= 8


@needs_kaldi("subspace", "decoding")
def test_kaldi_decodes_the_same_on_more_threads_than_parts(features, reference, tmp_path):
    model = train(both(tmp_path)[0], reference, features)[0]
    for threads in (1, 3):
        engine = make_engine("kaldi", tmp_path, threads)
        engine.decoding.decode(model, reference / "lda/HCLG.fst", features, SEARCH, tmp_path / f"{threads}.lat")
    assert (tmp_path / "1.lat").read_bytes() == (tmp_path / "3.lat").read_bytes() != b""
