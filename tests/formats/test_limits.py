import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.corpus import check_corpus
from farfield.formats.limits import LONGEST_SECONDS, MOST_CHANNELS
from farfield.formats.text import read_table, write_table
from farfield.stages.corpus.data import read_set
from farfield.stages.corpus.recordings import read_recording


@pytest.fixture
def corpus(tiny_corpus, tmp_path):
    return shutil.copytree(tiny_corpus, tmp_path / "corpus", ignore=shutil.ignore_patterns("clean.scp", "rev*.scp"))


@pytest.mark.parametrize(
    ("fitting", "excess", "message"),
    [
        ((8000 * LONGEST_SECONDS, 1), (800, 0), "lasts 300.1 s, and the limit is 300 s"),
        ((800, MOST_CHANNELS), (0, 1), "has 65 channels, and the limit is 64"),
    ],
)
def test_the_check_refuses_what_is_past_a_limit(corpus, fitting, excess, message):
    path = corpus / "train/audio/train0-000.wav.wav"
    soundfile.write(path, np.zeros(fitting, np.int16), 8000)
    assert not check_corpus(corpus).problems
    soundfile.write(path, np.zeros(np.add(fitting, excess), np.int16), 8000)
    (problem,) = check_corpus(corpus).problems
    assert "train/wav.scp, id 'train0-000'" in problem and message in problem


def test_a_long_recording_may_have_short_segments_but_no_command_a_long_one(corpus):
    table = read_table(corpus / "dev/wav.scp")
    soundfile.write(corpus / "dev" / table["dev0-000"], np.zeros(8000 * (LONGEST_SECONDS + 9), np.int16), 8000)
    segments = {key: f"{key} 0 0.5" for key in table}
    write_table(corpus / "dev/segments", segments)
    assert not check_corpus(corpus).problems
    write_table(corpus / "dev/wav.scp", {key: f"cat {path} |" for key, path in table.items()})
    write_table(corpus / "dev/segments", {**segments, "dev0-001": "dev0-001 0 999"})
    assert "999.0 s, and the limit" in check_corpus(corpus).problems[0]


@pytest.mark.parametrize("shape", [(8000 * (LONGEST_SECONDS + 1), 1), (800, MOST_CHANNELS + 1)])
def test_a_command_that_the_check_did_not_try_meets_the_limits_when_it_is_read(corpus, shape):
    table = read_table(corpus / "train/wav.scp")
    soundfile.write(corpus / "train" / table["train0-001"], np.zeros(shape, np.int16), 8000)
    write_table(corpus / "train/wav.scp", {key: f"cat {path} |" for key, path in table.items()})
    assert not check_corpus(corpus).problems
    with pytest.raises(InputError, match=r"'train0-001' .*the limit is"):
        read_recording(read_set(corpus / "train")[1], "distant", 8000)


def test_enhance_refuses_too_many_channels(tmp_path, capsys):
    soundfile.write(tmp_path / "wide.wav", np.zeros((800, MOST_CHANNELS + 1)), 8000)
    assert main(["enhance", "wpe_mvdr", str(tmp_path / "wide.wav"), "--out", str(tmp_path / "out.wav")]) == 1
    assert "the limit is 64" in capsys.readouterr().err


def test_the_page_states_the_limits_in_force():
    from farfield.engines.embedded.lattice.word_alignment import MAX_ARCS
    from farfield.engines.embedded.search.determinise import LARGEST_BUDGET
    from farfield.scoring.wer import MAX_WORD_PAIRS

    page = (Path(__file__).resolve().parents[2] / "docs/limits.md").read_text()
    for limit in (LONGEST_SECONDS, MOST_CHANNELS, MAX_ARCS, LARGEST_BUDGET, MAX_WORD_PAIRS):
        assert re.search(rf"\| {limit:,} ", page), limit
