from dataclasses import replace

import numpy as np
import pytest

from farfield.errors import InputError
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.sgmm import SgmmModel, read_vectors, write_vectors


@pytest.fixture(scope="module")
def model(reference):
    return SgmmModel.read(reference / "sgmm/final.mdl")


def test_kaldis_model_is_written_back_byte_for_byte(model, reference, tmp_path):
    model.write(tmp_path / "final.mdl")
    assert (tmp_path / "final.mdl").read_bytes() == (reference / "sgmm/final.mdl").read_bytes()


def test_a_changed_model_computes_the_normalisers_that_kaldi_stores(model):
    np.testing.assert_allclose(replace(model).normalisers, model.normalisers, rtol=1e-4)
    assert not np.allclose(replace(model, vectors=2 * model.vectors).normalisers, model.normalisers, rtol=1e-2)


def test_a_model_without_a_speaker_subspace_survives_a_file(model, tmp_path):
    plain = replace(model, speaker_projections=model.speaker_projections[:, :, :0], speaker_weight_projections=None)
    plain.write(tmp_path / "plain.mdl")
    again = SgmmModel.read(tmp_path / "plain.mdl")
    assert again.speaker_dim == 0 and again.speaker_weight_projections is None
    np.testing.assert_array_equal(again.vectors, model.vectors)


def test_the_ubms_derived_parts_are_kaldis(model):
    rebuilt = FullGmm.of_moments(model.ubm.weights, model.ubm.means, model.ubm.covariances)
    np.testing.assert_allclose(rebuilt.gconsts, model.ubm.gconsts, atol=1e-3)
    np.testing.assert_allclose(model.ubm.diagonal().gconsts, model.diagonal_ubm.gconsts, atol=1e-3)


def test_a_cut_file_or_another_kind_of_model_is_refused_by_name(reference, tmp_path):
    data, path = (reference / "sgmm/final.mdl").read_bytes(), tmp_path / "cut.mdl"
    for length in [0, len(data) - 1, *np.random.default_rng(0).integers(len(data), size=8)]:
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match=r"cut\.mdl: not an sgmm2 model"):
            SgmmModel.read(path)
    with pytest.raises(InputError, match="<SGMM> was expected"):
        SgmmModel.read(reference / "lda/final.mdl")


def test_parts_of_different_sizes_are_refused(model, tmp_path):
    odd = replace(model, speaker_projections=model.speaker_projections[:, 1:])
    odd.write(tmp_path / "odd.mdl")
    with pytest.raises(InputError, match="sizes of its parts disagree"):
        SgmmModel.read(tmp_path / "odd.mdl")


def test_vectors_are_read_in_binary_and_as_text(tmp_path):
    write_vectors(tmp_path / "a.ark", {"é": np.array([1.5, -2])})
    (tmp_path / "b.ark").write_text("b  [ 3 4e-1 ]\n")
    found = read_vectors([tmp_path / "a.ark", tmp_path / "b.ark"])
    assert {key: own.tolist() for key, own in found.items()} == {"é": [1.5, -2], "b": pytest.approx([3, 0.4])}
