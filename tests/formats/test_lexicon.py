import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats.lexicon import read_lexicon
from farfield.formats.notes import collected_notes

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


@pytest.mark.parametrize(
    "content",
    [
        "A [A] AH\nA [a  b] EY\nÉTÉ [] EY T EY\nSENT-END [] sil\n",
        'A [A] 0.5 AH sp\nA [A] 0.5 EY sp\nA [A] 0.5 EY sil\n"ÉTÉ" [[ÉTÉ]] 1.0 EY T EY sp\n',
        "A @-0.3 [a] AH\nA @0.0 [a] EY\nÉTÉ [été] EY T EY\n",
        "A AH\nA EY\nÉTÉ /EY T EY/\n",
        "A AH\nA EY\nÉTÉ [EY T EY]\n",
        'My words,\nWord,Pronunciation\nA,AH\n"A",EY\n,\nÉTÉ,"EY T EY"\n',
        "A;AH\nA;EY\nÉTÉ;EY T EY\n",
        "word\tphones\nA\tAH\nA\tEY\nÉTÉ\tEY T EY\n",
        CLEAN.encode("latin-1"),
    ],
)
def test_other_programs_dictionaries_read_alike(read, content):
    assert list(read(content).items()) == EXPECTED


@pytest.mark.parametrize(
    ("gap", "entry"),
    [
        ("\t", "A ÉTÉ\tEY EY T EY"),
        ("\t", "A T\tEY T EY"),
        ("\t", "A NEW WORD\tEY T"),
        ("\t", "A NEW\t0.5\tEY T"),
        ("  ", "A NEW  EY T"),
        (" ", "A\xa0NEW EY T"),
        (" ", "A ÉTÉ EY EY T EY"),
    ],
)
def test_a_word_with_a_space_is_left_out_by_name(read, gap, entry):
    with collected_notes() as notes:
        assert list(read(f"A{gap}AH\nA{gap}EY\nÉTÉ{gap}EY T EY\n{entry}\n").items()) == EXPECTED
    assert len(notes) == 1 and "line 4" in notes[0]


@pytest.mark.parametrize(
    "content",
    [
        "œuf 9 f\nty 1 t 1\nrun 2 9 2 9 n\n",
        "œuf 9 f\nty 1 t 1\nrun 0.5 2 9 2 9 n\n",
        "œuf 1 9 f\nty 1 1 t 1\nrun 1 2 9 2 9 n\n",
        "œuf 1 0.1 1 1 9 f\nty 1 1 1 1 1 t 1\nrun 0.9 0 1 1 2 9 2 9 n\n",
    ],
)
def test_a_digit_stays_a_phone_beside_probabilities(read, content):
    assert {word: " ".join(own[0]) for word, own in read(content).items()} == {
        "œuf": "9 f",
        "ty": "1 t 1",
        "run": "2 9 2 9 n",
    }
