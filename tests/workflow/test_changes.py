"""The user's files change before and during runs of the real command, and no wrong figure passes as current."""

import os
import random
import shutil

import pytest
from support.commands import catch_up, farfield, jobs_in
from support.experiment import SYSTEM, Edit, Experiment, backwards, substituted

from farfield.jobs.sources import ChangedDuringRun
from farfield.jobs.stored import REDO
from farfield.workflow.status import Status

pytestmark = pytest.mark.slow

EVAL = ["data/eval", "audio/mine/eval/1", "features/mine.mfcc/eval/1", f"lattices/{SYSTEM}/eval/1", f"scores/{SYSTEM}"]
SEEDS = range(int(os.environ.get("FARFIELD_SEEDS", 1)))


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    return Experiment(tmp_path_factory.mktemp("experiment"))


def other_words(path):
    key, _, rest = path.read_text().partition(" ")
    path.write_text(f"{key} SAY {rest}")


def edits(experiment, subset="eval", number=0):
    """Each with the first job that reads its file."""
    folder, corpus, audio = experiment.folder, experiment.corpus, f"audio/mine/{subset}/1"
    recording = sorted(corpus.glob(f"{subset}/audio/*.wav.wav"))[number]

    def more(path):
        path.write_text(str((int(path.read_text()) + 1) % 10))

    return {
        "function": (Edit(folder / "mine.py", substituted("OWN = ", "OWN = 1 + ")), audio),
        "imported module": (Edit(folder / "levels.py", lambda path: path.write_text(toggled(path)), True), audio),
        "folder in options": (Edit(folder / "net/weights", more, stealthy=True), audio),
        "list in options": (Edit(folder / "second.txt", more), audio),
        "text": (Edit(corpus / subset / "text", other_words), f"data/{subset}"),
        "audio": (Edit(recording, backwards), audio),
        "audio with its time kept": (Edit(recording, backwards, stealthy=True), audio),
        "audio before its data job": (Edit(recording, backwards, stealthy=True), f"data/{subset}"),
        "lexicon": (Edit(corpus / "lexicon.txt", lambda path: path.write_text(f"{path.read_text()}MA m o\n")), "lang"),
    }


def toggled(module):
    """The same size, so that Python would take its old bytecode."""
    return "LEVEL = 2\n" if "0" in module.read_text() else "LEVEL = 0\n"


def pending(experiment):
    return [output for output, job in Status(experiment.work).jobs.items() if job.state in ("to do", "stale")]


def test_a_change_during_a_run_stops_it_and_leaves_nothing(experiment):
    """Each change is undone, as it would be by a user who notices the mistake."""
    before = experiment.results()
    for output in ["lang", *EVAL]:
        (experiment.work / output / REDO).touch()
    for name in ("text", "audio before its data job", "lexicon", "function", "audio"):
        edit, job = edits(experiment)[name]
        (experiment.work / job / REDO).touch()
        status, output = experiment.run_and_edit(job, edit)
        edit.undo()
        assert status == 1 and "has changed during the run" in output, (name, output)
        assert (experiment.work / job / REDO).exists(), "the job has published an output"
        assert str(edit.path.parents[1] if job == "data/eval" else edit.path) in output
    assert not any(job.startswith("gmm") for job in jobs_in(experiment.run()))
    assert experiment.results() == before


def test_a_change_after_its_last_reader_is_noted(experiment):
    before, (edit, _) = experiment.results(), edits(experiment)["text"]
    (experiment.work / "results" / REDO).touch()
    status, output = experiment.run_and_edit("results", edit)
    edit.undo()
    assert status == 0 and f"{edit.path} has changed since" in output and experiment.results() == before


def test_a_front_end_that_writes_where_it_reads_is_told_of_untracked(tmp_path, tiny_corpus):
    (tmp_path / "log.txt").touch()
    (tmp_path / "own.py").write_text("def f(samples, rate, log):\n    open(log, 'a').write('.')\n    return samples")
    own = f"frontends.own={{function: {tmp_path}/own.py:f, options: {{log: {tmp_path}/log.txt}}}}"
    with pytest.raises(ChangedDuringRun, match=r"log\.txt has changed .* `untracked`"):
        catch_up(tiny_corpus, tmp_path / "work", "own.mfcc.mono", "enhance", overrides=[own])
    overrides = [own, f"frontends.own.untracked=[{tmp_path}/log.txt]"]
    assert catch_up(tiny_corpus, tmp_path / "work", "own.mfcc.mono", "enhance", overrides=overrides)
    assert not catch_up(tiny_corpus, tmp_path / "work", "own.mfcc.mono", "enhance", overrides=overrides)


def test_a_change_between_runs_is_noticed_and_its_undoing_too(experiment):
    for name, (edit, job) in edits(experiment).items():
        edit()
        assert {job, f"scores/{SYSTEM}"} <= set(pending(experiment)), name
        edit.undo()
        assert not pending(experiment), name
    for name in ("folder in options", "audio with its time kept"):
        before = experiment.results()
        edits(experiment)[name][0]()
        assert f"This replaces the results of {SYSTEM}" in experiment.run()
        assert experiment.results() != before
    assert experiment.results() == experiment.fresh_results()


def test_touched_moved_and_copied_files_rerun_nothing(experiment, tmp_path):
    for path in experiment.folder.rglob("*"):
        if not path.is_relative_to(experiment.work):
            path.touch()
    assert "Nothing to be done" in farfield(*experiment.arguments)
    copy = shutil.copytree(experiment.corpus, tmp_path / "copy", copy_function=shutil.copyfile)
    assert "would run: results 1\n" in farfield(*experiment.arguments, "--corpus", copy, "--dry-run")


@pytest.mark.parametrize("seed", SEEDS)
def test_after_random_edits_one_more_run_gives_the_table_of_a_fresh_work_directory(experiment, seed):
    rng = random.Random(seed)

    def random_edit():
        subset = rng.choice(["train", "dev", "eval", "eval"])
        beam = Edit(experiment.recipe, lambda path: path.write_text(other_beam(path.read_text())))
        return rng.choice([beam, *(edit for edit, _ in edits(experiment, subset, rng.randrange(6)).values())])

    for _ in range(3):
        first = [random_edit()() for _ in range(2)]
        if jobs := pending(experiment):
            during = random_edit()
            status, output = experiment.run_and_edit(rng.choice(jobs), during)
            assert status == 0 or "has changed during the run" in output, output
            first.append(during)
        for edit in first[::-1][: rng.randrange(4)]:
            edit.undo()
        experiment.run()
        assert experiment.results() == experiment.fresh_results()


def other_beam(recipe):
    return recipe.replace("beam: 13", "beam: 5") if "beam: 13" in recipe else recipe.replace("beam: 5", "beam: 13")
