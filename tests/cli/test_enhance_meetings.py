"""`farfield enhance` on a meeting: by its segments, or by an RTTM file."""

import numpy as np
import pytest
import soundfile
from support.arrays import RATE, error_db
from support.meetings import TURNS, rttm, write_meeting

from farfield.cli.main import main
from farfield.enhance.settings import Frontend
from farfield.formats.activity import Activity
from farfield.formats.datadir import read_data_dir
from farfield.stages.frontend.meetings import Meetings

QUICK = ["--set", "frontends.gss.steps=[gss]", "--set", "frontends.gss.gss.reference=first", "--cores", "2"]


def enhance(*arguments):
    return main(["enhance", "gss", *map(str, arguments), *QUICK])


def heard(folder):
    return [own.audio.read().samples[0] for own in read_data_dir(folder, need_text=False)]


def test_segments_and_an_rttm_file_give_the_same_voices(tmp_path):
    voices = write_meeting(tmp_path / "dev")
    (tmp_path / "a.rttm").write_text(rttm(turn._replace(recording="another_name") for turn in TURNS))
    assert enhance(tmp_path / "dev", "--out", tmp_path / "by_segments") == 0
    assert enhance(tmp_path / "dev/meeting.wav", "--rttm", tmp_path / "a.rttm", "--out", tmp_path / "by_rttm") == 0
    first, second = heard(tmp_path / "by_segments"), heard(tmp_path / "by_rttm")
    assert all(error_db(own, voice) < -10 for own, voice in zip(first, voices, strict=True))
    assert all(np.array_equal(first[number], own) for number, own in zip([0, 2, 1, 3], second, strict=True))
    assert (tmp_path / "by_rttm/utt2spk").read_text().startswith("ann-another_name-00000500-00003000 ann\n")
    assert not (tmp_path / "by_rttm/text").exists()


def test_the_rttm_of_a_data_directory_adds_talkers_without_segments_under_any_names(tmp_path):
    voices, folder = write_meeting(tmp_path / "dev"), tmp_path / "dev"
    for name in ("segments", "utt2spk", "text"):
        (folder / name).write_text((folder / name).read_text().splitlines()[1])
    assert enhance(folder, "--out", tmp_path / "without") == 0
    other_names = {"ann": "bob", "bob": "1", "cy": "2"}
    (folder / "rttm").write_text(rttm(turn._replace(speaker=other_names[turn.speaker]) for turn in TURNS))
    assert enhance(folder, "--out", tmp_path / "with") == 0
    without, with_rttm = (error_db(heard(tmp_path / name)[0], voices[1]) for name in ("without", "with"))
    assert with_rttm < min(-10, without - 2)


def test_a_meeting_at_another_rate_keeps_its_timing(tmp_path):
    voices, utterances = write_meeting(tmp_path / "dev", 44100), read_data_dir(tmp_path / "dev")
    frontend = Frontend(steps=["gss"], gss={"reference": "first"})
    enhanced = Meetings(frontend, Activity(utterances), RATE, None).enhance(utterances[1])
    assert len(enhanced) == len(voices[1]) and error_db(enhanced, voices[1]) < -9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no SPEAKER line"),
        ("SPEAKER meeting 1 0.5 x <NA> <NA> ann", "line 1: 'x' is not a time"),
        ("SPEAKER meeting 1 8000 16000 <NA> <NA> ann", "times are in seconds"),
        ("SPEAKER a 1 0 1 <NA> <NA> ann\nSPEAKER b 1 0 1 <NA> <NA> ann", "has no turn of meeting"),
    ],
)
def test_an_rttm_file_that_does_not_fit_is_named(tmp_path, capsys, text, message):
    soundfile.write(tmp_path / "meeting.wav", np.zeros((RATE, 2)), RATE)
    (tmp_path / "a.rttm").write_text(text)
    assert enhance(tmp_path / "meeting.wav", "--rttm", tmp_path / "a.rttm", "--out", tmp_path / "out") != 0
    assert "a.rttm" in (said := capsys.readouterr().err) and message in said
    assert not (tmp_path / "out").exists()
