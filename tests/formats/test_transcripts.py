import pytest

from farfield.errors import InputError
from farfield.formats.transcripts import read_transcripts


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u a b\nv\n", {"u": "a b", "v": ""}),
        (";; note\na (uh) b (u)\n@ (v)\n(w)\n", {"u": "a (uh) b", "v": "", "w": ""}),
        ("u 1 0.5 0.2 b\nu 1 0.1 0.2 a\n", {"u": "a b"}),
        ("u 1 0 1 a\nu 1 1 1 b\n", {"u": "a b"}),
        ("u 1 2 3 4\nv 5 6 7 8 9\n", {"u": "1 2 3 4", "v": "5 6 7 8 9"}),
        ("u a (noise)\nv b (noise)\n", {"u": "a (noise)", "v": "b (noise)"}),
        ("r A ann 2 3 c\nr A ann 0 2 <o,f> a b\n", {"r": "a b c"}),
        ("r 1 ann 0 3 a b\nq 1 bob 0 3 c\n", {"r": "a b", "q": "c"}),
        ("r 1 17 0.5 3.0 one two\n", {"r": "one two"}),
        ("u 1 0.5 0.2 7 0.9\nu 1 0.1 0.2 3 NA\n", {"u": "3 7"}),
        ("u go to 1 2\nv go to 3 4 now\n", {"u": "go to 1 2", "v": "go to 3 4 now"}),
        ('Results,\nid,text\nu,"a, b"\nv,\n', {"u": "a, b", "v": ""}),
        ("u;a b\nv;c\n", {"u": "a b", "v": "c"}),
        ("id\ttext\nu\ta b\n", {"u": "a b"}),
        ("x,1 a\nx,2 b\n", {"x,1": "a", "x,2": "b"}),
        ("", {}),
    ],
)
def test_formats_are_known_by_content(tmp_path, text, expected):
    (tmp_path / "file").write_text(text)
    assert read_transcripts(tmp_path / "file") == {name: words.split() for name, words in expected.items()}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u a\nv b\nu c\n", "already on line 1"),
        ("a (u)\nb (v)\nc\n", "no id"),
        ("a (u)\nb (v)\n{ c / d (w)\n", "braces"),
        ("u 1 0.1 0.2 a\nv 1 0.1 0.2 a\nw 1 0.1\n", "3 fields"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_transcripts(tmp_path / "file")
