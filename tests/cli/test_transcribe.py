import os
import re
import shutil
import sys

import numpy as np
import pytest
import soundfile
from support.engines import needs_kaldi
from support.finished import SMALL, SYSTEMS, finished_workdir, snapshot
from support.runs import run_jobs, wer

from farfield.cli.main import main
from farfield.engines.kaldi.programs import PROGRAMS
from farfield.formats.atomic import read_json, write_json
from farfield.formats.ctm import read_ctm
from farfield.formats.text import read_table, write_table
from farfield.inference import transcribe_inputs
from farfield.scoring.wer import count_errors

pytestmark = pytest.mark.slow


@pytest.fixture
def work(tiny_corpus):
    return finished_workdir(tiny_corpus)


@pytest.fixture
def heard(capsys):
    """The words of each recording, as the command prints them."""

    def run(*arguments):
        capsys.readouterr()
        assert main(["transcribe", *map(str, arguments)]) == 0, capsys.readouterr().err
        out, run.said = capsys.readouterr()
        return dict(line.partition(" ")[::2] for line in out.splitlines())

    return run


def own_result(work, system):
    return next(work.glob(f"*/{system}/eval.txt")).parent


def recording(corpus, number):
    key, path = list(read_table(corpus / "eval/wav.scp").items())[number]
    return key, corpus / "eval" / path


def assert_same_as_the_recipe(work, system, corpus, out):
    assert main(["transcribe", str(work), system, str(corpus / "eval"), "--out", str(out), "--cores", "2"]) == 0
    assert read_ctm(out) and out.read_text() == (own_result(work, system) / "eval.ctm").read_text()


@pytest.mark.parametrize("system", [*SYSTEMS, "ch1.mfcc.lda.rescore.dlm"])
def test_eval_gives_the_recipes_own_words_times_and_confidences(work, tiny_corpus, tmp_path, system):
    assert_same_as_the_recipe(work, system, tiny_corpus, tmp_path / "out.ctm")


def test_a_network_needs_no_torch_to_transcribe_or_to_go_out_and_come_back(work, tiny_corpus, tmp_path, monkeypatch):
    pytest.importorskip("torch")
    work = shutil.copytree(work, tmp_path / "work")
    run_jobs(tiny_corpus, work, "ch1.mfcc.dnn", overrides=SMALL)
    monkeypatch.setitem(sys.modules, "torch", None)
    assert_same_as_the_recipe(work, "ch1.mfcc.dnn", tiny_corpus, tmp_path / "out.ctm")
    assert main(["export", str(work), "ch1.mfcc.dnn", "--out", str(tmp_path / "exp")]) == 0
    given = [f"models.dnn.exp={tmp_path}/exp", f"models.sat.exp={tmp_path}/exp/adapt"]
    run_jobs(tiny_corpus, tmp_path / "again", "ch1.mfcc.dnn", overrides=given)
    assert wer(tmp_path / "again", "ch1.mfcc.dnn") == pytest.approx(wer(work, "ch1.mfcc.dnn"), abs=5)


def test_the_reranker_gets_the_weight_that_dev_chose(work, tiny_corpus, tmp_path, heard):
    """On the tiny corpus dev trusts the recogniser, so that the reranker changes nothing unless it is made to."""
    work, system = shutil.copytree(work, tmp_path / "work"), "ch1.mfcc.lda.rescore.dlm"
    for folder in work.glob(f"scores/{system}*"):
        shutil.rmtree(folder)
    run_jobs(tiny_corpus, work, f"{system}.mbr", overrides=[*SMALL, "passes.dlm.base_weights=[0.01]"])
    assert read_table(work / f"scores/{system}/eval.txt") != read_table(work / "scores/ch1.mfcc.lda.rescore/eval.txt")
    plain, reranked, mbr = (
        read_table(work / "scores" / name / "eval.txt") for name in ("ch1.mfcc.lda.rescore", system, f"{system}.mbr")
    )
    assert sum(mbr[key] == reranked[key] for key in mbr) > sum(mbr[key] == plain[key] for key in mbr), "MBR keeps it"
    for name in (system, f"{system}.mbr"):
        assert heard(work, name, tiny_corpus / "eval") == read_table(work / "scores" / name / "eval.txt")


def test_a_moved_cleaned_and_read_only_directory_needs_no_corpus(tiny_corpus, tmp_path, heard):
    corpus, system = shutil.copytree(tiny_corpus, tmp_path / "corpus"), "pbm.mfcc.mono.basis"
    run_jobs(corpus, tmp_path / "work", system, overrides=["shards=5"])
    shutil.rmtree(corpus)
    work = (tmp_path / "work").rename(tmp_path / "Zoë's work (copy) {1} $HOME")
    assert main(["clean", str(work)]) == 0
    assert not list(work.rglob("feats.ark"))
    for path in [work, *work.rglob("*")]:
        path.chmod(path.stat().st_mode & ~0o222)
    before = snapshot(work)
    assert heard(work, system, tiny_corpus / "eval") == read_table(work / "scores" / system / "eval.txt")
    assert snapshot(work) == before and "stale" not in heard.said


