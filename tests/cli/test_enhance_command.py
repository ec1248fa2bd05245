import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.arrays import RATE, recording
from support.encoded import sweep, through_ffmpeg

from farfield.cli.main import main
from farfield.enhance.chain import apply_frontend, train_prior
from farfield.enhance.settings import Frontend
from farfield.formats import source
from farfield.formats.datadir import read_data_dir

HEARD = np.rint(recording(3, 1) * 32768) / 32768
STEP = 1 / 32768


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("in/sub").mkdir(parents=True)
    soundfile.write("in/array.wav", HEARD.T, RATE)
    for number, channel in enumerate(HEARD, 1):
        soundfile.write(f"in/sub/take_ch{number}.flac", channel, RATE)


def enhance(line):
    assert main(["enhance", *line.split()]) == 0


def assert_holds(path, expected):
    np.testing.assert_allclose(soundfile.read(path)[0], expected, atol=STEP)


def direct(samples=HEARD, rate=RATE, **settings):
    return apply_frontend(Frontend(**settings), samples, rate)


def test_one_file_mono_files_and_a_folder_give_the_same_audio():
    enhance("ds in/array.wav --out one.wav")
    enhance("ds in/sub/take_ch1.flac in/sub/take_ch2.flac in/sub/take_ch3.flac --out mics.flac")
    for _ in range(2):  # the second run must not take the first one's output as input
        enhance("ds in --out in/done")
    assert sorted(map(str, Path("in/done").rglob("*.*"))) == ["in/done/array.wav", "in/done/sub/take.wav"]
    for path in ("one.wav", "mics.flac", "in/done/array.wav", "in/done/sub/take.wav"):
        assert_holds(path, direct(steps="ds"))
        assert (soundfile.info(path).subtype, soundfile.info(path).samplerate) == ("PCM_16", RATE)


def test_separate_files_and_a_setting_from_the_command_line():
    enhance("derev in/sub/take_ch1.flac in/sub/take_ch2.flac --separate --out o --set frontends.derev.derev.t60=0.9")
    assert_holds("o/take_ch2.wav", direct(HEARD[1:], steps="derev", derev={"t60": 0.9}))


