from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi
from support.search import fst_of, lattice_paths, within

from farfield.engines.denominators import denominators_in
from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.decoding import _blocks
from farfield.engines.inputs import Features
from farfield.engines.options import Decoding
from farfield.engines.protocol import Boost, Rivals
from farfield.errors import InputError
from farfield.formats.kaldi.archive import read_integer_vectors, read_matrices, write_matrices
from farfield.formats.kaldi.fst import write_fst
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.formats.kaldi.tree import read_tree

SCALE = Decoding().acoustic_scale
PLAIN = Decoding(look_ahead=0)


@pytest.fixture(scope="module")
def model(reference):
    return GmmModel.read(reference / "lda/final.mdl")


@pytest.fixture(scope="module")
def frames(reference):
    return dict(read_matrices(reference / "lda/feats.ark"))


def features_of(folder, *archives):
    for number, archive in enumerate(archives):
        write_matrices(folder / f"{number}.ark", archive.items())
    return Features(tuple(folder / f"{number}.ark" for number in range(len(archives))))


def paths_in(archive, scale=SCALE):
    return {key: lattice_paths(lattice, scale) for key, lattice in read_lattices(archive)}


def assert_same_sentences(found, expected, beam):
    """Each holds what the other has within the beam, at the same cost to 0.02."""
    assert list(found) == list(expected)
    for key in found:
        for one, other in ((found[key], expected[key]), (expected[key], found[key])):
            for words, path in within(one, beam).items():
                assert other[words][0] == pytest.approx(path[0], abs=0.02)


@both_engines("decoding")
def test_lattices_have_kaldis_sentences_costs_and_alignments(engine_name, model, frames, reference, tmp_path):
    decoding, out = make_engine(engine_name, tmp_path, threads=2).decoding, tmp_path / "lat |"
    decoding.decode(model, reference / "lda/HCLG.fst", features_of(tmp_path, frames), PLAIN, out)
    found, expected = paths_in(out), paths_in(reference / "lda/lat.ark")
    assert_same_sentences(found, expected, 5.9)
    for key, paths in expected.items():
        assert all(found[key][words][1] == path[1] for words, path in within(paths, 5.9).items())
    ranked, nbest = paths_in(out, 1 / 15), read_integer_vectors(reference / "lda/nbest.int")
    for key, paths in ranked.items():
        for rank, words in enumerate(sorted(within(paths, 4), key=paths.get), 1):
            theirs = tuple(nbest[f"{key}-{rank}"].tolist())  # homophones tie
            assert paths[theirs][0] == pytest.approx(paths[words][0], abs=0.01)


def test_looking_ahead_keeps_kaldis_likely_sentences(model, frames, reference, tmp_path):
    decoding, out = make_engine("embedded", tmp_path).decoding, tmp_path / "lat"
    decoding.decode(model, reference / "lda/HCLG.fst", features_of(tmp_path, frames), Decoding(), out)
    found, expected = paths_in(out), paths_in(reference / "lda/lat.ark")
    assert_same_sentences(found, expected, 0)
    assert all(within(paths, 5).keys() <= found[key].keys() for key, paths in expected.items())


@pytest.mark.parametrize("decoder", ["embedded", pytest.param("kaldi", marks=needs_kaldi("decoding"))])
@both_engines("graphs")
def test_each_decoder_works_on_each_engines_graph(engine_name, decoder, model, frames, reference, tmp_path):
    inputs = Lang(reference / "lang"), reference / "lang/G.fst", read_tree(reference / "lda/tree"), model.transitions
    make_engine(engine_name, tmp_path).graphs.hclg(*inputs, graph := tmp_path / "HCLG.fst")
    decoding = make_engine(decoder, tmp_path).decoding
    decoding.decode(model, graph, features_of(tmp_path, frames), PLAIN, tmp_path / "lat")
    assert_same_sentences(paths_in(tmp_path / "lat"), paths_in(reference / "lda/lat.ark"), 5.9)


@both_engines("decoding")
def test_threads_and_shards_change_no_byte(engine_name, model, frames, reference, tmp_path):
    items = list(frames.items())[:4]
    for threads, archives in ((1, [dict(items)]), (3, [dict(items[:1]), {}, dict(items[1:])])):
        decoding, out = make_engine(engine_name, tmp_path, threads).decoding, tmp_path / f"{threads}.lat"
        decoding.decode(model, reference / "lda/HCLG.fst", features_of(tmp_path, *archives), Decoding(), out)
    assert (tmp_path / "1.lat").read_bytes() == (tmp_path / "3.lat").read_bytes() != b""


