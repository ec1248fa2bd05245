"""The recipe `meeting`, with a recogniser that only knows a voice that has been separated."""

import csv

import numpy as np
import pytest
from support.commands import catch_up, farfield, reasons
from support.meetings import TURNS, rttm, write_meeting
from support.runs import wer

from farfield.formats.turns import read_seglst, read_stm
from farfield.scoring.meetings.rates import has_meeteval

pytestmark = pytest.mark.slow

RECOGNISER = """
import numpy as np

def hear(samples, rate, voices):
    for name, voice in np.load(voices).items():
        if len(voice) == len(samples) and np.corrcoef(voice, samples)[0, 1] > 0.94:
            return "ONE TWO " + name[1:].upper()
    return "ONE"
"""
RECIPE = """
extends: meeting
shards: 2
frontends:
  gss: {steps: [gss], gss: {reference: first, iterations: 5}}
recognisers:
  ear: {function: "ear.py:hear", options: {voices: voices.npz}}
tables:
  who_said_what: {rows: &rows [{system: ch1.ear}, {system: gss.ear}]}
  by_overlap: {rows: *rows}
"""
SAID = [turn._replace(words=("one", "two", turn.speaker)) for turn in TURNS]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meeting")
    for name in ("dev", "eval"):
        voices = write_meeting(folder / "corpus" / name)
    (folder / "corpus/eval/rttm").write_text(rttm(TURNS))
    np.savez(folder / "voices.npz", **{f"{n}{turn.speaker}": voices[n] for n, turn in enumerate(TURNS)})
    (folder / "ear.py").write_text(RECOGNISER)
    (folder / "own.yaml").write_text(RECIPE)
    catch_up(folder / "corpus", folder / "work", recipe=folder / "own.yaml")
    return folder


def cells(folder, table):
    with (folder / f"work/results/{table}.csv").open() as file:
        return list(csv.DictReader(file))


def test_separation_shows_in_every_table(folder):
    assert wer(folder / "work", "gss.ear") == 0 and wer(folder / "work", "ch1.ear") > 30
    assert [row["overlap_50-100"] for row in cells(folder, "by_overlap")] == ["66.67", "66.67", "0.00", "0.00"]
    for row in cells(folder, "who_said_what") if has_meeteval() else ():
        assert row["cpwer_all"] == row["tcpwer_all"] == row["wer_all"]


def test_hypotheses_keep_their_speakers(folder):
    scores = next(folder.glob("work/*/gss.ear/dev.stm")).parent
    assert read_stm(scores / "dev.stm") == read_seglst(scores / "eval.seglst.json") == SAID


def test_a_changed_rttm_file_reruns_only_the_front_end_that_reads_it(folder):
    path = folder / "corpus/eval/rttm"
    path.write_text(rttm(TURNS[1:]))
    try:
        pending = reasons(folder / "corpus", folder / "work", recipe=folder / "own.yaml")
    finally:
        path.write_text(rttm(TURNS))
    assert "RTTM" in pending["activity/eval"] and "audio/gss/eval/1" in pending
    assert not [job for job in pending if "ch1" in job or "/dev" in job or job.startswith("data")]


@pytest.mark.parametrize("name", ["out.stm", "out.seglst.json"])
def test_transcribe_takes_a_recording_and_its_rttm(folder, tmp_path, name):
    audio, turns = folder / "corpus/dev/meeting.wav", folder / "corpus/eval/rttm"
    farfield("transcribe", folder / "work", "gss.ear", audio, "--rttm", turns, "--out", tmp_path / name)
    assert (read_stm if name == "out.stm" else read_seglst)(tmp_path / name) == SAID


def test_transcribe_takes_a_data_directory_with_its_rttm(folder):
    printed = farfield("transcribe", folder / "work", "gss.ear", folder / "corpus/eval", "--format", "stm")
    assert "meeting 1 bob 2.000 5.000 one two bob\n" in printed
