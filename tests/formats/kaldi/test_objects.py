"""Kaldi's objects: written again byte for byte, and refused with a message when they are damaged."""

import os
import subprocess
import sys

import kaldi_native_io
import numpy as np
import pytest

from farfield.errors import InputError
from farfield.formats.kaldi import archive
from farfield.formats.kaldi.gmm import GmmModel, GmmStats
from farfield.formats.kaldi.posterior import Posterior, read_posteriors, write_posteriors
from farfield.formats.kaldi.stream import read_matrix, write_matrix
from farfield.formats.kaldi.topology import read_topology, write_topology
from farfield.formats.kaldi.transitions import Transitions, read_transitions
from farfield.formats.kaldi.tree import read_tree, write_tree

MATRICES = (lambda path: list(archive.read_matrices(path)), archive.write_matrices)
OBJECTS = {
    "lda/final.mdl": (GmmModel.read, lambda path, model: model.write(path)),
    "lda/stats.acc": (GmmStats.read, lambda path, stats: stats.write(path)),
    "lda/final.mat": (read_matrix, write_matrix),
    "lda/tree": (read_tree, write_tree),
    **dict.fromkeys(("mfcc.ark", "plp.ark", "fbank.ark", "cmvn.ark"), MATRICES),
    **dict.fromkeys(("lda/feats.ark", "lda/loglikes.ark", "lda/fmllr.ark"), MATRICES),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_binary_objects_are_written_again_byte_for_byte(reference, tmp_path, name):
    read, write = OBJECTS[name]
    write(tmp_path / "copy", read(reference / name))
    assert (tmp_path / "copy").read_bytes() == (reference / name).read_bytes()


@pytest.mark.parametrize("name", ["lda/final.mdl", "lda/stats.acc", "lda/final.mat", "lda/tree", "lda/fmllr.ark"])
def test_a_truncated_object_is_an_error_that_names_it(reference, tmp_path, name):
    data = (reference / name).read_bytes()
    for size in np.random.default_rng(0).integers(1, len(data), 8):
        (tmp_path / "cut").write_bytes(data[:size])
        with pytest.raises(InputError, match="cut"):
            OBJECTS[name][0](tmp_path / "cut")


def test_a_tree_in_text(reference, tmp_path):
    tree = read_tree(reference / "sgmm/tree")
    write_tree(tmp_path / "copy", tree)
    assert read_tree(tmp_path / "copy") == tree
    transitions = read_transitions(reference / "sgmm/final.mdl")
    np.testing.assert_array_equal(Transitions.of_tree(tree, transitions.topology).triples, transitions.triples)


@pytest.mark.parametrize("form", ["text", "kSpeechFeature", "kTwoByteAuto", "kOneByteAuto"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (30, 3)])
def test_every_form_of_matrix_reads_as_in_kaldis_code(tmp_path, form, shape):
    matrix, path = np.random.default_rng(0).normal(3, 5, shape).astype(np.float32), tmp_path / "ark"
    if form == "text":
        with kaldi_native_io.FloatMatrixWriter(f"ark,t:{path}") as writer:
            writer.write("a", matrix)
    else:
        with kaldi_native_io.CompressedMatrixWriter(f"ark:{path}") as writer:
            writer.write("a", matrix, getattr(kaldi_native_io.CompressionMethod, form))
    theirs = [own.copy() for _, own in kaldi_native_io.SequentialFloatMatrixReader(f"ark:{path}")]
    np.testing.assert_allclose([own for _, own in archive.read_matrices(path)], theirs, atol=1e-4)


def test_topology(reference, tmp_path):
    topology = read_topology(reference / "lang/topo")
    assert topology == read_transitions(reference / "lda/final.mdl").topology
    write_topology(tmp_path / "topo", topology)
    assert read_topology(tmp_path / "topo") == topology


def test_a_tree_gives_kaldis_transition_states(reference):
    transitions = read_transitions(reference / "lda/final.mdl")
    ours = Transitions.of_tree(read_tree(reference / "lda/tree"), transitions.topology)
    np.testing.assert_array_equal(ours.triples, transitions.triples)


@pytest.mark.parametrize("name", ["lda/ali.txt", "text.int", "lda/best.int", "lda/nbest.int"])
def test_integer_vectors(reference, tmp_path, name):
    expected = {key: list(map(int, rest)) for key, *rest in map(str.split, (reference / name).read_text().splitlines())}
    archive.write_integer_vectors(tmp_path / "ark", archive.read_integer_vectors(reference / name).items())
    assert {key: list(ids) for key, ids in archive.read_integer_vectors(tmp_path / "ark").items()} == expected
    assert dict(kaldi_native_io.SequentialInt32VectorReader(f"ark:{tmp_path / 'ark'}")) == expected


def test_text_posteriors_survive_the_binary_form(reference, tmp_path):
    text = list(read_posteriors(reference / "lda/boosted-post.txt"))
    write_posteriors(tmp_path / "ark", text)
    for (key, before), (again, after) in zip(text, read_posteriors(tmp_path / "ark"), strict=True):
        assert (key, before.length, list(before.ids)) == (again, after.length, list(after.ids))
        np.testing.assert_allclose(np.bincount(after.frames, after.weights), 1, atol=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_random_posteriors_read_the_same_in_kaldis_code(tmp_path, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, 4, rng.integers(1, 9))
    frames = np.repeat(np.arange(len(counts)), counts)
    ids, weights = rng.integers(1, 99, len(frames)), rng.normal(size=len(frames)).astype(np.float32)
    write_posteriors(tmp_path / "ark", [("ü", Posterior(len(counts), frames, ids, weights))])
    theirs = dict(kaldi_native_io.SequentialPosteriorReader(f"ark:{tmp_path / 'ark'}"))["ü"]
    assert [len(frame) for frame in theirs] == list(counts)
    assert [tuple(pair) for frame in theirs for pair in frame] == list(zip(ids, weights, strict=True))
    ours = dict(read_posteriors(tmp_path / "ark"))["ü"]
    assert (list(ours.frames), list(ours.ids), list(ours.weights)) == (list(frames), list(ids), list(weights))


def test_compressed_matrices(reference, tmp_path):
    ours = dict(archive.read_matrices(reference / "mfcc-compressed.ark"))
    for key, theirs in kaldi_native_io.SequentialFloatMatrixReader(f"ark:{reference / 'mfcc-compressed.ark'}"):
        np.testing.assert_allclose(ours[key], theirs, atol=1e-4)
    archive.write_matrices(tmp_path / "ark", ours.items())
    assert all(np.array_equal(matrix, ours[key]) for key, matrix in archive.read_matrices(tmp_path / "ark"))


def test_kaldi_io_leaves_the_environment_alone():
    code = (
        "import os; from farfield.formats.kaldi import matrix_forms; before = dict(os.environ);"
        "matrix_forms._kaldi_io(); assert dict(os.environ) == before"
    )
    environment = {name: value for name, value in os.environ.items() if name != "KALDI_ROOT"}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, check=True)
    assert not done.stderr


def test_a_name_that_ends_in_a_pipe_is_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "touch ran |"
    archive.write_matrices(path, [("a", np.ones((2, 3), np.float32))])
    assert archive.matrix_shapes(path) == {"a": (2, 3)}
    assert not (tmp_path / "ran").exists()
