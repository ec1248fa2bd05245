import gzip
import random

import pytest
from support.noisy_ctm import recognised, spoken

from farfield.errors import InputError
from farfield.formats.ctm import CtmWord, read_ctm, read_ctms, write_ctm


def saved(path, text):
    path.write_text(text)
    return path


def test_shuffled_and_recoded_lines_give_the_same_words(tmp_path):
    ctm, path = recognised(spoken(20), 1, seed=0), tmp_path / "ctm"
    write_ctm(path, ctm)
    lines = [*path.read_text().splitlines(), ";; made by hand", "# so was this", ""]
    random.Random(0).shuffle(lines)
    path.write_bytes(gzip.compress("\r\n".join(lines).replace(" 1 ", "\tA\t").encode("utf-16")))
    assert read_ctm(path) == ctm


def test_optional_fields(tmp_path):
    text = "u 1 0 1 a\nu 1 1 1 b NA lex spk\nu 1 2 1 c ;; a remark of many words\nu 1 2 0 d 0.5\n#v 1 0 0 @\n"
    words = [CtmWord(0, 1, "a"), CtmWord(1, 1, "b"), CtmWord(2, 1, "c"), CtmWord(2, 0, "d", 0.5)]
    assert read_ctm(saved(tmp_path / "ctm", text)) == {"u": words, "#v": []}


def test_channels(tmp_path):
    both = saved(tmp_path / "both", "r A 0.000 1.000 a\nr B 0.000 1.000 b\ns B 0.000 1.000 c\n")
    one, other = saved(tmp_path / "one", "r B 0 1 b\n"), saved(tmp_path / "other", "r 1 0 1 b\n")
    ctms, channels = read_ctms([both, one])
    assert [list(ctm) for ctm in ctms] == [["r A", "r B", "s"], ["r B"]]
    write_ctm(tmp_path / "out", ctms[0], channels)
    assert (tmp_path / "out").read_text() == both.read_text()
    assert [list(ctm) for ctm in read_ctms([one, other])[0]] == [["r"], ["r"]]


@pytest.mark.parametrize(
    "line",
    [
        "u",
        "u 1 0 1",
        "u the cat sat down",
        "u 1 0 -1 a",
        "u 1 nan 1 a",
        "u 1 0 1 new york",
        "u 1 0 1 a inf",
        "u 1 0,5 1 a",
    ],
)
def test_a_bad_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match=r"bad\.ctm, line 3: .*A CTM line is"):
        read_ctm(saved(tmp_path / "bad.ctm", f"u 1 0 1 a\n\n{line}\n"))


def test_kaldis_ctm(reference):
    assert read_ctm(reference / "lda/mbr.ctm")["fcaw-an409-clean"] == [CtmWord(0.23, 0.42, "36", 0.43)]
