"""The user's own function, command and folder."""

import sys

import numpy as np
import pytest
import soundfile
from support.arrays import RATE, recording

from farfield.enhance.chain import apply_frontend
from farfield.enhance.settings import Frontend
from farfield.errors import InputError

HEARD = recording(2, 1)
SCRIPT = "import shutil, sys\nshutil.copy(sys.argv[1], sys.argv[2])\n"


@pytest.fixture(autouse=True)
def own_module_path(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture
def home(tmp_path):
    folder = tmp_path / "it's $HOME {é}"
    folder.mkdir()
    return folder


def run(home, samples=HEARD, **settings):
    return apply_frontend(Frontend(**settings).with_paths_from(home), samples, RATE, utterance="utt7")


def test_a_function_gets_options_and_neighbours_and_runs_among_other_steps(home):
    (home / "neighbour_of_mine.py").write_text("ROW = 1\n")
    (home / "json.py").write_text(
        "from neighbour_of_mine import ROW\ndef f(x, rate, gain=1):\n    x[ROW] *= gain\n    return x[::-1]\n"
    )
    np.testing.assert_array_equal(run(home, function="json.py:f", options={"gain": 2}), 2 * HEARD[1])
    inline = [{"function": "json.py:f", "options": {"gain": 0}}, "mean"]
    np.testing.assert_array_equal(run(home, steps=inline), HEARD[0] / 2)


def test_a_function_in_a_package_is_found_by_its_dotted_name(home):
    (home / "my_lab").mkdir()
    (home / "my_lab" / "__init__.py").write_text("")
    (home / "my_lab" / "gains.py").write_text("GAIN = 3\n")
    (home / "my_lab" / "front.py").write_text("from .gains import GAIN\ndef f(x, rate): return GAIN * x[0, :-10]\n")
    np.testing.assert_array_equal(run(home, function="my_lab.front:f"), np.pad(3 * HEARD[0, :-10], (0, 10)))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def f(x, rate): return 1 / 0", r"failed on utt7: ZeroDivisionError(.|\n)*mine.py, line 1"),
        ("def f(x, rate): raise SystemExit(0)", "failed on utt7"),
        ("def f(x): return x", "TypeError"),
        ("def f(x, rate): pass", "is None"),
        ("def f(x, rate): return x.T", r"shape \(16000, 2\)"),
        ("def f(x, rate): return x, rate", "not an array"),
        ("def f(x, rate): return x.astype('int16')", "int16"),
        ("def f(x, rate): return x[0, :100]", "has 100 samples"),
        ("def f(x, rate): return x * float('nan')", "not finite"),
        ("def ff(x, rate): pass", "Did you mean 'ff'"),
        ("def f(x, rate:", "cannot be imported: SyntaxError"),
    ],
)
def test_a_faulty_function_is_explained(home, body, message):
    (home / "mine.py").write_text(body)
    with pytest.raises(InputError, match=message):
        run(home, function="mine.py:f")


def test_a_command_gets_unclipped_audio_and_no_shell(home):
    (home / "copy it.py").write_text(SCRIPT + "assert sys.argv[3] == '$HOME;*'\n")
    found = run(home, 9 * HEARD, command=f"'{sys.executable}' 'copy it.py' {{input}} {{output}} $HOME;*")
    np.testing.assert_allclose(found, 9 * HEARD[0], atol=1e-4)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise SystemExit('no licence')", r"status 1 on utt7(.|\n)*no licence"),
        ("", "wrote nothing"),
        ("import sys; open(sys.argv[2], 'w').write('text')", "not audio"),
    ],
)
def test_a_faulty_command_is_explained(home, body, message):
    (home / "mine.py").write_text(body)
    with pytest.raises(InputError, match=message):
        run(home, command=[sys.executable, "mine.py", "{input}", "{output}"])


def test_a_folder_is_searched_by_id(home):
    (home / "done" / "dev").mkdir(parents=True)
    with pytest.raises(InputError, match="no enhanced audio for 'utt7'"):
        run(home, folder="done")
    soundfile.write(home / "done" / "dev" / "utt7.WAV", HEARD[1, :-50], RATE, "FLOAT", format="WAV")
    np.testing.assert_array_equal(run(home, folder="done"), np.pad(HEARD[1, :-50], (0, 50)))
    soundfile.write(home / "utt7.flac", HEARD[1], RATE)
    with pytest.raises(InputError, match="several files"):
        run(home, folder=".")


@pytest.mark.parametrize(
    ("settings", "edited"),
    [
        ({"function": "mine.py:f"}, "mine.py"),
        ({"function": "mine:f"}, "lab/deep.py"),
        ({"steps": [{"function": "mine.py:f", "options": {"weights": "net.bin"}}]}, "net.bin"),
        ({"command": [sys.executable, "mine.py", "{input}", "{output}"]}, "lab/deep.py"),
        ({"command": "cp --model=net.bin {input} {output}"}, "net.bin"),
        ({"folder": "lab"}, "lab/new.wav"),
        ({"function": "mine.py:f", "options": {"network": "lab/"}}, "lab/new.bin"),
        ({"function": "mine.py:f", "options": {"network": "lab"}}, "lab/new.bin"),
        ({"function": "mine.py:f", "options": {"networks": [1, "other", "net.bin"]}}, "net.bin"),
        ({"function": "mine.py:f", "options": {"stages": {"first": [{"weights": "net.bin"}]}}}, "net.bin"),
        ({"command": "cp --model=./lab {input} {output}"}, "lab/new.bin"),
    ],
)
def test_the_fingerprint_follows_what_the_front_end_uses_without_running_it(home, settings, edited):
    (home / "lab").mkdir()
    files = {"mine.py": "import os\nimport lab.near\n1 / 0", "lab/near.py": "from . import deep", "lab/deep.py": ""}
    for name, text in {**files, "net.bin": "1"}.items():
        (home / name).write_text(text)
    frontend = Frontend(**settings).with_paths_from(home)
    assert Frontend.model_validate_json(frontend.model_dump_json(exclude_defaults=True)) == frontend
    before = frontend.fingerprint()
    (home / "unused.py").write_text("2")
    (home / "mine.py").touch()
    assert frontend.fingerprint() == before
    (home / edited).write_text("# edited")
    assert frontend.fingerprint() not in (before, "")


@pytest.mark.parametrize(
    "settings",
    [
        {"function": "absent.py:f"},
        {"function": "absent.module:f"},
        {"command": "absent {input} {output}"},
        {"command": "sh absent.sh {input} {output}"},
        {"folder": "absent"},
    ],
)
def test_missing_files_are_named_before_anything_runs(home, settings):
    with pytest.raises(InputError, match="absent"):
        Frontend(**settings).with_paths_from(home).fingerprint()
