"""Whatever befalls a run, its models and its table are those of a quiet run of the clean corpus on two threads."""

import contextlib
import hashlib
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest
from support.commands import catch_up, jobs_in, python, run_arguments, wait_for
from support.engines import both_engines, needs_kaldi
from support.runs import run_jobs
from support.untidy import FORMS

from farfield.formats.arpa import write_arpa
from farfield.formats.text import read_table
from farfield.jobs.stored import all_stored
from farfield.stages.corpus.ngram import estimate_ngrams

pytestmark = pytest.mark.slow

SYSTEM, SHORTCUT = "ch1.mfcc.lda", "models.lda={start: mono, start_audio: distant}"
JOBS = 15
GMM_FACETS = ("features", "alignment", "gmm", "trees", "transforms", "adaptation", "graphs", "decoding", "lattices")
COMPARED = ("results/wer.csv", f"gmm/{SYSTEM}/final.mdl", f"scores/{SYSTEM}/dev.ctm", f"scores/{SYSTEM}/eval.ctm")


@pytest.fixture(scope="module")
def corpus(tiny_corpus, tmp_path_factory):
    """With an lm.arpa, so that every kind of file is there."""
    folder = shutil.copytree(tiny_corpus, tmp_path_factory.mktemp("clean") / "corpus")
    sentences = [words.split() for words in read_table(folder / "train/text").values()]
    write_arpa(folder / "lm.arpa", estimate_ngrams(sentences, set(read_table(folder / "lexicon.txt")), 2))
    return folder


@pytest.fixture(scope="module")
def is_the_same(corpus, tmp_path_factory):
    quiet = tmp_path_factory.mktemp("quiet")

    def check(work, engine="embedded"):
        catch_up(corpus, quiet / engine, SYSTEM, engine=engine, overrides=[SHORTCUT], threads=2)
        for name in COMPARED:
            assert (work / name).read_bytes() == (quiet / engine / name).read_bytes(), name

    return check


def finished(work):
    return sum(1 for _ in all_stored(work))


def running_job(work, run):
    """The process of a job that this run has begun."""
    assert run.poll() is None, "the run ended before it could be killed"
    for path in work.glob(".farfield/jobs/**/*.json"):
        with contextlib.suppress(OSError, ValueError, psutil.Error):
            job = psutil.Process(json.loads(path.read_text())["pid"])
            if run.pid in (parent.pid for parent in job.parents()):
                return job
    return None


def kill_after(work, run, count, seconds, victim):
    """Once `count` jobs are done and another has run for `seconds`, or as soon as that one is done too."""
    job = wait_for(lambda: finished(work) >= count and running_job(work, run))
    deadline, done = time.monotonic() + seconds, finished(work)
    wait_for(lambda: time.monotonic() > deadline or finished(work) > done)
    if victim == "job":
        with contextlib.suppress(psutil.NoSuchProcess):
            return job.kill()
    if victim in ("farfield", "snakemake"):
        return run.kill() if victim == "farfield" else psutil.Process(run.pid).children()[0].kill()
    return os.killpg(run.pid, signal.SIGKILL)


def test_ten_kills_on_one_core(corpus, is_the_same, tmp_path):
    work, rng = tmp_path / "work", random.Random(0)
    arguments = ["farfield", *run_arguments(corpus, work, SYSTEM, "--set", SHORTCUT, "--cores", 1)]
    victims = rng.sample(["all"] * 5 + ["farfield", "snakemake"] * 2 + ["job"], 10)
    with (tmp_path / "output").open("w") as log:
        for count, victim in zip(sorted(rng.sample(range(JOBS - 3), 10)), victims, strict=True):
            run = subprocess.Popen([sys.executable, "-m", *arguments], stdout=log, stderr=log, start_new_session=True)
            kill_after(work, run, count, rng.uniform(0, 1.2), victim)
            assert run.wait() != 0
    assert jobs_in(python(*arguments))
    is_the_same(work)
    assert finished(work) == JOBS and "Traceback" not in (tmp_path / "output").read_text()


@both_engines(*GMM_FACETS)
def test_an_untidy_corpus_and_awkward_folders_on_two_cores(engine_name, corpus, is_the_same, tmp_path):
    untidy, rng = shutil.copytree(corpus, tmp_path / "Zoë's corpus (copy) {1} $HOME"), random.Random(0)
    for path in (path for path in untidy.rglob("*") if path.is_file() and path.suffix != ".wav"):
        lines = path.read_text().splitlines()
        lines = lines if path.name == "lm.arpa" else rng.sample(lines, len(lines))
        path.write_bytes(FORMS["utf-16"]("".join(line.replace(" ", "\t") + "\r\n" for line in lines)))
    work, files = tmp_path / "Zoë's work (copy) {1} $HOME", {path: path.stat().st_mtime for path in untidy.rglob("*")}
    arguments = run_arguments(untidy, work, SYSTEM, "--set", SHORTCUT, "--cores", 2, engine=engine_name)
    output = python("farfield", *arguments)
    assert f"Engine {engine_name}" in output and len(jobs_in(output)) == JOBS and f"\n{SYSTEM} " in output
    is_the_same(work, engine_name)
    assert files == {path: path.stat().st_mtime for path in untidy.rglob("*")}


@needs_kaldi(*GMM_FACETS, "discriminative")
def test_kaldi_writes_the_same_on_any_number_of_threads(corpus, tmp_path):
    def written(threads):
        work = tmp_path / str(threads)
        run_jobs(corpus, work, "ch1.mfcc.sat_fbmmi.mbr", "ch1.mfcc.lda_bmmi.basis", engine="kaldi", threads=threads)
        paths = (path for path in work.rglob("*") if path.suffix in (".mdl", ".ctm") or path.name == "wer.csv")
        return {path.relative_to(work): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}

    one = written(1)
    assert {path.suffix for path in one} == {".mdl", ".ctm", ".csv"}
    assert written(3) == one
