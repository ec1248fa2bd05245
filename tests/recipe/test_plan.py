"""Which jobs a change reruns: exactly those whose identity it changes."""

import shutil

import pytest
from support.corpus import make_corpus
from support.runs import plan_of

from farfield.errors import InputError
from farfield.formats.text import read_table, write_table
from farfield.jobs.registry import STAGES

TARGETS = ("ch1.mfcc.mono", "ch1.mfcc.tri", "ch1.mfcc.lda", "ch1.mfcc.lda.basis.dlm.mbr", "ch1.mfcc.lda_bmmi_c")
TRAINING = {"gmm", "denominator", "mmi", "basis"}


def identities(corpus, tmp_path, *overrides, targets=TARGETS):
    plan = plan_of(corpus, tmp_path / "work", *targets, overrides=overrides)
    return {(job.stage, job.name): job.identity for job in plan.jobs if job.stage != "results"}


def changed(before, after):
    return {key for key in after if before.get(key) != after[key]}


@pytest.mark.parametrize(
    ("override", "stages"),
    [
        ("decoding.beam=11", {"decode", "adapt", "select", "dlm", "score"}),
        ("scoring.lm_weights=[3]", {"select", "decode", "dlm", "score"}),
        ("passes.basis.min_frames=9", {"adapt", "dlm", "score"}),
        ("passes.dlm.base_weights=[3]", {"score"}),
        ("passes.dlm.training.epochs=1", {"dlm", "score"}),
        ("denominator.beam=11", {"denominator", "mmi", "select", "decode", "score"}),
        ("discriminative.complement.alpha=0.5", {"mmi", "select", "decode", "score"}),
        ("lm.order=2", {"grammar", "graph", "decode", "adapt", "select", "dlm", "score"}),
        ("decoding.beam=13", set()),
        ("models.sat.gaussians=99", set()),
        ("features.plp.cepstra=9", set()),
        ("frontends.derev.derev.t60=0.3", set()),
        ("description=other", set()),
    ],
)
def test_a_setting_reaches_only_its_stages(tiny_corpus, tmp_path, override, stages):
    before, after = identities(tiny_corpus, tmp_path), identities(tiny_corpus, tmp_path, override)
    assert {stage for stage, _ in changed(before, after)} == stages


@pytest.mark.parametrize(
    ("model", "retrained"),
    [("lda", {"ch1.mfcc.lda"}), ("tri", {"ch1.mfcc.tri", "clean.mfcc.tri", "ch1.mfcc.lda"})],
)
def test_a_models_size_retrains_it_and_what_follows(tiny_corpus, tmp_path, model, retrained):
    after = identities(tiny_corpus, tmp_path, f"models.{model}.gaussians=99")
    rerun = changed(identities(tiny_corpus, tmp_path), after)
    assert {name for stage, name in rerun if stage == "gmm"} == retrained
    assert all(name.startswith(tuple(retrained)) for _, name in rerun)


def test_a_new_version_of_a_stage_reruns_it(tiny_corpus, tmp_path, monkeypatch):
    before = identities(tiny_corpus, tmp_path)
    monkeypatch.setitem(STAGES, "dlm", STAGES["dlm"]._replace(version=99))
    assert {stage for stage, _ in changed(before, identities(tiny_corpus, tmp_path))} == {"dlm", "score"}


def test_a_change_to_eval_retrains_nothing(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    before = identities(corpus, tmp_path)
    write_table(corpus / "eval/text", dict.fromkeys(read_table(corpus / "eval/text"), "X"))
    stages = {stage for stage, _ in changed(before, identities(corpus, tmp_path))}
    assert "score" in stages and not stages & TRAINING


def test_editing_the_users_function_reruns_what_depends_on_it(tiny_corpus, tmp_path):
    source, targets = tmp_path / "mine.py", ("mine.mfcc.lda", "ch1.mfcc.lda")
    plans = []
    for channel in (0, 1):
        source.write_text(f"def pick(samples, rate):\n    return samples[{channel}]\n")
        plans.append(identities(tiny_corpus, tmp_path, f"frontends.mine.function={source}:pick", targets=targets))
    assert changed(*plans) == {key for key in plans[0] if key[1].startswith("mine")}


def test_systems_share_what_they_have_in_common(tiny_corpus, tmp_path):
    default, named = (identities(tiny_corpus, tmp_path, targets=[f"ch1.mfcc.{name}"]) for name in ("sat", "sat.basis"))
    assert changed(default, named) == {("score", "ch1.mfcc.sat.basis")}
    assert not any(stage == "adapt" for stage, _ in identities(tiny_corpus, tmp_path, targets=["ch1.mfcc.lda_bmmi"]))


def test_an_iteration_is_picked_behind_the_systems_own_adaptation(tiny_corpus, tmp_path):
    jobs = identities(tiny_corpus, tmp_path, "adaptation=fmllr", targets=["ch1.mfcc.sat_bmmi.basis"])
    assert not any("fmllr" in name for _, name in jobs)


def test_a_front_end_may_be_trained_on_another(tiny_corpus, tmp_path):
    jobs = identities(tiny_corpus, tmp_path, "frontends.ds.train=ch1", targets=["ds.mfcc.lda"])
    assert ("gmm", "ch1.mfcc.lda") in jobs
    assert {name for stage, name in jobs if stage == "enhance"} == {"ds/dev/1", "ds/eval/1"}


def test_channels_are_checked_only_for_the_targets(tmp_path):
    corpus = make_corpus(tmp_path / "corpus", channels=1, train=4, test=2)
    assert plan_of(corpus, tmp_path / "work", "derev.rover2", recipe="reverb").goals
    with pytest.raises(InputError, match="'ds' needs at least 2 channels"):
        plan_of(corpus, tmp_path / "work", "ds.mfcc.lda")


def test_a_stage_as_a_target(tiny_corpus, tmp_path):
    assert {job.stage for job in plan_of(tiny_corpus, tmp_path / "w", "features").jobs} == {"data", "features"}
    with pytest.raises(InputError, match="Did you mean 'features'"):
        plan_of(tiny_corpus, tmp_path / "w", "feature")
    with pytest.raises(InputError, match="has the stage 'mmi'"):
        plan_of(tiny_corpus, tmp_path / "w", "mmi")


def test_without_pytorch(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"needs PyTorch.*pip install"):
        plan_of(tiny_corpus, tmp_path / "w", "ch1.rover5", recipe="reverb")
    for corpus, recipe, targets in ((None, "demo", ()), (tiny_corpus, "reverb", ("ch1.rover6",))):
        plan = plan_of(corpus, tmp_path / "w", *targets, recipe=recipe)
        assert "leaves out" in plan.notes[-1] and not any(job.stage == "dnn" for job in plan.jobs)