def test_a_data_directory_with_segments_and_awkward_ids_gives_a_data_directory():
    Path("in/wav.scp").write_text("rec array.wav\n")
    Path("in/segments").write_text("../a rec 0 0.5\nb.1 rec 0.25 1\n")
    Path("in/text").write_text("../a YES\nb.1 NO\n")
    for _ in range(2):
        enhance("mean in --out out")
    first, second = read_data_dir(Path("out"))
    assert (first.id, first.words, Path(first.audio.parts[0]).parent.name) == ("../a", ("YES",), "audio")
    assert_holds(second.audio.parts[0], HEARD[:, RATE // 4 :].mean(axis=0))


def test_a_long_file_is_read_block_by_block(monkeypatch):
    samples, read, lengths = recording(2, 25, 2000), source.read_audio, []
    soundfile.write("long.wav", samples.T, 2000, "FLOAT")

    def measured_read(*arguments):
        audio = read(*arguments)
        lengths.append(audio.samples.shape[1])
        return audio

    monkeypatch.setattr(source, "read_audio", measured_read)
    enhance("wpe_ds long.wav --out out.wav --cores 2 --set frontends.wpe_ds.block=8")
    assert max(lengths) <= 8 * 2000
    assert_holds("out.wav", direct(samples, 2000, steps="wpe ds", block=8))


def test_loud_output_is_scaled_down_with_a_notice_or_kept_as_float(capsys):
    Path("loud.py").write_text("def f(x, rate): return 20 * x")
    enhance("loud.py:f in/array.wav --out pcm.wav")
    assert "Scaled down" in capsys.readouterr().err
    assert_holds("pcm.wav", HEARD[0] / np.abs(HEARD[0]).max() * (1 - STEP))
    enhance("loud.py:f in/array.wav --out float.wav --encoding float")
    assert_holds("float.wav", 20 * HEARD[0])


def test_the_output_may_be_a_pipe():
    os.mkfifo("pipe")
    enhance("ch1 in/array.wav --out file.wav")
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(Path("pipe").read_bytes)
        enhance("ch1 in/array.wav --out pipe")
    assert received.result() == Path("file.wav").read_bytes()


@pytest.mark.parametrize("option", ["--workdir work", "--prior work/frontends/pbm/prior.npz", "--train-on in/sub"])
def test_each_way_to_give_a_prior(option):
    prior = train_prior(Frontend(steps="pbm"), [(HEARD, RATE)])
    prior.save(Path("work/frontends/pbm/prior.npz"))
    enhance(f"pbm in/array.wav --out out.wav {option}")
    assert_holds("out.wav", apply_frontend(Frontend(steps="pbm"), HEARD, RATE, prior=prior))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("wpe_dss in --out o", "Did you mean 'wpe_ds'"),
        ("ds absent.wav --out o", "absent.wav: no such file"),
        ("ds data/text --out o", "not audio"),
        ("ds empty --out o", "holds no wav.scp"),
        ("ds in --separate --out o", "take_ch1.flac has 1 channel"),
        ("ds in/array.wav in/sub/take_ch1.flac short.wav --out o", "--separate"),
        ("ds in/sub/take_ch1.flac short.wav --out o", "recorded together"),
        ("ds in/array.wav --out in/array.wav", "would be overwritten"),
        ("ds in/array.wav --out in", "would be overwritten"),
        ("ds in/array.wav --out data/text", "WAV or FLAC"),
        ("ds in/array.wav --out o.mp3", "WAV or FLAC"),
        ("ds in/array.wav in/array.wav --out o", "would both be written"),
        ("ds in --out o.wav", "Give a folder"),
        ("ds data --out data", "also an input"),
        ("ds data --out other", "another data directory"),
        ("ds data --out o --no-commands", "refused"),
        ("clean data --out o", "no clean.scp"),
        ("pbm in --out o", "--train-on"),
        ("pbm in --out o --workdir empty", "prior.npz does not exist"),
    ],
)
def test_mistakes_are_explained_before_anything_is_written(line, message, capsys):
    for folder in ("empty", "data", "other"):
        Path(folder).mkdir()
    for folder in ("data", "other"):
        Path(folder, "wav.scp").write_text("a cat in/array.wav |\n")
    Path("data/text").write_text("a YES\n")
    soundfile.write("short.wav", HEARD[0, :100], RATE)
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    assert main(["enhance", *line.split()]) == 1
    assert message in capsys.readouterr().err
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_the_example_in_the_manual_works():
    manual = (Path(__file__).parents[2] / "docs" / "frontends.md").read_text()
    for name, text in re.findall(r"```\w+\n# (mine\.\w+)\n(.*?)```", manual, re.DOTALL):
        Path(name).write_text(text)
    assert len(Path("mine.py").read_text().splitlines()) <= 10
    enhance("mine in/array.wav --recipe mine.yaml --out out.wav")
    output, plain = soundfile.read("out.wav")[0], direct(steps="ds")
    assert np.corrcoef(output, plain)[0, 1] > 0.9
    assert np.std(output[:1500]) < 0.7 * np.std(plain[:1500])


def test_a_folders_video_is_read_and_its_other_files_are_named(capsys):
    Path("phone").mkdir()
    Path("phone/clip.MOV").write_bytes(through_ffmpeg(sweep(1), RATE, "mov", "aac", video="mpeg4"))
    Path("phone/take.raw").write_bytes(bytes(5000))
    enhance("ch1 phone --out out")
    assert soundfile.info("out/clip.wav").duration == pytest.approx(1, abs=0.1)
    assert re.search(r"not read in phone.*take\.raw", capsys.readouterr().err)


def test_microphone_files_of_unequal_length_go_on_where_they_are_surely_an_array(capsys):
    soundfile.write("left.wav", HEARD[0], RATE)
    soundfile.write("right.wav", HEARD[1, : -RATE // 4], RATE)
    assert main(["enhance", "derev", "left.wav", "right.wav", "--out", "out.wav"]) == 1
    assert "--separate" in capsys.readouterr().err
    enhance("ds right.wav left.wav --out out.wav")
    assert soundfile.info("out.wav").frames == HEARD.shape[1]
    assert "right.wav (microphone 1, by 0.25 s)" in capsys.readouterr().err


def test_faint_audio_is_not_rounded_away_and_a_bad_microphone_is_named(capsys):
    soundfile.write("faint.wav", np.c_[0 * HEARD[0], 1e-5 * HEARD[1]], RATE, "FLOAT")
    enhance("ch1 faint.wav --out out.wav")
    assert np.corrcoef(soundfile.read("out.wav")[0], HEARD[1])[0, 1] > 0.9999
    assert re.search(r"Scaled up.*microphone 1 is silent", capsys.readouterr().err, re.DOTALL)
