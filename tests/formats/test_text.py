import gzip
import random

import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats.text import read_lines, read_table, read_text, write_table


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
        (b"a x\rb caf\xe9\n", "line 2.*0xe9.*UTF-8"),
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
        head = rng.choice([b"", b"\x1f\x8b", b"\x1f\x9d", b"\xff\xfe", b"\0"])
        (tmp_path / "t").write_bytes(head + rng.randbytes(rng.randrange(12)))
        try:
            outcomes.add(type(read_text(tmp_path / "t")))
        except InputError:
            outcomes.add(InputError)
    assert outcomes == {str, InputError}


def test_tables_are_written_in_byte_order(tmp_path):
    write_table(tmp_path / "t", {"é": "1", "a": "", "spk10": "2", "Z": "3", "spk1": "4", "spk1-a": "5"})
    assert (tmp_path / "t").read_text("utf-8") == "Z 3\na\nspk1 4\nspk1-a 5\nspk10 2\né 1\n"
