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
        ("a (u)\nb (v)\n{ c / d } (w)\n", "alternations"),
        ("u 1 0.1 0.2 a\nv 1 0.1 0.2 a\nw 1 0.1\n", "3 fields"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, message):
    (tmp_path / "file").write_text(text)
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_transcripts(tmp_path / "file")
