import pytest
from support.noisy_ctm import needs_sctk, recognised, sctk, spoken

from farfield.cli.main import main
from farfield.formats.ctm import ctm_words, read_ctm, write_ctm
from farfield.scoring.wer import total_errors


@needs_sctk
@pytest.mark.parametrize("systems", [2, 7])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("--method frequency", "-m meth1"),
        ("--method avgconf --alpha 0.3 --null-confidence 0.5", "-m avgconf -a 0.3 -c 0.5"),
        ("--method maxconf --alpha 0.6 --null-confidence 0.7", "-m maxconf -a 0.6 -c 0.7"),
        ("--method maxconf --alpha 0", "-m maxconf -a 0"),
        ("--method meanconf --alpha 0.3 --null-confidence 0.6", "-m meth1 -a 0.3 -c 0.6"),
        ("--use-times", "-m meth1 -T"),
    ],
)
def test_agreement_with_sctk(tmp_path, systems, ours, theirs):
    truth, paths = spoken(80), [str(tmp_path / str(number)) for number in range(systems)]
    for seed in range(systems):
        write_ctm(tmp_path / str(seed), recognised(truth, 1.5, seed))
    assert main(["rover", *paths, "--out", str(tmp_path / "ours"), *ours.split()]) == 0
    inputs = [part for path in paths for part in ("-h", path, "ctm")]
    sctk("rover", *inputs, "-o", tmp_path / "theirs", *theirs.split())
    expected = {}
    for line in (tmp_path / "theirs").read_text().splitlines():  # In the order of its slots, not of its times.
        expected.setdefault(line.split()[0], []).append(line.split()[4])
    assert total_errors(expected, ctm_words(read_ctm(tmp_path / "ours"))).wer < 0.5


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = {
        "a": ";; unsorted\nu A 1 1 two 0.5\nu A 0 1 one 0.5\nv A 0 1 alone 0.5\n",
        "b": "u A 0.2 1 ONE\nu A 1.2 1 two\n",
        "empty": "",
        "text": "u one two\n",
        "percent": "u A 0 1 one 95\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_untidy_input(files, capsys):
    assert main(["rover", "empty", "a", "b", "--out", "new/out", "--alpha", "0.5", "--null-confidence", "0.5"]) == 0
    assert (files / "new/out").read_text() == "u A 0.100 1.000 one 0.5000\nu A 1.100 1.000 two 0.5000\n"
    warnings = capsys.readouterr().err
    assert "b lacks 1 of 2 recordings" in warnings and "b gives no confidence for 2" in warnings


def test_only_empty_input(files):
    assert main(["rover", "empty", "empty", "--out", "out"]) == 0
    assert (files / "out").read_text() == ""


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("a text --out out", "text, line 1"),
        ("a absent --out out", "absent cannot be read"),
        ("a b --out ./a", "also an input"),
        ("a b --out .", "is a folder"),
        ("a percent --alpha 0.5 --out out", "percent: 'one' at 0 s of u"),
    ],
)
def test_mistakes_write_nothing(files, capsys, arguments, message):
    before = {path: path.read_text() for path in files.iterdir()}
    assert main(["rover", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.read_text() for path in files.iterdir()} == before


@pytest.mark.parametrize("value", ["1.5", "nan", "half"])
def test_alpha_is_a_fraction(files, capsys, value):
    with pytest.raises(SystemExit):
        main(["rover", "a", "--out", "out", "--alpha", value])
    assert "from 0 to 1" in capsys.readouterr().err
