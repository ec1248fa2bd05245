"""Tables as targets, and the plans of the two challenge recipes."""

import shutil

import pytest
from support.corpus import make_corpus
from support.runs import plan_of

from farfield.errors import InputError
from farfield.recipe.load import load_recipe

pytestmark = pytest.mark.usefixtures("plans_with_torch")


def systems(plan):
    return [job.name for job in plan.goals[0].inputs.get("systems", ())]


def by_output(plan):
    return {job.output: job for job in plan.jobs}


def test_chime2_trains_on_clean_then_reverberated_then_noisy_speech(tiny_corpus, tmp_path):
    jobs = by_output(plan_of(tiny_corpus, tmp_path, "pbm.rover", recipe="chime2", overrides=["shards=1"]))
    members = jobs["combinations/pbm.rover"].inputs["members"]
    assert [job.name for job in members] == ["pbm.mfcc.dnn_bmmi.dlm.mbr", "pbm.plp.dnn_bmmi.dlm.mbr"]
    chain = list(members[0].inputs["model"])
    while "start" in chain[-1].inputs:
        chain += chain[-1].inputs["start"]
    assert [job.name.partition(".")[0] for job in reversed(chain)] == ["clean", "clean", "reverberated", *["pbm"] * 5]
    assert {job.name.split(".")[3].partition("/")[0] for job in jobs.values() if job.stage == "adapt"} == {"fmllr"}


def test_the_networks_of_chime2_have_the_papers_shape_only_at_its_size():
    for name in ("dnn", "dnn_deltas", "dnn_lda"):
        paper, small = (load_recipe("chime2", size).models[name] for size in ("paper", "small"))
        assert (paper.hidden_layers, paper.width, paper.activation, paper.iterations) == (3, 309, "sigmoid", 43)
        assert small.epochs < paper.epochs and small.activation == "tanh"


def test_reverb_decodes_without_speaker_labels_and_trains_nothing_idle(tiny_corpus, tmp_path):
    plan, recipe = plan_of(tiny_corpus, tmp_path, recipe="reverb", overrides=["shards=1"]), load_recipe("reverb")
    assert set(systems(plan)) == {
        name for key in recipe.tables.keys() - {"gains"} for name in recipe.tables[key].systems
    }
    assert all(name.endswith(".mbr") or ".rover" in name for name in systems(plan))
    jobs = by_output(plan)
    assert not any("fmllr" in output for output in jobs)
    assert len(jobs["combinations/derev.rover5"].inputs["members"]) == 16