@both_engines("decoding")
@pytest.mark.parametrize(
    ("lengths", "expected"), [([], {}), ([9], {}), ([0], {}), ([1, 3, 2, 9, 9], {"u0": (7,), "u2": (7, 8)})]
)
def test_partial_results_and_utterances_with_no_path(engine_name, lengths, expected, model, tmp_path):
    write_fst(graph := tmp_path / "HCLG.fst", fst_of([(0, 2, 7, 0, 1), (1, 2, 8, 0, 2)], {2: 0}))
    features = features_of(tmp_path, {f"u{i}": np.zeros((length, 40), "f") for i, length in enumerate(lengths)})
    decoding = make_engine(engine_name, tmp_path, threads=2).decoding
    decoding.decode(model, graph, features, Decoding(), tmp_path / "lat")
    decoding.rescore(model, features, [tmp_path / "lat"], tmp_path / "rescored")
    for name in ("lat", "rescored"):
        assert {key: next(iter(paths)) for key, paths in paths_in(tmp_path / name).items()} == expected


@both_engines("decoding")
def test_rescoring_restores_kaldis_acoustic_costs(engine_name, model, frames, reference, tmp_path):
    expected = list(read_lattices(reference / "lda/lat.ark"))[1:8:2]
    spoiled = [(key, replace(lattice, acoustic_cost=lattice.acoustic_cost * 0 + 3)) for key, lattice in expected]
    archives = [tmp_path / f"{number}.lat" for number in range(3)]
    for path, entries in zip(archives, (spoiled[:3], [], spoiled[3:]), strict=True):
        write_lattices(path, entries)
    decoding = make_engine(engine_name, tmp_path, threads=3).decoding
    decoding.rescore(model, features_of(tmp_path, frames), archives, tmp_path / "lat")
    assert_same_sentences(paths_in(tmp_path / "lat"), {key: lattice_paths(lat, SCALE) for key, lat in expected}, np.inf)


@both_engines("decoding")
@pytest.mark.parametrize("change", [lambda key, matrix: (key + "x", matrix), lambda key, matrix: (key, matrix[:-1])])
def test_lattices_of_other_speech_are_refused(engine_name, change, model, frames, reference, tmp_path):
    features = features_of(tmp_path, dict(change(*entry) for entry in frames.items()))
    with pytest.raises(InputError, match="fcaw-an409"):
        make_engine(engine_name, tmp_path).decoding.rescore(
            model, features, [reference / "lda/lat.ark"], tmp_path / "o"
        )
    assert not (tmp_path / "o").exists()


def test_a_scorer_that_needs_context_gets_it_across_blocks():
    class Neighbours:
        context = 2

        def loglikes(self, key, frames):
            return np.convolve(frames, np.ones(5))[2:-2]

    frames = np.random.default_rng(0).random(513)
    np.testing.assert_allclose(
        np.concatenate(list(_blocks(Neighbours(), "u", frames))), Neighbours().loglikes("u", frames)
    )


@pytest.mark.parametrize("with_rival", [False, True])
@both_engines("decoding", "lattices")
def test_denominators_in_one_pass_equal_the_separate_passes(
    engine_name, with_rival, model, frames, reference, tmp_path
):
    features, lattices = features_of(tmp_path, frames), [reference / "lda/lat.ark"]
    slow, pdf = make_engine("embedded", tmp_path), model.transitions.pdf
    references = dict(list(read_integer_vectors(reference / "lda/ali.txt").items())[1:])
    boost = Boost(0.1, references, model.transitions, Lang(reference / "lang").silence_phones)
    rivals = Rivals([{key: np.roll(ids, 9) for key, ids in references.items()}], 0.75) if with_rival else None

    def doubled(key, posterior):
        return posterior.reweighted(2 * posterior.weights)

    def dense(posterior):
        table = np.zeros((posterior.length, model.transitions.num_pdfs))
        np.add.at(table, (posterior.frames, pdf[posterior.ids]), posterior.weights)
        return table

    rescore = partial(slow.decoding.rescore, model, features)
    expected = denominators_in(rescore, slow.lattices, lattices, tmp_path / "lat", 0.1, boost, doubled, rivals)
    engine = make_engine(engine_name, tmp_path, threads=2)
    found = engine.decoding.denominators(model, features, lattices, 0.1, boost, doubled, rivals)
    assert list(found) == list(expected) and found.keys() == references.keys()
    for key, own in found.items():
        assert own.words == expected[key].words and own.total == pytest.approx(expected[key].total, abs=0.05)
        assert own.weights.weights.sum() == pytest.approx(2 * len(frames[key]), rel=1e-3)
        loglikes = scorer(model).loglikes(key, frames[key])[np.arange(len(frames[key])), pdf[references[key]]]
        assert own.reference_cost == pytest.approx(-loglikes.sum(), rel=1e-4)
        np.testing.assert_allclose(dense(own.weights), dense(expected[key].weights), atol=0.01)
        if engine_name == "embedded":
            assert np.array_equal(own.alignment, expected[key].alignment)
