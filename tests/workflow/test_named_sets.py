"""Sets by any name, from the plan to wer.csv, and what each system asks of a corpus."""

import shutil

import pytest
from support.corpus import make_corpus
from support.runs import TINY, plan_of, run_jobs, table

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.text import read_table
from farfield.systems import speech
from farfield.systems.planner import Planner
from farfield.workflow.corpus import corpus_facts
from farfield.workflow.request import Request

NAMES = {"train": "train_si84", "dev": "test_dev93", "eval": "küche $1"}
TARGETS = ("ch1.mfcc.mono.mbr", "ch1.pair")
PAIR = "combinations.pair={systems: [mfcc.mono, mfcc.mono.mbr]}"


@pytest.fixture
def corpus(tmp_path):
    return make_corpus(tmp_path / "corpus", train=16, test=4)


def planner(corpus, *overrides):
    recipe = Request(str(TINY), corpus.parent / "work", corpus=corpus, overrides=overrides).load()
    return Planner(recipe, corpus_facts(recipe, corpus.parent / "cache.json", True)[0], lambda _: "embedded")


def test_other_names_and_a_fourth_set_give_the_same_figures(corpus, tmp_path):
    run_jobs(corpus, tmp_path / "usual", *TARGETS, overrides=[PAIR])
    shutil.copytree(corpus / "eval", corpus / "more")
    for role, name in NAMES.items():
        (corpus / role).rename(corpus / name)
    run_jobs(corpus, work := tmp_path / "named", *TARGETS, overrides=[PAIR])
    usual, named = table(tmp_path / "usual"), table(work)
    assert len(named) == len(usual) * 3 // 2
    for (system, subset, condition), row in usual.items():
        for name in [NAMES[subset], *["more"] * (subset == "eval")]:
            assert named[system, name, condition] | {"set": subset} == row
    assert all(name in (work / "results/report.html").read_text() for name in (NAMES["dev"], NAMES["eval"], "more"))
    assert (work / "features/ch1.mfcc/train_si84/1/feats.ark").exists()

    heard = tmp_path / "heard.txt"
    assert main(["transcribe", str(work), "ch1.pair", str(corpus / "more"), "--out", str(heard), "--cores", "1"]) == 0
    assert read_table(heard) == read_table(work / "combinations/ch1.pair/more.txt")


def test_without_test_sets_nothing_of_eval_is_read(corpus, tmp_path):
    (corpus / "eval/text").write_bytes(b"caf\xe9\n")
    run_jobs(corpus, tmp_path / "work", "ch1.mfcc.mono", overrides=["sets.eval=[]"])
    assert {subset for _, subset, _ in table(tmp_path / "work")} == {"dev"}
    assert main(["export", str(tmp_path / "work"), "ch1.mfcc.mono", "--out", str(tmp_path / "exp")]) == 0


def test_a_further_set_leaves_training_and_the_other_lattices_alone(corpus, tmp_path):
    before = {job.output: job.identity for job in plan_of(corpus, tmp_path / "work", "ch1.mfcc.lda").jobs}
    shutil.copytree(corpus / "eval", corpus / "car")
    after = {job.output: job.identity for job in plan_of(corpus, tmp_path / "work", "ch1.mfcc.lda").jobs}
    changed = {output for output in after if after[output] != before.get(output)}
    assert {output for output in changed if "car" not in output} == {"scores/ch1.mfcc.lda", "results"}


def test_a_lone_test_set_is_enough_for_its_audio(corpus):
    for name in ("train", "dev"):
        shutil.rmtree(corpus / name)
    (corpus / "lexicon.txt").unlink()
    for plan in (planner(corpus), planner(corpus)):  # the second has the cached check
        assert (plan.scored_sets, plan.rate, plan.set_settings) == (["eval"], 8000, {"sets": {"eval": "eval"}})
        assert speech.audio(plan, "ds", "eval", 1).output == "audio/ds/eval/1"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda c: shutil.rmtree(c / "train"), "needs a training set.*sets.train=NAME"),
        (lambda c: (c / "train/text").unlink(), "needs a training set.*train/text is missing"),
        (lambda c: shutil.rmtree(c / "dev"), "needs a tuning set.*sets.dev=NAME"),
        (lambda c: (c / "lexicon.txt").unlink(), "needs a lexicon.*lexicon.txt is missing"),
        (lambda c: (c / "lexicon.txt").write_text("WORD\n"), "needs a lexicon.*line 1"),
        (lambda c: (c / "lm.arpa").write_text("\\data\\\n"), "needs an LM.*truncated"),
    ],
)
def test_a_bad_part_stops_only_the_systems_that_read_it(corpus, tmp_path, damage, message):
    damage(corpus)
    assert speech.audio(planner(corpus), "ds", "eval", 1)
    for target in ("ch1.mfcc.lda", "mine"):
        with pytest.raises(InputError, match=f"(?s){message}"):
            plan_of(corpus, tmp_path / "work", target, overrides=["tables.mine={rows: [{system: ch1.mfcc.lda}]}"])


def test_whole_word_systems_take_other_names_and_need_no_lexicon(corpus, tmp_path):
    shutil.copytree(corpus / "eval", corpus / "more")
    (corpus / "dev").rename(corpus / "valid")
    (corpus / "lexicon.txt").unlink()
    overrides = [
        "wordhmm.training={word_states: 8, iterations: 2, split_iterations: 1}",
        "wordhmm.variance={gaussians: 1, frontends: [mslp], rooms: [far]}",
        "wordhmm.rooms.far.simulated={t60: 0.25, positions: 2}",
    ]
    run_jobs(corpus, tmp_path / "work", "compensated", recipe="variance", overrides=overrides)
    errors = {subset: row["errors"] for (_, subset, own), row in table(tmp_path / "work").items() if own == "all"}
    assert list(errors) == ["valid", "eval", "more"] and errors["eval"] == errors["more"]
