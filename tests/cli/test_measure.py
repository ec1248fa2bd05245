import json
from statistics import fmean

import numpy as np
import pytest
import soundfile
from support.commands import farfield
from support.rooms import in_a_room, syllables
from support.scored import csv_rows

from farfield import api
from farfield.cli.main import main
from farfield.formats.audio import Audio, resample
from farfield.formats.text import write_table

RATE = 8000
FOUR = ("--measures", "cd,llr,fwsegsnr,srmr")
CLEAN = {"a": syllables(RATE), "b": syllables(RATE, 1.1)[::-1]}
HEARD = {key: in_a_room(own, RATE, echo) for (key, own), echo in zip(CLEAN.items(), (1, 0.3), strict=True)}


def write(path, samples, rate=RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples.T, rate, "FLOAT", format="WAV")


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for key in CLEAN:
        write(tmp_path / f"clean/speaker/{key}.wav", CLEAN[key])
        write(tmp_path / f"heard/{key}_ch1.wav", HEARD[key])
    for folder, tables in {"data": ("wav", "clean"), "bare": ("wav",), "dry": ()}.items():
        for name in tables or ["wav"]:
            path = "heard/{}_ch1.wav" if name == "wav" and tables else "clean/speaker/{}.wav"
            write_table(tmp_path / folder / f"{name}.scp", {key: str(tmp_path / path.format(key)) for key in CLEAN})
    write_table(tmp_path / "data/utt2cond", {"a": "far", "b": "near"})
    return tmp_path


@pytest.fixture
def means(capsys):
    def run(*arguments):
        assert main(["measure", *map(str, arguments), "--json"]) == 0
        printed = capsys.readouterr()
        run.warnings = printed.err
        return json.loads(printed.out)

    return run


def expected(*keys):
    values = [api.measure(HEARD[key], RATE, CLEAN[key], names=FOUR[1].split(",")) for key in keys]
    return pytest.approx({name: fmean(own[name] for own in values) for name in values[0]})


@pytest.mark.parametrize(
    ("enhanced", "reference"),
    [("heard", "clean"), ("data", None), ("bare", "data"), ("bare", "dry"), ("heard", "data"), ("bare", "clean")],
)
def test_folders_and_data_directories_pair_by_name(files, means, enhanced, reference):
    assert means(enhanced, *(["--reference", reference] if reference else []), *FOUR) == expected("a", "b")
    assert not means.warnings


def test_files_and_the_default_measures(files, means):
    assert means("heard/b_ch1.wav", "--reference", "clean", *FOUR) == expected("b")
    values = means("heard/a_ch1.wav", "--reference", "clean/speaker/a.wav")
    assert values.keys() - {"pesq"} == {"cd", "llr", "fwsegsnr", "srmr", "stoi", "si_sdr"}
    assert means("heard/a_ch1.wav") == {"srmr": values["srmr"]}


def test_the_table_and_the_file_of_utterances(files):
    header, *rows = [
        line.split() for line in farfield("measure", "data", *FOUR, "--per-utterance", "u.csv").splitlines()
    ]
    first = csv_rows(files / "u.csv")[0]
    assert [row[:2] for row in rows] == [["far", "1"], ["near", "1"], ["all", "2"]]
    assert {name: float(first[name]) for name in header[2:]} == expected("a") and rows[0][
        2
    ] == f"{float(first['cd']):.2f}"


def test_a_delay_is_named_and_removed_on_request(files, means):
    write(files / "late.wav", np.r_[np.zeros(200), HEARD["a"]])
    arguments = ("late.wav", "--reference", "clean/speaker/a.wav", "--measures", "cd")
    assert means(*arguments)["cd"] > 0.2 + expected("a").expected["cd"] and "--align" in means.warnings
    assert means(*arguments, "--align")["cd"] == pytest.approx(expected("a").expected["cd"]) and not means.warnings


def test_what_is_changed_or_left_out_is_said(files, means):
    write(files / "heard/a_ch1.wav", resample(Audio(np.stack([HEARD["a"], CLEAN["a"]]), RATE), 16000).samples, 16000)
    write(files / "heard/b_ch1.wav", np.zeros(RATE // 2))
    assert means("heard", "--reference", "clean", *FOUR)["srmr"] == pytest.approx(expected("a").expected["srmr"], 0.02)
    for words in ("first of several channels", "taken at 8000 Hz: a_ch1", "lengths differ", "it is silent: b_ch1"):
        assert words in means.warnings


def test_functions_of_the_users(files, means):
    (files / "mine.py").write_text(
        "def seconds(x, rate, scale=1): x[:] = 0; return len(x) / rate\n"
        "def louder(x, clean, rate): return x.std() / clean.std()\n"
        "def named(x, rate, reference): return reference.std() * rate\n"
    )
    values = means(
        "heard/a_ch1.wav", "--reference", "clean", "--measures", "mine.py:seconds,mine.py:louder,mine.py:named"
    )
    level = CLEAN["a"].std()
    assert values == pytest.approx({"seconds": 1.6, "louder": HEARD["a"].std() / level, "named": level * RATE})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.wav", "absent.wav: no such file"),
        ("notes.wav", "notes.wav"),
        ("heard --reference clean/speaker/a.wav", "no reference for b_ch1"),
        ("heard --measures cd", "cd cannot be measured without the clean speech"),
        ("heard --measures smr", "Did you mean 'srmr'"),
        ("silent.wav", "nothing could be measured"),
        ("heard --measures mine.py:fails", "mine.py:fails failed: ZeroDivisionError"),
        ("heard --measures mine.py:listed", "returned a list"),
        ("heard --measures mine.py:short", "needs the arguments (x)"),
        ("heard --cores 0", "at least 1"),
    ],
)
def test_bad_input(files, arguments, message):
    (files / "notes.wav").write_text("no audio")
    (files / "mine.py").write_text("fails = lambda x, rate: 1 / 0\nlisted = lambda x, rate: [1]\nshort = lambda x: 1\n")
    write(files / "silent.wav", np.zeros(RATE))
    assert message in farfield("measure", *arguments.split(), status=1)
