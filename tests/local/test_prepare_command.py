"""What holds for every corpus: the output folder, reruns, labels and messages."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.digit_discs import make_tidigits
from support.discs import contents, prepare, snapshot, sphere_bytes

import farfield.corpora.draft
import farfield.corpora.report
from farfield.cli.prepare import CORPORA
from farfield.formats.corpus import check_corpus
from farfield.formats.datadir import AudioSource, Utterance
from farfield.shipped import shipped
from farfield.workflow.workdir import locked


@pytest.fixture
def discs(tmp_path):
    make_tidigits(tmp_path / "in", train=3, test=1, strings=3)
    return tmp_path / "in"


@pytest.mark.parametrize("corpus", CORPORA)
def test_an_empty_folder_says_what_was_looked_for_and_where(corpus, tmp_path):
    (tmp_path / "empty").mkdir()
    message = prepare(corpus, tmp_path / "empty", out=tmp_path / "out")
    expected = {"reverb": "c02c0202.wv1", "chime2": "isolated/", "tidigits": "z9z6531a", "librispeech": "dev-clean"}
    expected["manifest"] = "no CSV, TSV or JSON manifest"
    assert str(tmp_path / "empty") in message and expected.get(corpus, "wav.scp") in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["tidigit"], "Did you mean 'tidigits'?"),
        (["tidigits", "--seed", "0"], "--seed does not apply to tidigits"),
        (["tidigits", "--cores", "0"], "at least 1"),
        (["tidigits", "absent"], "absent does not exist"),
        (["reverb", "--channels", "4"], "1, 2 or 8"),
    ],
)
def test_mistakes_on_the_command_line(arguments, expected, tmp_path):
    (tmp_path / "in").mkdir()
    assert expected in prepare(*arguments, tmp_path / "in", out=tmp_path / "out")


def test_nothing_of_the_users_is_written_to(discs, tmp_path):
    for name in ("theirs/train", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    (tmp_path / "file").touch()
    (discs / "link").symlink_to(tmp_path / "elsewhere")
    prepare("tidigits", discs, out=tmp_path / "ours")
    before = snapshot(tmp_path)
    for out in ("theirs", "file"):
        assert "did not make it" in prepare("tidigits", discs, out=tmp_path / out)
    for out in ("in", "in/out", "elsewhere/out", "."):
        assert "never written to" in prepare("tidigits", discs, out=tmp_path / out)
    assert "holds the output of `farfield prepare tidigits`" in prepare("chime2", discs, out=tmp_path / "ours")
    assert snapshot(tmp_path) == before
    with locked(tmp_path / "ours"):
        assert "in use" in prepare("tidigits", discs, out=tmp_path / "ours")


def test_a_rerun_makes_only_what_is_missing_or_changed(discs, tmp_path, monkeypatch):
    draft, made = farfield.corpora.draft, []
    reader = draft.read_audio

    def interrupted(path):
        made.append(path)
        if len(made) == 5:
            raise KeyboardInterrupt
        return reader(path)

    prepare("tidigits", discs, out=tmp_path / "whole")
    monkeypatch.setattr(draft, "read_audio", interrupted)
    out = tmp_path / "out"
    assert "interrupted" in prepare("tidigits", discs, out=out)
    assert check_corpus(out).problems and not (out / "corpus.json").exists()
    (out / "audio/clean/.123.half.wav").touch()
    prepare("tidigits", discs, out=out)
    assert len(made) == 12 + 1 and contents(out) == contents(tmp_path / "whole")

    made[0].write_bytes(sphere_bytes(np.zeros(4000), 20000))
    (out / "audio/clean/train_aa_zb.wav").write_bytes(b"RIFF")
    moved = out.rename(tmp_path / "moved")
    prepare("tidigits", discs, out=moved)
    assert len(made) == 13 + 2 and check_corpus(moved).problems == []


def test_damaged_and_odd_files_are_left_out_by_name(discs, tmp_path):
    (discs / "circle").symlink_to(discs)
    (discs / "broken").symlink_to(tmp_path / "nowhere")
    next(discs.rglob("aa/za.wav")).write_bytes(b"")
    next(discs.rglob("ad/za.wav")).write_bytes(sphere_bytes(np.zeros(4000), 8000))
    notes = " ".join(prepare("tidigits", discs, out=tmp_path / "out")["notes"])
    assert "aa/za.wav is empty, damaged or not audio" in notes and "(ad_za)" in notes and "8000 Hz" in notes
    assert check_corpus(tmp_path / "out").problems == []


@pytest.mark.parametrize(
    ("official", "earlier", "status"),
    [
        ((2, 1, 4), "official", "official"),
        ((2, 1, 4), "regenerated", "regenerated"),
        ((3, 1, 4), "regenerated", "partial"),
        ((1, 1, 4), "official", "unofficial"),
        ((2, 2, 4), "official", "unofficial"),
        ((2, 1, 5), "regenerated", "unofficial"),
    ],
)
def test_the_status_is_the_worst_that_applies(official, earlier, status):
    module = farfield.corpora.report
    report = module.Report(earlier)
    sets = {"dev": [Utterance(key, "s", key, ("A", "B"), AudioSource(("x",))) for key in ("sim1", "sim2", "real")]}
    report.compare(sets, [module.Official(("dev",), "sim", *official)])
    assert report.status == status


def test_the_programs_load_from_where_the_wheel_puts_them(discs, tmp_path):
    package = tmp_path / "site/farfield"
    shutil.copytree(Path(farfield.__file__).parent, package, ignore=shutil.ignore_patterns("*.nb[ic]", "share"))
    shutil.copytree(shipped("local"), package / "share/local")
    script = (
        "import sys; from farfield.cli.main import main; from farfield.cli.prepare import CORPORA, local_module;"
        "print(*(local_module(name).__file__ for name in CORPORA)); sys.exit(main(sys.argv[1:]))"
    )
    command = [sys.executable, "-c", script, "prepare", "tidigits", discs, "--out", "out", "--cores", "2"]
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(str(package / "share/local")) == len(CORPORA)
    assert check_corpus(tmp_path / "out").problems == []
