"""The commands as users type them, with Snakemake and a process for each job."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support.commands import catch_up, farfield, jobs_in, python, run_arguments
from support.runs import table

from farfield.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
SYSTEM = "ch1.mfcc.mono"


@pytest.fixture(scope="module")
def finished(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    catch_up(tiny_corpus, folder, SYSTEM)
    return folder


def test_a_dry_run_leaves_nothing_behind(tiny_corpus, tmp_path):
    output = farfield(*run_arguments(tiny_corpus, tmp_path / "work", SYSTEM, "--set", "shards=3", "--dry-run"))
    assert re.search(r"^features/ch1.mfcc/dev/1-3 +not made yet$", output, re.MULTILINE)
    assert "24 of 24 jobs would run" in output and not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_run_does_what_its_dry_run_says(tiny_corpus, finished, tmp_path):
    work = shutil.copytree(finished, tmp_path / "work")
    arguments = run_arguments(tiny_corpus, work, SYSTEM, "--set", "scoring.lm_weights=[9]")
    said = dict(re.findall(r"^(\S+)  +(.*)", farfield(*arguments, "--rerun", "results", "--dry-run"), re.MULTILINE))
    assert said == {f"scores/{SYSTEM}": "scoring.lm_weights: [6.0, 12.0] -> [9.0]", "results": "--rerun results"}
    assert jobs_in(python("farfield", *arguments, "--rerun", "results")) == said.keys()
    again = farfield(*arguments)
    assert "Nothing to be done" in again and re.search(r"^ch1\.mfcc\.mono +\d", again, re.MULTILINE)
    assert set(table(work)) == {(SYSTEM, s, c) for s in ("dev", "eval") for c in ("near", "far", "all")}


@pytest.mark.slow
def test_the_wheel_needs_no_checkout(tmp_path):
    python("build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site packages")
    arguments = [SYSTEM, "lang", "--set", "synthesis={train: 2, test: 1, channels: 1}"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site packages")}
    python("farfield", "run", "demo", *arguments, cwd=tmp_path, env=environment)
    assert (tmp_path / "work/demo/lang/L.fst").stat().st_size
    where = [sys.executable, "-c", "from farfield.shipped import shipped; print(shipped(''))"]
    share = Path(subprocess.check_output(where, env=environment, text=True).strip())
    assert share.is_relative_to(tmp_path)
    assert (share / "envs/farfield.yaml").is_file() and (share / "config/profiles/slurm/config.yaml").is_file()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "baselin"], "Did you mean 'baseline'"),
        (["run", "baseline"], "needs a corpus"),
        (["run", "baseline", "--corpus", "nowhere"], "nowhere"),
        (["run", "demo", "--rerun", "decod"], "Did you mean 'decode'"),
        (["run", "demo", "--rerun", "dlm"], "do not have the stage 'dlm'"),
        (["run", "demo", "--set", "models.lda.dim=200"], "200 dimensions from 117"),
        (["run", "demo", "--set", "features.mfcc.mel_bins=128"], "would be empty"),
        (["run", "demo", "--set", "features.mfcc.high_frequency=9000"], "does not fit"),
        (["run", "demo", "--size", "smal"], "Did you mean 'small'"),
        (["run", "demo", "--cores", "0"], "at least 1"),
        (["run", "demo", "ch1.mfcc.lda.rescore", "--set", "passes.rescore.lm=big.arpa"], "big.arpa"),
        (["run", "demo", "--set", "cluster.partition=a;b"], "cluster.partition"),
        (["list", "dem"], "Did you mean 'demo'"),
    ],
)
def test_mistakes_end_in_a_message(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 1
    assert message in capsys.readouterr().err


def test_list_and_doctor(capsys):
    assert main(["list"]) == main(["list", "reverb"]) == main(["doctor"]) == 0
    output = capsys.readouterr().out
    assert all(word in output for word in ("baseline", "derev.rover5", "_fbmmi", "denominator", "snakemake", "Kaldi:"))
