"""Plain `snakemake`, and farfield as a module of the user's Snakefile."""

import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from support.commands import farfield, jobs_in, python, run_arguments
from support.corpus import make_corpus
from support.finished import snapshot
from support.runs import TINY, table

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[2]
SYSTEM = "ch1.mfcc.mono"
MODEL = f"work/gmm/{SYSTEM}/final.mdl"
USERS_SNAKEFILE = """
module asr:
    snakefile: {snakefile!r}
    config: {config!r}
    {prefix}

use rule * from asr as asr_*

rule words:
    input: "{work}/scores/ch1.mfcc.mono/eval.ctm"
    output: "words.txt"
    shell: "wc -l < {{input:q}} > {{output}}"
"""


@pytest.fixture
def snakemake(tiny_corpus, tmp_path):
    def run(*arguments, status=0, **changes):
        config = {"recipe": TINY, "corpus": tiny_corpus, "workdir": "work", "targets": SYSTEM, "engine": "embedded"}
        words = [f"{key}={value}" for key, value in (config | changes).items() if value]
        command = ["snakemake", "--snakefile", ROOT / "Snakefile", "--cores", "2", *arguments, "--config", *words]
        return python(*command, cwd=tmp_path, status=status)

    return run


def test_only_what_is_missing_is_made(snakemake, tiny_corpus, finished, work):
    shutil.rmtree(work / "grammars")
    assert jobs_in(snakemake()) == {"grammars/main"} and table(work) == table(finished)
    assert "Nothing to be done" in snakemake()
    assert "Nothing to be done" in farfield(*run_arguments(tiny_corpus, work, SYSTEM))


def test_a_dry_run_and_the_graphs_write_nothing_and_show_the_experiment(snakemake, work):
    before = snapshot(work)
    plan = snakemake("-n", set="scoring.lm_weights=[9]")
    assert set(re.findall(r"^(?:local)?rule (\w+):", plan, re.MULTILINE)) == {"score", "results", "files", "all"}
    jobs, rules = snakemake("--dag", "dot"), snakemake("--rulegraph", "dot")
    assert all(f"step: {step}" in jobs for step in ("data/train", "lang")) and jobs.count("label") > 12
    assert all(f'"{rule}"' in rules for rule in ("data", "features", "gmm", "graph", "decode", "score", "results"))
    assert snapshot(work) == before


def test_a_forced_stage_runs_again_with_what_follows(snakemake, work):
    assert jobs_in(snakemake("-R", "score")) == {f"scores/{SYSTEM}", "results"}


def test_a_job_that_fails_leaves_the_old_model_whole(snakemake, work, tmp_path):
    before = snapshot(work / "gmm")
    failing = " ".join(f"models.mono.alignment.{own}" for own in ("beam=0.001", "retry_beam=0.002", "max_lost=0"))
    assert "max_lost" in snakemake(MODEL, set=failing, status=1)
    assert snapshot(work / "gmm") == before


def test_after_clean_a_new_model_retrains_no_finished_one(snakemake, work):
    farfield("clean", work)
    changes = {"set": "models.tri.start_audio=distant"}
    done = jobs_in(snakemake("work/gmm/ch1.mfcc.tri/final.mdl", **changes))
    assert done == {"features/ch1.mfcc/train/1", "gmm/ch1.mfcc.tri"}
    assert "Nothing to be done" in snakemake("work/gmm/ch1.mfcc.tri/final.mdl", **changes)


def test_a_table_is_a_target_that_runs_only_its_rows(snakemake, work):
    tables = f"['tables.small.rows=[{{system: {SYSTEM}}}]']"
    assert jobs_in(snakemake("work/results/small.tex", targets="", set=tables)) == {"results"}
    assert "tabular" in (work / "results/small.tex").read_text()


def test_a_misspelt_file_is_named(snakemake, work):
    assert "Did you mean 'mono'" in snakemake("work/scores/ch1.mfcc.monno/eval.ctm", status=1)


@pytest.mark.parametrize("prefix", ["", "asr"])
def test_the_users_rule_follows_a_ctm_of_the_module(tiny_corpus, finished, tmp_path, prefix):
    work = shutil.copytree(finished, tmp_path / prefix / "work")

    def run(*overrides):
        config = {"recipe": str(TINY), "corpus": str(tiny_corpus), "workdir": "work", "engine": "embedded"}
        text = USERS_SNAKEFILE.format(
            snakefile=str(ROOT / "Snakefile"),
            config=config | {"set": list(overrides), "mine": 1},
            prefix=f"prefix: {prefix!r}" if prefix else "",
            work=work.relative_to(tmp_path),
        )
        (tmp_path / "Snakefile").write_text(text)
        return python("snakemake", "--cores", "2", "words.txt", cwd=tmp_path)

    if not prefix:
        assert not jobs_in(run()) and int((tmp_path / "words.txt").read_text()) > 20
    assert jobs_in(run("scoring.insertion_penalties=[500]")) == {f"scores/{SYSTEM}"}
    words = len((work / f"scores/{SYSTEM}/eval.ctm").read_text().splitlines())
    assert int((tmp_path / "words.txt").read_text()) == words
    if not prefix:
        assert "Nothing to be done" in run("scoring.insertion_penalties=[500]")


def test_a_changed_setting_reruns_in_a_work_directory_of_the_first_release(snakemake, tmp_path):
    release = ROOT / "tests/released/e88e22a"
    with tarfile.open(release / "workdir.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    config = {"recipe": release / "recipe.yaml", "corpus": make_corpus(tmp_path / "corpus", train=24, test=6)}
    done = jobs_in(
        snakemake("work/scores/ch1.mfcc.lda/eval.ctm", targets="ch1.mfcc.lda", set="scoring.lm_weights=[5]", **config)
    )
    assert {job for job in done if not job.startswith("data/")} == {"scores/ch1.mfcc.lda"}
    assert (tmp_path / "work/scores/ch1.mfcc.lda/dev_grid.csv").read_text().splitlines()[1].startswith("5")


def test_parsing_the_snakefile_imports_no_numerics(tiny_corpus, work, tmp_path):
    program = (
        "import sys; from snakemake.cli import parse_args, args_to_api; parser, args = parse_args(sys.argv[1:]);"
        "args_to_api(args, parser); print('heavy:', *sorted({'numba', 'scipy', 'torch'} & sys.modules.keys()))"
    )
    arguments = [
        "--snakefile",
        ROOT / "Snakefile",
        "--list-rules",
        "--config",
        f"recipe={TINY}",
        f"corpus={tiny_corpus}",
    ]
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], cwd=tmp_path, text=True)
    assert "denominator" in printed and printed.splitlines()[-1] == "heavy:"
