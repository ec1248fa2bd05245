import os
import shutil
import subprocess
import sys
from pathlib import Path

import espeakng_loader
import numpy as np
import pytest
from scipy.signal import correlate

from farfield.formats.corpus import SETS, check_corpus
from farfield.formats.datadir import read_data_dir

DEMO = Path(__file__).resolve().parents[2] / "local" / "demo.py"


def make(out, *options, **environment):
    command = [sys.executable, DEMO, out, "--train", "3", "--test", "1", "--channels", "2", *options]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = make(folder / "first name")
    assert done.returncode == 0, done.stderr
    return (folder / "first name").rename(folder / "second name")


def test_the_corpus_is_sound_and_its_sets_share_no_voice(corpus):
    report = check_corpus(corpus)
    assert (report.problems, report.notes) == ([], [])
    assert (report.sets["train"].rate, report.sets["train"].channels) == (16000, 2)
    speakers = [{u.speaker for u in read_data_dir(corpus / name)} for name in SETS]
    assert len(set.union(*speakers)) == sum(map(len, speakers))


def test_clean_speech_lines_up_with_what_the_array_hears(corpus):
    utterance = next(u for u in read_data_dir(corpus / "train") if u.condition == "near")
    heard, clean = (np.diff(source.read().samples[0]) for source in (utterance.audio, utterance.clean))
    assert len(heard) == len(clean)
    assert 0 <= np.argmax(correlate(heard, clean)) - (len(clean) - 1) < 160


def test_the_samples_depend_on_neither_threads_nor_where_espeak_is(corpus, tmp_path):
    site = tmp_path / ("a long é name " * 10 + "x") / ("b" * 150)
    shutil.copytree(Path(espeakng_loader.__file__).parent, site / "espeakng_loader")
    done = make(tmp_path / "out", "--threads", "2", PYTHONPATH=str(site))
    assert done.returncode == 0, done.stderr
    assert contents(tmp_path / "out") == contents(corpus)


def test_nothing_is_overwritten(corpus):
    before, done = contents(corpus), make(corpus, "--seed", "1")
    assert done.returncode == 1 and "not an empty folder" in done.stderr
    assert contents(corpus) == before
