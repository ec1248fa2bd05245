"""A work directory remembers its run, and says what a different command would replace."""

import contextlib
import shutil

import pytest
from support.commands import farfield, jobs_in, python
from support.runs import TINY, table

from farfield.shipped import shipped

pytestmark = pytest.mark.slow

SYSTEM = "ch1.mfcc.mono"
RECIPE = f"extends: {TINY}\nsize: paper\nshards: 1\ntargets: [{SYSTEM}]\nsizes: {{small: {{decoding: {{beam: 9}}}}}}\n"
FIRST = "run own.yaml --corpus corpus --workdir work --engine embedded --size small --set lm.order=2"


@pytest.fixture(scope="module")
def original(tiny_corpus, tmp_path_factory):
    """A project whose first run stopped before decoding, and was continued from another folder."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "corpus").symlink_to(tiny_corpus)
    (folder / "own.yaml").write_text(RECIPE)
    python("farfield", *FIRST.split(), "lang", cwd=folder)
    output = python("farfield", "run", "--workdir", folder / "work", SYSTEM, cwd=folder.parent)
    assert f"Continuing: farfield run own.yaml {SYSTEM} --corpus corpus --size small" in output
    assert "lang" not in jobs_in(output) and "This replaces" not in output
    return folder


@pytest.fixture
def project(original, tmp_path):
    with contextlib.chdir(shutil.copytree(original, tmp_path / "copy", symlinks=True)):
        yield tmp_path / "copy"


def records(work):
    """Less the lock, and Snakemake's own files and receipts."""
    files = (path for path in work.rglob("*") if path.is_file() and path.name not in ("lock", "snakemake.log"))
    return {path: path.read_bytes() for path in files if not {".snakemake", "runs"} & set(path.parts)}


def test_the_work_directory_alone_continues_the_experiment(project):
    assert "Nothing to be done" in farfield("run", "--workdir", "work")
    assert "Nothing to be done" in farfield(*FIRST.split())
    changed = farfield("run", "--workdir", "work", "--set", "scoring.lm_weights=[5]", "--dry-run")
    assert "--set lm.order=2 --set 'scoring" in changed and "would run: score 1, results 1" in changed


def test_a_copied_project_goes_by_its_own_recipe(project):
    (project / "own.yaml").write_text(RECIPE.replace("beam: 9", "beam: 8"))
    assert "decoding.beam: 9.0 -> 8.0" in farfield("run", "--workdir", "work", "--dry-run")


def test_a_forgotten_size_is_named_and_the_table_is_kept(project):
    before, written = table(project / "work"), (project / "work/results/wer.csv").read_bytes()
    output = python("farfield", *FIRST.replace("--size small", "").split())
    notice = output[: output.index("jobs to run")]
    assert f"This replaces the results of {SYSTEM}" in notice and "--size: small -> not given" in notice
    assert "decoding.beam: 9.0 -> 13.0" in notice and "The last run here was: " in notice
    (kept,) = (project / "work/results/earlier").iterdir()
    assert kept.name in notice and (kept / "wer.csv").read_bytes() == written and (kept / "report.html").exists()
    assert "--size small" in (kept / "command.txt").read_text() and table(project / "work").keys() == before.keys()


@pytest.mark.parametrize("flags", ["--dry-run", "-- -pn", "-- --dry-r", "-- --dag"])
def test_a_dry_run_changes_no_record(project, flags):
    before = records(project / "work")
    farfield(*FIRST.replace("--size small", "--rerun gmm").split(), *flags.split())
    assert records(project / "work") == before


def test_nor_does_that_of_plain_snakemake(project):
    before, config = records(project / "work"), ["recipe=own.yaml", "corpus=corpus", "workdir=work", "engine=embedded"]
    assert "decode" in python("snakemake", "-n", "--snakefile", shipped("Snakefile"), "--config", *config)
    assert records(project / "work") == before


def test_plain_snakemake_keeps_the_table_too(project):
    config = ["recipe=own.yaml", "corpus=corpus", "workdir=work", "engine=embedded", "size=small"]
    config.append("set=lm.order=2 scoring.lm_weights=[5]")
    output = python("snakemake", "--cores", 1, "--snakefile", shipped("Snakefile"), "--config", *config)
    assert output.count("This replaces") == 1 and "scoring.lm_weights: " in output
    assert len(list(project.glob("work/results/earlier/*/wer.csv"))) == 1


def test_without_a_run_to_continue(project):
    assert "name a recipe" in farfield("run", status=1)
    assert "no farfield work directory" in farfield("run", "--workdir", "other", status=1)
    (project / "work/.farfield/request.json").write_text("{")
    assert "no record of its last run" in farfield("run", "--workdir", "work", status=1)
    assert not (project / "other").exists()
