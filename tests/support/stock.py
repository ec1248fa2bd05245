"""Kaldi's own recipe scripts, run in a folder like egs/wsj/s5."""

import os
import subprocess
from pathlib import Path

import pytest

from farfield.engines.kaldi.programs import find_program
from farfield.formats.text import read_table, write_table

STOCK = Path(os.environ.get("KALDI_ROOT", ""), "egs/wsj/s5").absolute()
_ABSENT = not (STOCK / "steps/decode.sh").exists()
needs_stock_scripts = pytest.mark.skipif(_ABSENT, reason="KALDI_ROOT has no egs/wsj/s5")
"""For a test that would otherwise train before it finds that out."""


def recipe_folder(folder):
    if _ABSENT:
        pytest.skip("KALDI_ROOT has no egs/wsj/s5")
    for name in ("steps", "utils"):
        (folder / name).symlink_to(STOCK / name)
    programs = [
        *STOCK.parents[2].glob("src/*bin"),
        STOCK.parents[2] / "tools/openfst/bin",
        find_program("gmm-est").parent,
    ]
    (folder / "path.sh").write_text(f"export LC_ALL=C PATH={':'.join(map(str, programs))}:$PWD/utils:$PATH\n")
    return folder


def shell(folder, script):
    done = subprocess.run(
        ["bash", "-c", f". ./path.sh; set -eo pipefail\n{script}"], cwd=folder, capture_output=True, text=True
    )
    assert not done.returncode, done.stdout[-2000:] + done.stderr[-2000:]


def data_dir(source, folder, by_speaker=False):
    """A set of the tiny corpus in the strict form that the scripts demand."""
    audio = {key: str(source / path) for key, path in read_table(source / "wav.scp").items()}
    speakers = read_table(source / "utt2spk") if by_speaker else {key: key for key in audio}
    members = {own: " ".join(key for key in audio if speakers[key] == own) for own in speakers.values()}
    tables = {"wav.scp": audio, "text": read_table(source / "text"), "utt2spk": speakers, "spk2utt": members}
    for name, table in tables.items():
        write_table(folder / name, table)
