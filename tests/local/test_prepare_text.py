import gzip

import pytest
from support.discs import Tree

from farfield.corpora import language, wsj
from farfield.corpora.sources import Sources


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Abel", "ABEL"),
        (r"Mr\. didn\'t \,COMMA", "MR. DIDN'T ,COMMA"),
        (r"\%PERCENT %PERCENTAGE", "PERCENT %PERCENTAGE"),
        (r"\.POINT .POINTS", "POINT .POINTS"),
        ("a [<door_slam] [tap2>] b", "A B"),
        ("[phone_ring/] a b[/phone_ring] [/x]", "A"),
        ("~ a . ~", "A"),
        ("[cough] [cough] a[tap]b", "<NOISE> <NOISE> <NOISE>"),
        (r"<rose> <didn\'t> fell", "ROSE DIDN'T FELL"),
        (r"\-\-DASH -HYPHEN", "-DASH -HYPHEN"),
        (
            r"\.PERIOD *reopened* Tues(day)- <Mr\.> [lip-smack] so: ~~",
            ".PERIOD *REOPENED* TUES(DAY)- <MR.> [LIP-SMACK] SO: ~~",
        ),
    ],
)
def test_normalisation(text, expected):
    assert wsj.normalise(text) == tuple(expected.split())


def test_training_rescues_marked_words_and_scoring_changes_none():
    known = {"SO", "VERY", "MR.", "DON'T", "CORP.", ":COLON", "COLON", "REOPENED", "TUESDAY"}
    words = wsj.normalise("*reopened* so: !very <Mr.> don`t Corp; :COLON [lip-smack] Tues(day)- *odd* ~~ [tap]")
    expected = "REOPENED SO VERY MR. DON'T CORP. :COLON <NOISE> TUES(DAY)- *ODD* <NOISE>"
    assert wsj.for_training(words, known) == tuple(expected.split())
    assert wsj.for_scoring(words) == words[:-1]


SAVED_AS = {
    "plain": str.encode,
    "windows": lambda text: text.replace("\n", " \r\n\r\n").encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "latin-1": lambda text: f"{text}\xc9T\xc9 EY0 T EY1".encode("latin-1"),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_transcripts_and_dictionaries_however_they_are_saved(tmp_path, save):
    tree = Tree(tmp_path)
    tree.write("a/01IC0200.DOT;1", save("Old (01ic0201)\nOn Tues(day)- (then) (01IC0202)\n(01ic0203)\n"))
    tree.write("b/01ic0200.dot", save("New\t(01ic0201)\n"))
    tree.write("b/._01ic0200.dot", b"\0\5\26\7")
    labels = "#!MLF!#\n\"*/T7c020r.lab\"\nYIELD'\nPEOPLE'S\n`\nN\n`OIL\nN\n.\n"
    labels += '"*t36C0201*.lab"\n\'ROOTS\'\n.\n"*/T7c020s.lab"\nCUT\n'
    tree.write("mlf/WSJ.mlf", save(labels))
    tree.write(
        "cmudict-0.7b", save(";;; A B\n# a b\nread R IY1 D # a verb\nread(2) R EH1 D\n#SHARP-SIGN  SH\n<s> sil\n")
    )
    sources = Sources([tmp_path])
    expected = {"01ic0201": ("NEW",), "01ic0202": ("ON", "TUES(DAY)-", "(THEN)"), "01ic0203": ()}
    assert wsj.read_dots(sources, {"01i"}) == expected
    assert wsj.read_labels(sources) == {"t7c020r": ("YIELD", "PEOPLE'S", "N", "OIL", "N."), "t36c0201": ("ROOTS",)}
    entries = {word: own for word, own in language.read_cmudict(sources).items() if word.isascii()}
    assert entries == {"READ": [("R", "IY1", "D"), ("R", "EH1", "D")], "#SHARP-SIGN": [("SH",)]}
