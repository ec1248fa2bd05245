"""Cleaning, moving and copying a finished work directory, and what `status` says of it."""

import os
import re
import shutil
import subprocess
import sys

import pytest
from support.commands import catch_up, farfield, reasons, run_arguments
from support.runs import TINY, plan_of, table

from farfield.jobs.attempt import Attempt
from farfield.jobs.stored import all_stored
from farfield.workflow.pending import PendingJobs
from farfield.workflow.status import Status
from farfield.workflow.workdir import locked

SYSTEM = "mean.mfcc.mono"
BULKY = ("audio", "features", "lattices")


def speech(*subsets):
    return {f"{folder}/{subset}/1" for folder in ("audio/mean", "features/mean.mfcc") for subset in subsets}


DECODING = {f"lattices/{SYSTEM}/dev/1", f"lattices/{SYSTEM}/eval/1"}


def fresh_copy(source, target):
    """As `cp -r source/* target` makes it: new times, and no hidden folders."""
    hidden = shutil.ignore_patterns(".farfield", ".snakemake")
    return shutil.copytree(source, target, copy_function=shutil.copyfile, ignore=hidden)


@pytest.fixture(scope="module")
def original(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    catch_up(tiny_corpus, folder, SYSTEM)
    return folder


@pytest.fixture
def work(original, tmp_path):
    return shutil.copytree(original, tmp_path / "work")


def states(work):
    return {output: job.state for output, job in Status(work).jobs.items() if job.state != "done"}


def test_clean_frees_only_what_can_be_made_again(tiny_corpus, original, work):
    def files():
        return {path.relative_to(work) for path in work.rglob("*") if path.is_file()}

    before = files()
    assert "Would free" in farfield("clean", work, "--dry-run") and files() == before
    assert "lattices/" in farfield("clean", work) and "Nothing to free" in farfield("clean", work)
    assert before - files() == {path for path in before if path.parts[0] in BULKY and path.name != "job.json"}
    assert states(work) == dict.fromkeys(speech("train", "dev", "eval") | DECODING, "freed")
    assert "Nothing to be done" in farfield(*run_arguments(tiny_corpus, work, SYSTEM))

    why = reasons(tiny_corpus, work, f"{SYSTEM}.mbr")
    assert why[f"lattices/{SYSTEM}/dev/1"] == f"clean has freed it, and scores/{SYSTEM}.mbr needs it"
    expected = speech("dev", "eval") | DECODING | {f"scores/{SYSTEM}.mbr", "results"}
    assert catch_up(tiny_corpus, work, f"{SYSTEM}.mbr") == why.keys() == expected
    for folder in DECODING:
        assert (work / folder / "lat.ark").read_bytes() == (original / folder / "lat.ark").read_bytes()
    assert reasons(tiny_corpus, work, SYSTEM, "features").keys() == speech("train")


def test_clean_keeps_checkpoints_and_what_it_does_not_know(work):
    kept = [f"scratch/gmm/out/{'a' * 20}/model.3", "features/mine/feats.ark", "notes.txt"]
    for name in (*kept, "scratch/gmm/out/out/final.mdl", "scratch/gmm/out/engine/1.ark"):
        (work / name).parent.mkdir(parents=True, exist_ok=True)
        (work / name).write_text("x")
    with locked(work):
        assert "in use by process" in farfield("clean", work, status=1)
        assert "In use by process" in farfield("status", work)
    assert "checkpoints" in farfield("clean", work)
    assert all((work / name).exists() for name in kept) and len(list(work.glob("scratch/gmm/out/*"))) == 1


def test_files_removed_by_hand_are_made_again_when_needed(tiny_corpus, work):
    (work / f"lattices/{SYSTEM}/dev/1/lat.ark").unlink()
    shutil.rmtree(work / "audio")
    assert not reasons(tiny_corpus, work, SYSTEM)
    assert "lat.ark has been removed" in reasons(tiny_corpus, work, f"{SYSTEM}.mbr")[f"lattices/{SYSTEM}/dev/1"]
    (work / "results/wer.csv").unlink()
    (work / "results/mine.txt").write_text("kept")
    (work / f"graphs/{SYSTEM}/main/job.json").write_text("{")
    assert catch_up(tiny_corpus, work, SYSTEM) == {f"graphs/{SYSTEM}/main", "results"}
    assert table(work) and (work / "results/mine.txt").exists()


def test_a_copied_work_directory_reruns_nothing(tiny_corpus, original, tmp_path):
    work = fresh_copy(original, tmp_path / "elsewhere")
    for number, (output, _) in enumerate(all_stored(work)):  # every output older than its inputs
        os.utime(work / output, (1e9 - number, 1e9 - number))
    assert not states(work)
    assert "Nothing to be done" in farfield(*run_arguments(tiny_corpus, work, SYSTEM))


def test_a_synthetic_corpus_moves_with_its_work_directory(tmp_path):
    options = {"recipe": "demo", "overrides": ["synthesis={train: 2, test: 1, channels: 1}"]}
    catch_up(None, tmp_path / "here", "ch1.mfcc.mono", "data", **options)
    work = (tmp_path / "here").rename(tmp_path / "there")
    made = catch_up(None, work, "ch1.mfcc.mono", "features", **options)
    assert made == {f"features/ch1.mfcc/{subset}/1" for subset in ("train", "dev", "eval")}


def test_a_copied_corpus_retrains_nothing_unless_a_sample_differs(tiny_corpus, work, tmp_path):
    corpus, before = fresh_copy(tiny_corpus, tmp_path / "first"), table(work)
    assert catch_up(corpus, work, SYSTEM) == {"results"} and table(work) == before
    farfield("clean", work)
    for place in ("second", "third"):
        corpus = corpus.rename(tmp_path / place)
        assert "has moved" in reasons(corpus, work, SYSTEM, "enhance")["data/dev"]
        assert all(name.startswith(("data", "audio")) for name in catch_up(corpus, work, SYSTEM, "enhance"))
        assert reasons(corpus, work, SYSTEM).keys() == {"results"}
        farfield("clean", work)
    audio = bytearray((path := sorted(corpus.glob("train/audio/*.wav.wav"))[7]).read_bytes())
    audio[len(audio) // 3] ^= 1
    path.write_bytes(audio)
    why = reasons(corpus, work, SYSTEM)
    assert why["data/train"] == "the corpus's set train has changed" and f"gmm/{SYSTEM}" in why and "lang" not in why


def test_a_rerun_is_remembered_for_all_that_follows(tiny_corpus, work):
    catch_up(tiny_corpus, work, f"{SYSTEM}.mbr")
    PendingJobs(plan_of(tiny_corpus, work, SYSTEM).goals, work, ["decode"]).mark_reruns()
    assert catch_up(tiny_corpus, work, SYSTEM) == DECODING | {f"scores/{SYSTEM}", "results"}
    assert not reasons(tiny_corpus, work, SYSTEM) and states(work) == {f"scores/{SYSTEM}.mbr": "stale"}
    assert reasons(tiny_corpus, work, f"{SYSTEM}.mbr")[f"scores/{SYSTEM}.mbr"] == "an earlier --rerun asked for it"


def test_status_says_what_is_stale_and_why(tiny_corpus, work, tmp_path):
    recipe = tmp_path / "own.yaml"
    recipe.write_text(f"extends: {TINY}")
    catch_up(tiny_corpus, work, f"{SYSTEM}.mbr")
    catch_up(tiny_corpus, work, SYSTEM, recipe=recipe)
    assert not states(work)
    recipe.write_text(f"extends: {TINY}\ndecoding: {{beam: 11}}")
    assert states(work) == dict.fromkeys([*DECODING, f"scores/{SYSTEM}", f"scores/{SYSTEM}.mbr", "results"], "stale")
    output = farfield("status", work)
    assert f"lattices/{SYSTEM}/dev/1: decoding.beam: 13.0 -> 11.0" in output
    assert re.search(r"^gmm +1 +[\d.]+ s +[\d.]+ \w+ +[\d.]+ [MG]B +\d+ kB$", output, re.MULTILINE)
    recipe.unlink()
    assert "cannot be planned now" in farfield("status", work, "--jobs") and not states(work)


def test_status_of_jobs_that_run_fail_or_were_killed(work, monkeypatch):
    monkeypatch.chdir(work)
    attempts = {name: Attempt(f"gmm/{name}") for name in ("running", "failed")}
    for attempt in attempts.values():
        attempt.begin("identity", None)
    attempts["failed"].fail("no good")
    killed = "from farfield.jobs.attempt import Attempt; Attempt('gmm/interrupted').begin('identity', None)"
    subprocess.run([sys.executable, "-c", killed], check=True)
    assert states(work) == {f"gmm/{name}": name for name in (*attempts, "interrupted")}
    assert f"gmm/failed: no good\n    {work}/logs/gmm/failed.log" in farfield("status", work)


@pytest.mark.parametrize("command", ["status", "clean"])
def test_another_folder_is_left_alone(command, work):
    assert f"Did you mean {work}?" in farfield(command, work.parent, status=1)
    assert "no farfield work directory" in farfield(command, work / "nowhere", status=1)
    assert list(work.parent.iterdir()) == [work] and not (work / "nowhere").exists()
