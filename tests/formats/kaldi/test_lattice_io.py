import dataclasses
import re

import numpy as np
import pytest
from support.lattices import all_paths, assert_in_form, assert_same_paths, random_lattice, recut, scrambled

from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import index_lattices, read_lattice_at, read_lattices, write_lattices


def assert_equal(found, expected, tolerance=0):
    assert list(found) == list(expected)
    for key, field in ((key, field.name) for key in found for field in dataclasses.fields(Lattice)):
        ours, theirs = getattr(found[key], field), getattr(expected[key], field)
        assert ours.dtype == theirs.dtype
        np.testing.assert_allclose(ours, theirs, rtol=tolerance if "cost" in field else 0)


def test_binary_and_text_agree_to_the_six_digits_of_the_text(reference):
    binary = dict(read_lattices(reference / "lda/lat.ark"))
    assert len(binary) == 10
    assert_equal(binary, dict(read_lattices(reference / "lda/lat.txt")), 1e-5)
    for lattice in binary.values():
        assert_in_form(lattice)


@pytest.mark.parametrize("name", ["lda/lat.ark", "sgmm/lat.txt"])
def test_kaldis_lattices_survive_a_round_trip(reference, tmp_path, name):
    lattices = dict(read_lattices(reference / name))
    write_lattices(tmp_path / "lat", lattices.items())
    assert_equal(dict(read_lattices(tmp_path / "lat")), lattices)
    for path in (tmp_path / "lat", reference / name):
        assert_equal({key: read_lattice_at(path, at) for key, at in index_lattices(path).items()}, lattices)


def test_random_lattices_survive_a_round_trip(tmp_path):
    lattices = {f"ü{seed}": recut(random_lattice(seed), seed) for seed in range(30)}
    lattices |= {"empty": Lattice.empty(), "linear": Lattice.of_alignment(np.array([3, 1]))}
    write_lattices(tmp_path / "lat", lattices.items())
    assert_equal(dict(read_lattices([tmp_path / "lat"])), lattices)


def test_several_arcs_from_one_state_to_the_end_are_all_kept(tmp_path):
    lattices = {str(seed): scrambled(random_lattice(seed, vocabulary=1), seed) for seed in range(30)}
    assert any(
        (lattice.target[lattice.source == 0] == lattice.num_states - 1).sum() > 1 for lattice in lattices.values()
    )
    write_lattices(tmp_path / "lat", lattices.items())
    for key, lattice in read_lattices(tmp_path / "lat"):
        assert_same_paths(all_paths(lattice), all_paths(lattices[key]))


def test_text_is_sorted_and_trimmed(tmp_path):
    text = "a \n7 3 1 1,2,5_6\n7 900 4\n3 0 2\n8 3 9 0,0,\n3 0 5 Infinity,Infinity,\n0 0.5,0,7\n\nb \n\nc \n0 1 3\n\n"
    (tmp_path / "lat").write_text(text)
    lattices = dict(read_lattices(tmp_path / "lat"))
    assert_in_form(lattices["a"])
    assert [path[:4] for path in all_paths(lattices["a"])] == [((1, 2), (5, 6, 7), 1.5, 2.0)]
    assert lattices["b"].num_arcs == lattices["c"].num_arcs == 0


@pytest.mark.parametrize(
    "content",
    [
        b"a \n0 1 1\n1 0 1\n1\n\n",
        b"a \n0 1 1 nan,0,1\n1\n\n",
        b"a \n0 1 1 0,0,-4\n1\n\n",
        b"a \n0 1 1 0,0,99999999999\n1\n\n",
        b"a \n0 1 5 1 0,0\n1\n\n",
        b"a \n0 1 1 0,0,1\n",
        b"a 1 2 3\n",
        b"a \0BFM \4\1\0\0\0\4\1\0\0\0\0\0\0\0",
        b"\x1f\x8b\x08 \xff\xfe",
    ],
)
def test_foreign_files_are_refused_by_name(tmp_path, content):
    (tmp_path / "lat").write_bytes(content)
    with pytest.raises(InputError, match=re.escape(str(tmp_path))):
        list(read_lattices(tmp_path / "lat"))


def test_every_truncation_is_refused(tmp_path):
    write_lattices(tmp_path / "lat", [("a", random_lattice(3))])
    whole = (tmp_path / "lat").read_bytes()
    for size in range(1, len(whole)):
        (tmp_path / "cut").write_bytes(whole[:size])
        for read in (read_lattices, index_lattices):
            with pytest.raises(InputError):
                list(read(tmp_path / "cut"))


def test_damage_is_refused_or_leaves_a_lattice_in_form(tmp_path):
    write_lattices(tmp_path / "lat", [("a", random_lattice(3)), ("b", random_lattice(4))])
    whole, rng, refused = (tmp_path / "lat").read_bytes(), np.random.default_rng(0), 0
    for _ in range(600):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] = rng.choice([0, 1, 2, 127, 128, 255])
        (tmp_path / "bad").write_bytes(damaged)
        try:
            for _, lattice in read_lattices(tmp_path / "bad"):
                assert_in_form(lattice)
        except InputError:
            refused += 1
    assert refused > 100
