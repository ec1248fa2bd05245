import bz2
import gzip
import lzma
import random

import ncompress
import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats import compressed
from farfield.formats.notes import collected_notes
from farfield.formats.text import read_lines, read_table, read_text, read_verbatim, write_table


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("table", [{"é1": "café noir", "b": "", "c": "x"}, {"一": "最一 ਪੰਜਾਬੀ", "二": "𠀀"}])
def test_untidy_tables_read_alike(tmp_path, form, table):
    (tmp_path / "t").write_bytes(FORMS[form]("".join(f"{key} {value}\n" for key, value in table.items())))
    assert {key: " ".join(value.split()) for key, value in read_table(tmp_path / "t").items()} == table


def test_lines_keep_their_numbers(tmp_path):
    (tmp_path / "t").write_bytes("a\r\n\r\n b\u2028c \rd".encode())
    assert list(read_lines(tmp_path / "t")) == [(1, "a"), (3, "b c"), (4, "d")]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a x\rb привет\n".encode("cp1251"), "line 2.*0xef.*UTF-8"),
        ("a 对 OK\n".encode("gbk"), "line 1.*UTF-8"),
        ("a był już żółty\n".encode("cp1250"), "line 1.*UTF-8"),
        ("a こんにちは\n".encode("shift_jis"), "line 1.*UTF-8"),
        (bz2.compress(b"a x\n" * 99)[:-9], "truncated"),
        (lzma.compress(b"a x\n" * 99)[:-9], "truncated"),
        (b"PK\x03\x04sheet", "save the sheet as CSV"),
        (b"a one two\nb three\0four\n", "line 2.*binary"),
        (b"a one two\nb three\0f\0our\n", "line 2.*binary"),
        ("a x\nb y\n".encode("utf-16")[:-1], "line 2.*UTF-16"),
        (gzip.compress(b"a x\n" * 99, mtime=0)[:-9], "truncated"),
        (b"\x1f\x9d\x90\xff\xff\xff\xff", "damaged"),
        (b"a x\nb y\n\na z\n", "line 4.*'a' repeats line 1"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, data, message):
    (tmp_path / "t").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t")


def test_random_bytes_give_text_or_an_input_error(tmp_path):
    rng, outcomes = random.Random(0), set()
    for _ in range(300):
        head = rng.choice([b"", b"\x1f\x8b", b"\x1f\x9d", b"BZh91AY&SY", b"\xfd7zXZ\0", b"\xff\xfe", b"\0"])
        (tmp_path / "t").write_bytes(head + rng.randbytes(rng.randrange(12)))
        try:
            outcomes.add(type(read_text(tmp_path / "t")))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {str, InputError}


def test_tables_are_written_in_byte_order(tmp_path):
    write_table(tmp_path / "t", {"é": "1", "a": "", "spk10": "2", "Z": "3", "spk1": "4", "spk1-a": "5"})
    assert (tmp_path / "t").read_text("utf-8") == "Z 3\na\nspk1 4\nspk1-a 5\nspk10 2\né 1\n"


def test_latin_1_is_read_with_a_note_even_among_utf_8(tmp_path):
    (tmp_path / "t").write_bytes("a naïve 好\n".encode() + "b déjà l’œuf Größe\n".encode("cp1252"))
    with collected_notes() as notes:
        assert read_table(tmp_path / "t") == {"a": "naïve 好", "b": "déjà l’œuf Größe"}
    assert len(notes) == 1 and "line 2" in notes[0] and "déjà" in notes[0]


def test_a_named_encoding_applies_only_to_files_that_are_not_unicode(tmp_path):
    for encoding in ("cp1251", "utf-8", "utf-16"):
        (tmp_path / "t").write_bytes("привет".encode(encoding))
        assert read_text(tmp_path / "t", "cp1251") == "привет"
    (tmp_path / "t").write_bytes(b"\xef")
    with pytest.raises(InputError, match="no encoding"):
        read_text(tmp_path / "t", "klingon")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, ncompress.compress])
def test_unpacking_stops_at_the_limits(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(compressed, "ANY_GROWTH_UP_TO", 1 << 20)
    (tmp_path / "t").write_bytes(pack(b"a" * (3 << 20)))
    with pytest.raises(InputError, match="more than 100 times its size"):
        read_text(tmp_path / "t")
    text = random.Random(0).randbytes(20_000).hex()
    for data in (pack(text.encode()), text.encode()):
        (tmp_path / "t").write_bytes(data)
        assert read_verbatim(tmp_path / "t", limit=40_000) == text
        with pytest.raises(InputError, match="the limit"):
            read_verbatim(tmp_path / "t", limit=39_999)