def test_a_fixed_iteration_needs_no_choice_and_borrows_what_it_can(tiny_corpus, tmp_path):
    jobs = by_output(plan_of(tiny_corpus, tmp_path, "ch1.mfcc.sat_bmmi.iter1.mbr", "ch1.mfcc.sat_bmmi.iter2"))
    assert [job.settings for job in jobs.values() if job.stage == "select"] == [{"iteration": 1}, {"iteration": 2}]
    assert {job.name for job in jobs.values() if job.stage == "adapt"} == {
        "ch1.mfcc.sat.basis/dev/1",
        "ch1.mfcc.sat.basis/eval/1",
    }


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ch1.mfcc.lda.iter1", "only a model from boosted MMI"),
        ("ch1.mfcc.lda_bmmi.iter3", r"models\.lda_bmmi\.iterations is 2"),
        ("ch1.mfcc.lda_bmmi.mbr.iter1", "directly after the model"),
        ("ch1.mfcc.lda_bmmi.iter0", "unknown pass"),
    ],
)
def test_iterations_that_do_not_exist(tiny_corpus, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        plan_of(tiny_corpus, tmp_path, name)


def test_rows_without_their_audio_are_left_out_and_named(tmp_path):
    corpus = make_corpus(tmp_path / "corpus", channels=1, train=4, test=2)
    (corpus / "eval/clean.scp").unlink()
    rows = "[{system: clean.mfcc.tri}, {system: ch1.mfcc.tri}, {system: ds.vote}, {system: ch1.mfcc.tri_bmmi.iter3}]"
    plan = plan_of(corpus, tmp_path / "work", "own", overrides=[f"tables.own.rows={rows}"])
    assert systems(plan) == ["ch1.mfcc.tri"]
    assert plan.notes[-3:] == [
        "own leaves out clean.mfcc.tri, since the corpus has no eval/clean.scp",
        "own leaves out ds.vote, since the corpus has fewer than 2 channels",
        "own leaves out ch1.mfcc.tri_bmmi.iter3, since models.tri_bmmi.iterations is 2",
    ]
    with pytest.raises(InputError, match=r"tables\.table2: nothing is left .* fewer than 2 channels"):
        plan_of(corpus, tmp_path / "work", "table2", recipe="reverb")


def test_chime2_is_whole_without_clean_or_reverberated_speech(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    for path in [*corpus.glob("*/clean.scp"), *corpus.glob("*/reverberated.scp")]:
        path.unlink()
    plans = [plan_of(own, tmp_path / "work", recipe="chime2", overrides=["shards=1"]) for own in (corpus, tiny_corpus)]
    assert systems(plans[0]) == systems(plans[1])


def test_without_pytorch_a_table_stops_or_leaves_rows_out(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(InputError, match="needs PyTorch"):
        plan_of(tiny_corpus, tmp_path, "table8", recipe="chime2")
    plan = plan_of(tiny_corpus, tmp_path, "table8", recipe="chime2", overrides=["skip_unavailable=true"])
    assert len(systems(plan)) == 3 and "PyTorch is not installed" in plan.notes[-1]


def test_histograms_need_no_recogniser_and_a_stage_stops_a_table(tiny_corpus, tmp_path):
    def stages(*targets):
        return {job.stage for job in plan_of(tiny_corpus, tmp_path, *targets, recipe="chime2").jobs}

    assert stages("figure2") == {"data", "prior", "results"}
    assert stages("table4", "enhance") == {"data", "prior", "enhance"}


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("own", "{title: x}", "exactly one of"),
        ("own", "{rows: [{label: x}]}", "either `system` or `systems`"),
        ("own", "{rows: [{sytem: x}]}", "unknown key"),
        ("own", "{rows: [{system: ch1.mfcc.ldda}]}", r"tables\.own: .*Did you mean 'lda'"),
        ("own", "{rows: [{system: own}]}", "is no system"),
        ("own", "{rows: [{system: ch1.mfcc.lda}], published: reverb}", "need their `source`"),
        ("own", "{rows: [{system: ch1.mfcc.lda}], published: reverbs, source: x}", "Did you mean 'reverb'"),
        ("own", "{rows: [{system: ch1.mfcc.lda, published: x}], published: reverb, source: x}", "has no row 'x'"),
        ("own", "{rows: [{system: ch1.mfcc.lda, base: ch1.mfcc.trii}]}", r"tables\.own: .*Did you mean 'tri'"),
        ("own", "{rows: [{system: ch1.mfcc.lda, base: ch1.mfcc.lda}]}", "not among its bases"),
        ("own", "{rows: [{system: ch1.mfcc.lda, published_gain: 3}], source: x}", "needs a `base`"),
        ("own", "{rows: [{system: ch1.mfcc.lda, base: ch1.mfcc.tri, published_gain: 3}]}", "need their `source`"),
        ("own", "{series: [{label: x, points: {0: [ch1.mfcc.lda]}}], log_x: true}", "above zero"),
        ("own", "{series: [{system: ch1.mfcc.lda, x: iteration}]}", "come together"),
        ("own", "{series: [{system: ch1.mfcc.lda, x: a, y: b, file: ../x.csv}]}", "file"),
        ("own", "{histograms: {frontend: bm}}", "no step 'pbm'"),
        ("own", "{histograms: {frontend: pbm, hertz: [5000]}}", "nothing at 5000 Hz"),
        *((name, "{rows: [{system: ch1.mfcc.lda}]}", "has this name") for name in ("WER", "score", "vote")),
    ],
)
def test_a_faulty_table_stops_the_run_before_any_work(tiny_corpus, tmp_path, name, table, message):
    with pytest.raises(InputError, match=message):
        plan_of(tiny_corpus, tmp_path, name, overrides=[f"tables.{name}={table}"])