@needs_kaldi(*PROGRAMS)
def test_what_kaldi_trained_runs_with_and_without_it(tiny_corpus, tmp_path, monkeypatch, heard, capsys):
    work, system = tmp_path / "work", "ch1.mfcc.sgmm.mbr"
    run_jobs(tiny_corpus, work, system, engine="kaldi", overrides=SMALL)
    assert_same_as_the_recipe(work, system, tiny_corpus, tmp_path / "out.ctm")
    monkeypatch.setenv("KALDI_ROOT", "")
    monkeypatch.setenv("PATH", str(tmp_path))
    own, ours = read_table(work / "scores" / system / "eval.txt"), heard(work, system, tiny_corpus / "eval")
    assert sum(count_errors(own[key].split(), ours[key].split()).errors for key in own) <= 2
    assert main(["transcribe", str(work), system, str(tiny_corpus / "eval"), "--engine", "kaldi"]) == 1
    assert "cannot run on Kaldi" in capsys.readouterr().err


def test_files_and_folders_in_any_form(work, tiny_corpus, tmp_path, heard):
    from scipy.signal import resample_poly

    key, path = recording(tiny_corpus, 0)
    samples, words = soundfile.read(path)[0], read_table(work / "scores/ch1.mfcc.lda/eval.txt")[key]
    for folder in ("a", "b"):
        (tmp_path / folder).mkdir()
        soundfile.write(tmp_path / folder / "same.wav", samples[:, 0], 8000)
    soundfile.write(tmp_path / "a/Zoë's take | 1.flac", resample_poly(samples, 6, 1), 48000)
    soundfile.write(tmp_path / "a/silent.wav", np.zeros(8000), 8000)
    soundfile.write(tmp_path / "a/empty.wav", np.zeros(0), 8000)
    found = heard(work, "ch1.mfcc.lda", tmp_path / "a", tmp_path / "b/same.wav")
    assert found == {"a/same.wav": words, "b/same.wav": words, "Zoë's_take_|_1": words, "silent": "", "empty": ""}
    assert "silent, so without words: silent" in heard.said and "shorter than a frame" in heard.said


@pytest.mark.parametrize("system", ["ch1.mfcc.sgmm_bmmi", "ch1.mfcc.sat_fbmmi", "ch1.picked", "ch1.union"])
def test_nothing_but_silence_gives_no_words(work, tmp_path, heard, system):
    soundfile.write(tmp_path / "silent.wav", np.zeros(8000), 8000)
    assert heard(work, system, tmp_path / "silent.wav") == {"silent": ""}


def test_mono_files_form_arrays_where_the_front_end_needs_them(work, tiny_corpus, tmp_path, heard):
    own, expected = read_table(work / "scores/pbm.mfcc.tri/eval.txt"), {}
    for key, path in (recording(tiny_corpus, number) for number in (0, 1)):
        expected[key] = own[key]
        for channel, samples in enumerate(soundfile.read(path, dtype="int16")[0].T, 1):
            soundfile.write(tmp_path / f"{key}_ch{channel}.wav", samples, 8000)
    files = sorted(tmp_path.glob("*.wav"), reverse=True)
    assert heard(work, "pbm.mfcc.tri", *files) == heard(work, "pbm.mfcc.tri", tmp_path) == expected
    assert len(heard(work, "ch1.mfcc.tri", *files)) == 4
    left, right = files[1].rename(tmp_path / f"{key}.wav"), files[0].rename(tmp_path / "right.wav")
    assert heard(work, "pbm.mfcc.tri", left, right) == {key: own[key]}


def test_the_users_own_front_end_runs_and_a_change_in_it_is_noted(tiny_corpus, tmp_path, heard):
    code = "def second(samples, rate):\n    print('chatter')\n    return samples[1]\n"
    (tmp_path / "own.py").write_text(code)
    work, system = tmp_path / "work", "own.mfcc.mono"
    run_jobs(tiny_corpus, work, system, overrides=[f"frontends.own.function={tmp_path}/own.py:second"])
    assert heard(work, system, tiny_corpus / "eval") == read_table(work / "scores" / system / "eval.txt")
    assert "has changed" not in heard.said
    (tmp_path / "own.py").write_text(code.replace("[1]", "[0]"))
    assert heard(work, system, tiny_corpus / "eval") and "front end 'own' has changed" in heard.said


def test_one_speaker_shares_a_transform(work, tiny_corpus, heard):
    files = [recording(tiny_corpus, number)[1] for number in range(6)]
    heard(work, "ch1.mfcc.sat.fmllr", *files)
    assert "too short to adapt" in heard.said
    heard(work, "ch1.mfcc.sat.fmllr", *files, "--one-speaker")
    assert "too short to adapt" not in heard.said


