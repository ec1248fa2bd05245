import struct

import kaldifst
import numpy as np
import pytest
from support.search import arcs_of, fst_of

from farfield.errors import InputError
from farfield.formats.kaldi.fst import ARC, Fst, read_fst, write_fst

SMALL = fst_of([(0, 3, 0, 0.5, 1), (0, 0, 7, -1.25, 2), (2, 1, 1, 0.0, 0)], {1: 2.0}, states=4)
PROPERTIES = {"vector": slice(34, 42), "const": slice(33, 41)}


def assert_same(one, other):
    assert one.start == other.start
    for name in ("finals", "offsets", "arcs"):
        assert np.array_equal(getattr(one, name), getattr(other, name))


def test_kaldis_files_are_written_back_byte_for_byte_but_for_the_properties(reference, tmp_path):
    paths = sorted(reference.rglob("*.fst"))
    assert len(paths) >= 5
    for path in paths:
        kind = "const" if path.name == "HCLG.fst" else "vector"
        write_fst(tmp_path / "copy", read_fst(path), kind)
        old, new = bytearray(path.read_bytes()), bytearray((tmp_path / "copy").read_bytes())
        del old[PROPERTIES[kind]], new[PROPERTIES[kind]]
        assert old == new


@pytest.mark.parametrize("kind", PROPERTIES)
@pytest.mark.parametrize("fst", [SMALL, Fst(-1, np.zeros(0, "f"), np.zeros(1, int), np.zeros(0, ARC))])
def test_round_trip_under_a_name_that_kaldi_would_run(kind, fst, tmp_path):
    write_fst(tmp_path / "echo a |", fst, kind)
    assert_same(read_fst(tmp_path / "echo a |"), fst)


def test_openfst_reads_ours_and_trusts_the_right_sort_order(tmp_path):
    write_fst(tmp_path / "a.fst", SMALL)
    theirs = kaldifst.StdVectorFst.read(str(tmp_path / "a.fst"))
    assert (theirs.is_ilabel_sorted, theirs.is_olabel_sorted) == (False, True)
    for state in range(SMALL.num_states):
        arcs = [(a.ilabel, a.olabel, a.weight.value, a.nextstate) for a in kaldifst.ArcIterator(theirs, state)]
        assert arcs == arcs_of(SMALL, state)


def test_symbol_tables_are_skipped(tmp_path):
    write_fst(tmp_path / "a.fst", SMALL)
    theirs, symbols = kaldifst.StdVectorFst.read(str(tmp_path / "a.fst")), kaldifst.SymbolTable()
    symbols.add_symbol("<eps>")
    symbols.add_symbol("word")
    theirs.input_symbols = theirs.output_symbols = symbols
    theirs.write(str(tmp_path / "b.fst"))
    assert b"word" in (tmp_path / "b.fst").read_bytes()
    assert_same(read_fst(tmp_path / "b.fst"), SMALL)


def test_a_stream_with_no_count_of_states_and_an_aligned_file(tmp_path):
    write_fst(path := tmp_path / "a.fst", SMALL)
    data = path.read_bytes()
    path.write_bytes(data[:50] + struct.pack("<q", -1) + data[58:])
    assert_same(read_fst(path), SMALL)
    write_fst(path, SMALL, "const")
    data = path.read_bytes()
    path.write_bytes(data[:25] + struct.pack("<i", 1) + data[29:65] + bytes(15) + data[65:])
    assert_same(read_fst(path), SMALL)


@pytest.mark.parametrize("kind", PROPERTIES)
def test_damage_is_reported_or_leaves_a_graph_that_is_safe_to_walk(kind, tmp_path):
    write_fst(path := tmp_path / "a.fst", SMALL, kind)
    data = path.read_bytes()
    for size in range(len(data)):
        path.write_bytes(data[:size])
        with pytest.raises(InputError, match=r"a\.fst"):
            read_fst(path)
    for place in range(len(data)):
        path.write_bytes(data[:place] + b"\xf7" + data[place + 1 :])
        try:
            fst = read_fst(path)
        except InputError:
            continue
        assert fst.offsets[-1] == len(fst.arcs)
        assert all(0 <= target < fst.num_states for target in fst.arcs["target"])
