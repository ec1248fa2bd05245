"""The commands as users type them, with Snakemake and a process for each job."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support.runs import TINY, table

from farfield.cli.main import main

ROOT = Path(__file__).resolve().parents[2]


def python(*arguments, status=0, **options):
    done = subprocess.run([sys.executable, "-m", *map(str, arguments)], capture_output=True, text=True, **options)
    output = done.stdout + done.stderr
    assert done.returncode == status and "Traceback" not in output, output
    return output


def jobs_in(output):
    return set(re.findall(r"^(\S+): done in", output, re.MULTILINE))


@pytest.mark.slow
def test_a_run_and_its_reruns(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "Zoë's corpus (copy) {1} $HOME")
    work, files = tmp_path / "Zoë's work {1} $HOME", sorted(corpus.rglob("*"))

    def run(*arguments):
        return python(
            "farfield", "run", TINY, "--corpus", corpus, "--workdir", work, "--engine", "embedded", *arguments
        )

    assert "gmm/ch1.mfcc.mono" in run("ch1.mfcc.mono", "--dry-run") and not work.exists()
    first = run("ch1.mfcc.mono")
    assert "Engine embedded" in first and re.search(r"^ch1\.mfcc\.mono +\d", first, re.MULTILINE)
    assert set(table(work)) == {("ch1.mfcc.mono", s, c) for s in ("dev", "eval") for c in ("near", "far", "all")}
    (work / "results/mine.txt").write_text("kept")
    (corpus / "train/text").touch()
    assert jobs_in(run("ch1.mfcc.mono")) == set()

    decoding = {"lattices/ch1.mfcc.mono/dev/1", "lattices/ch1.mfcc.mono/eval/1", "scores/ch1.mfcc.mono", "results"}
    shutil.rmtree(work / ".snakemake")  # as after `cp -r work/* elsewhere`
    assert jobs_in(run("ch1.mfcc.mono", "--set", "decoding.beam=11")) == decoding
    assert jobs_in(run("ch1.mfcc.mono", "--set", "decoding.beam=11", "--rerun", "score")) == {
        "scores/ch1.mfcc.mono",
        "results",
    }
    run("clean.mfcc.mono")
    stale = {system: row["stale"] for (system, _, _), row in table(work).items()}
    assert stale.keys() == {"ch1.mfcc.mono", "clean.mfcc.mono"} and stale["ch1.mfcc.mono"] != stale["clean.mfcc.mono"]
    assert (work / "results/mine.txt").exists() and sorted(corpus.rglob("*")) == files


@pytest.mark.slow
def test_a_failed_job_names_its_cause_and_its_log(tiny_corpus, tmp_path):
    (tmp_path / "mine.py").write_text("def broken(samples, rate):\n    raise ValueError('no good')\n")
    arguments = ["mine.mfcc.mono", "enhance", "--set", "frontends.mine.function=mine.py:broken", "--cores", "1"]
    output = python("farfield", "run", TINY, *arguments, "--corpus", tiny_corpus, status=1, cwd=tmp_path)
    log = re.search(r"work/tiny/logs/audio/mine/\w+/1\.log", output)
    assert "no good" in output and log and "no good" in (tmp_path / log[0]).read_text()
    assert not list(tmp_path.glob("work/tiny/audio/mine/*/1"))


@pytest.mark.slow
def test_plain_snakemake(tiny_corpus, tmp_path):
    config = [
        f"recipe={TINY}",
        f"corpus={tiny_corpus}",
        f"workdir={tmp_path}/w",
        "targets=ch1.mfcc.mono",
        "engine=embedded",
    ]
    python("snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2", "--config", *config, cwd=tmp_path)
    assert float(table(tmp_path / "w")["ch1.mfcc.mono", "eval", "all"]["wer"]) < 40
    again = python("farfield", "run", TINY, "ch1.mfcc.mono", "--corpus", tiny_corpus, "--workdir", tmp_path / "w")
    assert jobs_in(again) == set()


@pytest.mark.slow
def test_the_wheel_needs_no_checkout(tmp_path):
    python("build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site packages")
    arguments = ["ch1.mfcc.mono", "features", "--engine", "embedded", "--set", "synthesis={train: 4, test: 2}"]
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site packages")}
    python("farfield", "run", "demo", *arguments, cwd=tmp_path, env=environment)
    assert (tmp_path / "work/demo/features/ch1.mfcc/eval/1/feats.ark").stat().st_size
    where = [sys.executable, "-c", "from farfield.shipped import shipped; print(shipped('envs/farfield.yaml'))"]
    path = Path(subprocess.check_output(where, env=environment, text=True).strip())
    assert path.is_file() and path.is_relative_to(tmp_path)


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
    assert all(
        word in output for word in ("baseline", "derev.rover5", "sat_fbmmi_c", "denominator", "snakemake", "Kaldi:")
    )