def test_a_recording_past_the_limit_is_cut_at_pauses(work, tiny_corpus, tmp_path, monkeypatch, heard):
    monkeypatch.setattr(transcribe_inputs, "LONGEST_SECONDS", 5)
    monkeypatch.setattr(transcribe_inputs, "PIECE_SECONDS", (2, 5))
    text, table = read_table(tiny_corpus / "eval/text"), read_table(tiny_corpus / "eval/clean.scp")
    samples = np.concatenate([soundfile.read(tiny_corpus / "eval" / table[key])[0] for key in text])
    soundfile.write(tmp_path / "long.wav", samples, 8000)
    heard(
        work,
        "clean.mfcc.tri",
        tmp_path / "long.wav",
        "--out",
        tmp_path / "out",
        "--format",
        "ctm",
        "--find-speech",
        "never",
    )
    (words,) = read_ctm(tmp_path / "out").values()
    assert count_errors(" ".join(text.values()).split(), [word.word for word in words]).wer < 25
    assert len(samples) / 8000 - 1 < words[-1].start + words[-1].duration < len(samples) / 8000
    assert "cut at pauses: long" in heard.said


def test_a_system_whose_parts_were_replaced(work, tiny_corpus, tmp_path, heard, capsys):
    work, audio = shutil.copytree(work, tmp_path / "work"), recording(tiny_corpus, 0)[1]
    shutil.rmtree(work / "lattices/ch1.mfcc.lda")
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda", "decode", overrides=["decoding.beam=12"])
    assert heard(work, "ch1.mfcc.lda", audio) and "stale" in heard.said
    shutil.rmtree(work / "gmm/ch1.mfcc.lda")
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda", "gmm", overrides=["models.lda.leaves=40"])
    assert main(["transcribe", str(work), "ch1.mfcc.lda", str(audio)]) == 1
    assert "replaced what graphs/ch1.mfcc.lda/main came from" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("{work} ch1.mfcc.ldaa mono.wav", "Did you mean 'ch1.mfcc.lda'"),
        (". ch1.mfcc.lda mono.wav", "no farfield work directory"),
        ("{work} ch1.mfcc.lda gone.wav", "gone.wav: no such file"),
        ("{work} ch1.mfcc.lda data/wav.scp", "is a table"),
        ("{work} ch1.mfcc.lda data/text", "not audio"),
        ("{work} ch1.mfcc.lda wide.wav", "65 channels, and the limit is 64"),
        ("{work} ch1.mfcc.lda mono.wav mono.wav", "Give each file once"),
        ("{work} pbm.mfcc.tri mono.wav", "has 1 channel, but .* at least 2"),
        ("{work} ch1.mfcc.lda data --no-commands", "commands are refused"),
        ("{work} ch1.mfcc.lda mono.wav --cores 0", "at least 1"),
        ("{work} ch1.mfcc.lda mono.wav --out mono.wav", "also an input"),
        ("{work} ch1.mfcc.lda mono.wav --out wide.wav", "is an audio file"),
        ("{work} ch1.mfcc.lda data --out data/text", "also an input"),
        ("{work} ch1.mfcc.lda mono.wav --out data", "is a folder"),
        ("{work} ch1.mfcc.lda mono.wav --out mono.wav/x", "no folder that can be written"),
        ("{work} ch1.mfcc.lda mono.wav --out {work}/scores/ch1.mfcc.lda/eval.txt", "among the outputs"),
    ],
)
def test_mistakes_are_named_and_nothing_is_lost(work, tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    soundfile.write("mono.wav", np.zeros(800), 8000)
    soundfile.write("wide.wav", np.zeros((800, 65)), 8000)
    write_table(tmp_path / "data/wav.scp", {"a": "cat mono.wav |"})
    write_table(tmp_path / "data/text", {"a": "YES"})
    before = snapshot(tmp_path)
    assert main(["transcribe", *(word.format(work=os.fspath(work)) for word in arguments.split())]) == 1
    assert re.search(message, capsys.readouterr().err) and snapshot(tmp_path) == before


@pytest.mark.parametrize("command", ["transcribe", "export"])
def test_other_and_damaged_records_are_refused(work, tmp_path, capsys, command):
    work = shutil.copytree(work, tmp_path / "work")
    rest = ["--out", str(tmp_path / "out"), *(["x.wav"] if command == "transcribe" else [])]
    record = read_json(work / "scores/ch1.mfcc.lda/job.json")
    write_json(work / "scores/remos/job.json", {**record, "stage": "word_search", "name": "remos", "inputs": {}})
    (work / "graphs/ch1.mfcc.tri/main/job.json").write_text("{")
    shutil.rmtree(work / "bases")
    for system, message in {"remos": "whole-word", "ch1.mfcc.tri": "damaged", "ch1.mfcc.sat": "is missing"}.items():
        assert main([command, str(work), system, *rest]) == 1
        assert message in capsys.readouterr().err
