import subprocess

import numpy as np
import pytest

from farfield.engines.kaldi.programs import find_program
from farfield.errors import InputError
from farfield.formats.audio import Audio, wav_bytes
from farfield.formats.datadir import load_utterances, read_data_dir, save_utterances, write_data_dir
from farfield.formats.text import write_table

SAMPLES = {f"u{n}": np.random.default_rng(n).integers(-999, 999, (n, 50 + 4000 * (n - 1))) / 32768 for n in (1, 2, 3)}


@pytest.fixture
def folder(tmp_path):
    data, table = b"", {}
    for key, samples in SAMPLES.items():
        table[key] = f"my waves.ark:{len(data) + len(key) + 1}"
        data += f"{key} ".encode() + wav_bytes(Audio(samples, 8000))
    write_table(tmp_path / "data/wav.scp", table)
    (tmp_path / "data/my waves.ark").write_bytes(data)
    return tmp_path / "data"


def test_entries_are_read_and_passed_on(folder, tmp_path):
    utterances = read_data_dir(folder, need_text=False, allow_commands=False)
    for own in utterances:
        np.testing.assert_array_equal(own.audio.read().samples, SAMPLES[own.id])
        assert own.audio.info() == (*SAMPLES[own.id].shape, 8000)
    save_utterances(tmp_path / "saved", utterances)
    write_data_dir(tmp_path / "copy", utterances)
    assert load_utterances(tmp_path / "saved") == read_data_dir(tmp_path / "copy") == utterances


def test_segments_of_an_entry(folder):
    write_table(folder / "segments", {"s": "u3 0.25 0.5 1"})
    (own,) = read_data_dir(folder, need_text=False)
    np.testing.assert_array_equal(own.audio.read().samples, SAMPLES["u3"][1:2, 2000:4000])


@pytest.mark.kaldi("compute-mfcc-feats")
def test_kaldi_reads_the_same_entries(folder):
    command = [find_program("compute-mfcc-feats"), "--sample-frequency=8000", "scp:wav.scp", "ark:/dev/null"]
    assert "Done 3 out of 3" in subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr


@pytest.mark.parametrize("offset", [0, 4, 10**17])
def test_a_wrong_offset_is_named(folder, offset):
    write_table(folder / "wav.scp", {"u": f"my waves.ark:{offset}"})
    with pytest.raises(InputError, match=f"waves.ark:{offset}: no WAV file begins"):
        read_data_dir(folder, need_text=False)[0].audio.info()


def test_a_truncated_archive_shows_in_the_header_check(folder):
    (folder / "my waves.ark").write_bytes((folder / "my waves.ark").read_bytes()[:-10])
    with pytest.raises(InputError, match="truncated"):
        read_data_dir(folder, need_text=False)[-1].audio.info()
