import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats.lexicon import read_lexicon

CLEAN = "A AH\nA EY\nÉTÉ EY T EY\n"
EXPECTED = [("A", [("AH",), ("EY",)]), ("ÉTÉ", [("EY", "T", "EY")])]


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "lexicon.txt").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_lexicon(tmp_path / "lexicon.txt")

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(pytest.param(form(CLEAN), id=name) for name, form in FORMS.items()),
        "ÉTÉ EY T EY\nA(2) AH\nA EY\nA EY\n",
        ";;; header\n# A AH\n#no space\n; old style\n// another\nA AH # weak\nA EY ;; strong\nÉTÉ EY T EY\n",
        "A 0.7 AH\nA 3e-1 EY\nÉTÉ 1 EY T EY\n",
        "A 1 AH\nA 1 EY\nÉTÉ 1 EY T EY\n",
        "A 0.99 0.1 1 1.2 AH\nA 0.5 EY\nÉTÉ EY T EY\n",
        CLEAN + "<eps> SIL\n<s>\n</s> SIL\n#0 #0\n",
    ],
)
def test_untidy_forms_read_alike(read, content):
    assert list(read(content).items()) == EXPECTED


def test_words_and_phones_that_resemble_something_else(read):
    lexicon = read("#HASH h 9\n;SEMI h\nC# h h#\n(1) h\nœuf 9 f\ny 1\n<unk> SPN\n")
    assert set(lexicon) == {"#HASH", ";SEMI", "C#", "(1)", "œuf", "y", "<unk>"}
    assert (lexicon["œuf"], lexicon["y"], lexicon["C#"]) == ([("9", "f")], [("1",)], [("h", "h#")])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A AH\nB\nC 0.5\n", "(?s)line 2: 'B' has no phones.*line 3: 'C'"),
        ("A <eps>\n", "line 1.*reserved"),
        ("# nothing\n", "has no words"),
    ],
)
def test_bad_lexicons(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
