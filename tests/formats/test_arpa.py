import math
import random
import re
import subprocess
import sys

import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats import ngram_tables
from farfield.formats.arpa import read_arpa, write_arpa
from farfield.formats.ngram_tables import read_ngram_tables

CLEAN = """\\data\\
ngram 1=4
ngram 2=2

\\1-grams:
-0.5\t</s>
-99\t<s>\t-0.25
-0.4\tA\t-0.1
-0.6\tÉ

\\2-grams:
-0.2\t<s> A
-0.3\tA É

\\end\\
"""
IMPOSSIBLE = CLEAN.replace("\\end\\", "-1 A <s>\n-1 </s> A\n-1 A ZOO\n-2 A É\n\\3-grams:\n-1 É A A\n\\end\\").replace(
    "-0.6", "-1 ZOO -1\n-1 <eps>\n-0.6"
)


@pytest.fixture
def read(tmp_path):
    """`read_arpa`, which is also the slow version of `read_ngram_tables`."""

    def read(content, vocabulary=None):
        (tmp_path / "lm").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            arpa = read_arpa(tmp_path / "lm", vocabulary)
        except InputError as error:
            with pytest.raises(InputError, match=re.escape(str(error))):
                read_ngram_tables(tmp_path / "lm", vocabulary)
            raise
        tables = read_ngram_tables(tmp_path / "lm", vocabulary)
        write_arpa(tmp_path / "slow", arpa)
        tables.write(tmp_path / "fast")
        assert (tmp_path / "fast").read_bytes() == (tmp_path / "slow").read_bytes()
        for name in ("words", "dropped_words", "dropped_ngrams"):
            assert getattr(tables, name) == getattr(arpa, name)
        return arpa

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(pytest.param(form(CLEAN), id=name) for name, form in FORMS.items()),
        pytest.param("The model starts at \\data\\ below.\nngram 1=9\n" + CLEAN + "notes", id="prose"),
        pytest.param(CLEAN.replace("-99", "-inf").replace("1=4", "1 = 7"), id="counts"),
        pytest.param(CLEAN.replace("\\end\\", ""), id="no-end"),
        pytest.param(IMPOSSIBLE, id="impossible"),
    ],
)
def test_untidy_models_are_written_alike(read, tmp_path, content):
    write_arpa(tmp_path / "out", read(content, {"A", "É"}))
    assert (tmp_path / "out").read_text("utf-8") == CLEAN


def test_what_is_dropped_is_counted(read):
    arpa = read(IMPOSSIBLE, {"A", "É", "UNUSED"})
    assert (arpa.dropped_words, arpa.dropped_ngrams, arpa.words) == (["<eps>", "ZOO"], 6, ["A", "É"])


@pytest.mark.parametrize("chunk", [1, 20, 1000])
def test_a_regular_file_needs_no_slow_reading(read, monkeypatch, chunk):
    monkeypatch.setattr(ngram_tables, "read_arpa", None)
    monkeypatch.setattr(ngram_tables, "CHUNK_BYTES", chunk)
    assert read(IMPOSSIBLE.replace("-2 A É\n", "\n \n"), {"A", "É"}).dropped_ngrams == 6


def test_backing_off(read):
    arpa = read(CLEAN)
    assert arpa.log10_probability(("<s>", "A"), "É") == -0.3
    assert arpa.log10_probability(("<s>",), "É") == pytest.approx(-0.85)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A AH\n", "not an ARPA model"),
        (CLEAN[: CLEAN.index("-0.3")], "truncated"),
        (CLEAN.replace("-0.6", "-0,6"), "line 9"),
        (CLEAN.replace("-0.6", "nan"), "line 9"),
        (CLEAN.replace("A É", "A"), "line 13"),
        (CLEAN.replace("2-grams", "two-grams"), "line 11"),
        (CLEAN.replace("-0.5\t</s>", ""), "no </s>"),
        (CLEAN.replace("A", "a").replace("É", "é"), "no word of the lexicon"),
    ],
    ids=range(8),
)
def test_bad_models(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, {"A", "É"})


@pytest.mark.parametrize("text", [IMPOSSIBLE, IMPOSSIBLE.replace("-2 A É\n", "")], ids=["repeats", "regular"])
def test_shuffled_lines_give_a_model_or_an_input_error(read, text):
    rng, models = random.Random(0), 0
    for _ in range(300):
        lines = text.splitlines(True)
        lines.insert(rng.randrange(len(lines)), lines.pop(rng.randrange(len(lines))))
        try:
            arpa = read("".join(lines))
        except InputError:
            continue
        models += 1
        assert all(g[:-1] in arpa.ngrams[k - 1] for k in range(1, arpa.order) for g in arpa.ngrams[k])
    assert models


def test_kaldilm_compiles_what_is_written(read, tmp_path):
    write_arpa(tmp_path / "out", read(IMPOSSIBLE, {"A", "É"}))
    code = "import kaldilm; print(kaldilm.arpa2fst('out'))"  # it aborts its process on a bad file
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, encoding="utf-8", check=True)
    assert "skipped" not in done.stderr
    assert "0.690776" in done.stdout  # -ln(10^-0.3)


@pytest.mark.parametrize("word", ["AU\xa0REVOIR", "全\u3000角", "\u3000", "\u200b", "a\u2028b", "a\x85b"])
def test_only_spaces_and_tabs_separate_fields(read, word):
    wider = CLEAN.replace("-0.6", f"-1\t{word}\t-0.5\n-0.6").replace("-0.3", f"-1\tA {word}\n-1 {word} A\n-0.3")
    arpa = read(wider, {"A", "É"})
    assert (arpa.ngrams, len(arpa.dropped_words), arpa.dropped_ngrams) == (read(CLEAN).ngrams, 1, 3)


def test_irstlms_intermediate_format_is_interpolated(read):
    """Frequencies and back-off weights that sum to 1 give probabilities that sum to 1."""
    entries = [
        {"<s>": (1e-9, 0.4), "</s>": (0.2, 1), "A": (0.5, 0.25), "B": (0.3, 1)},
        {"<s> A": (0.6, 0.5), "A B": (0.5, 1), "A </s>": (0.25, 1)},
        {"<s> A B": (0.5, 1)},
    ]
    sections = (
        f"\\{order}-grams:\n" + "".join(f"{math.log10(f)} {g} {math.log10(b)}\n" for g, (f, b) in own.items())
        for order, own in enumerate(entries, 1)
    )
    model = read(f"iARPA\n\n\\data\\\n{''.join(sections)}\\end\\\n")
    assert 10 ** model.log10_probability(("<s>", "A"), "B") == pytest.approx(0.5 + 0.5 * (0.5 + 0.25 * 0.3))
    for history in [("<s>",), ("A",), ("<s>", "A")]:
        assert sum(10 ** model.log10_probability(history, word) for word in ("A", "B", "</s>")) == pytest.approx(1)
    with pytest.raises(InputError, match="quantised format, qARPA"):
        read("qARPA 2 256 256\n" + CLEAN)
