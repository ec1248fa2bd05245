"""Whole systems on the tiny corpus, on each engine and across them."""

import shutil

import numpy as np
import pytest
import soundfile
from support.engines import both_engines, needs_kaldi
from support.runs import run_jobs, table, wer

from farfield.errors import InputError
from farfield.formats.atomic import read_json
from farfield.formats.ctm import read_ctm
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.lattice_io import read_lattices, write_lattices
from farfield.formats.text import read_table, write_table
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.training.checkpoint import Checkpoint
from farfield.stages.training.mmi_objective import MmiObjective

pytestmark = pytest.mark.slow
FACETS = ("features", "alignment", "gmm", "trees", "transforms", "adaptation", "discriminative", "decoding", "lattices")


@pytest.fixture(scope="module")
def trained(tiny_corpus, tmp_path_factory):
    """A work directory with the embedded engine's `lda`, to be copied."""
    folder = tmp_path_factory.mktemp("trained") / "work"
    run_jobs(tiny_corpus, folder, "ch1.mfcc.lda")
    return folder


@pytest.fixture
def work(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "work")


def curve(workdir, name, column):
    folder = workdir / "mmi" / name
    return [row[column] for row in [read_json(folder / "start.json"), *read_json(folder / "model.json")["curve"]]]


@both_engines(*FACETS)
def test_every_kind_of_system_recognises_speech(engine_name, tiny_corpus, tmp_path):
    models = [
        "mono",
        "tri",
        "lda",
        "lda.basis",
        "sat",
        "sat.fmllr",
        "lda_bmmi.basis",
        "sat_fbmmi_c",
        "lda.rescore.dlm.mbr",
    ]
    targets = [
        *(f"ch1.mfcc.{name}" for name in models),
        "ds.plp.lda",
        "pbm.fbank.tri",
        "ch1.vote",
        "ch1.picked",
        "ch1.union",
    ]
    work = tmp_path / "Zoë's work (copy), {1} $HOME | x"
    run_jobs(tiny_corpus, work, *targets, engine=engine_name, threads=2)
    assert {name: rate for name in targets if not (rate := wer(work, name)) < 40} == {}
    assert {row["engine"] for row in table(work).values()} == {engine_name}
    for name in ("ch1.mfcc.lda_bmmi", "ch1.mfcc.sat_fbmmi"):
        assert all(np.diff(curve(work, name, "objective")) > 0)
    rates = read_json(work / "selections/ch1.mfcc.lda_bmmi/selection.json")["dev_wer"]
    assert rates[table(work)["ch1.mfcc.lda_bmmi.basis", "eval", "all"]["iteration"]] == min(rates.values())
    for key, words in read_ctm(work / "scores/ch1.mfcc.lda.mbr/eval.ctm").items():
        seconds = soundfile.info(tiny_corpus / "eval" / read_table(tiny_corpus / "eval/wav.scp")[key]).duration
        assert all(
            0 < word.start < word.start + word.duration < seconds and 0 <= word.confidence <= 1 for word in words
        )


@needs_kaldi(*FACETS)
@pytest.mark.parametrize(("trainer", "decoder"), [("embedded", "kaldi"), ("kaldi", "embedded")])
def test_one_engine_decodes_with_the_others_models(tiny_corpus, tmp_path, trainer, decoder):
    """The model, its basis and its fMPE transform all cross over."""
    targets, work = ("ch1.mfcc.lda", "ch1.mfcc.lda_fbmmi.basis"), tmp_path / "work"
    run_jobs(tiny_corpus, work, *targets, engine=trainer)
    own = [wer(work, name) for name in targets]
    for folder in ("lattices", "adapted", "scores", "selections"):
        shutil.rmtree(work / folder)
    crossed = [f"engines.{stage}={decoder}" for stage in ("decode", "adapt", "select", "score")]
    run_jobs(tiny_corpus, work, *targets, engine=trainer, overrides=crossed)
    assert table(work)[targets[1], "dev", "all"]["engine"] == decoder
    assert [wer(work, name) for name in targets] == pytest.approx(own, abs=3)


def test_shards_and_threads_change_nothing(tiny_corpus, work, tmp_path):
    """There are more shards than speakers."""
    run_jobs(tiny_corpus, work, "ch1.mfcc.sat_fbmmi")
    run_jobs(tiny_corpus, tmp_path / "split", "ch1.mfcc.sat_fbmmi", threads=3, overrides=["shards=7"])
    for name in (
        "mmi/ch1.mfcc.sat_fbmmi/final.mdl",
        "mmi/ch1.mfcc.sat_fbmmi/final.fmpe",
        "scores/ch1.mfcc.sat_fbmmi/eval.txt",
    ):
        assert (tmp_path / "split" / name).read_bytes() == (work / name).read_bytes(), name


@pytest.mark.parametrize("model", ["gmm/ch1.mfcc.lda", "gmm/ch1.mfcc.sat", "mmi/ch1.mfcc.lda_fbmmi"])
def test_interrupted_training_resumes_and_ends_the_same(tiny_corpus, work, monkeypatch, model):
    stage, name = model.split("/")
    run_jobs(tiny_corpus, work, name, stage)
    unbroken, save = (work / model / "final.mdl").read_bytes(), Checkpoint.save
    shutil.rmtree(work / model)
    stop = 3 if stage == "gmm" else 1

    def dying(self, *args, **kwargs):
        save(self, *args, **kwargs)
        if self.done == stop:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "save", dying)
        run_jobs(tiny_corpus, work, name, stage)
    assert not (work / model).exists()
    assert f"resuming after iteration {stop}" in run_jobs(tiny_corpus, work, name, stage)
    assert (work / model / "final.mdl").read_bytes() == unbroken


@pytest.mark.parametrize("base", ["lda_bmmi", "lda_fbmmi"])
def test_a_twin_without_alpha_is_its_base(tiny_corpus, work, base):
    overrides = ["discriminative.complement={alpha: 0, boost: 0}"]
    run_jobs(tiny_corpus, work, f"ch1.mfcc.{base}_c", "mmi", overrides=overrides)
    for file in (work / f"mmi/ch1.mfcc.{base}").glob("final.*"):
        assert (work / f"mmi/ch1.mfcc.{base}_c" / file.name).read_bytes() == file.read_bytes()


def test_a_twin_disagrees_more_as_alpha_grows(tiny_corpus, work):
    shares, distances = [], []
    for alpha in (0, 0.375, 0.75):
        overrides = [f"discriminative.complement.alpha={alpha}", "discriminative.bmmi.update.tau=20"]
        run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi_c", "mmi", overrides=overrides)
        shares.append(curve(work, "ch1.mfcc.lda_bmmi_c", "disagreement")[-1])
        base, twin = (GmmModel.read(work / f"mmi/ch1.mfcc.{name}/final.mdl") for name in ("lda_bmmi", "lda_bmmi_c"))
        distances.append(np.linalg.norm(twin.mixtures.means - base.mixtures.means))
        shutil.rmtree(work / "mmi/ch1.mfcc.lda_bmmi_c")
    assert 0 == distances[0] < distances[1] < distances[2]
    assert 0 == shares[0] < shares[1] <= shares[2]  # so few best paths change in steps


def test_a_twin_of_several_bases_with_other_trees(tiny_corpus, work):
    overrides = ["models.lda_bmmi_c.complement.against=[lda_bmmi, sat, mono]"]
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi_c", overrides=overrides)
    assert wer(work, "ch1.mfcc.lda_bmmi_c") < 40
    assert 0 < curve(work, "ch1.mfcc.lda_bmmi_c", "disagreement")[-1] < 50


@both_engines(*FACETS)
def test_a_twin_may_push_against_any_iteration_and_have_its_own_denominators(engine_name, tiny_corpus, work):
    folder, means = work / "mmi/ch1.mfcc.lda_bmmi_c", []
    for complement in ("{}", "{iteration: 2}", "{iteration: 0}", "{denominators: own}"):
        overrides = [f"discriminative.complement={complement}", f"engines.mmi={engine_name}"]
        run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi_c", "mmi", overrides=overrides)
        means.append(GmmModel.read(folder / "final.mdl").mixtures.means)
        assert np.isfinite(means[-1]).all()
        shutil.rmtree(folder)
    assert [np.array_equal(own, means[0]) for own in means] == [True, True, False, False]
    overrides[0] = "discriminative.complement.iteration=3"
    with pytest.raises(InputError, match=r"complement\.iteration is 3, but .*lda_bmmi has 2 iterations"):
        run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi_c", "mmi", overrides=overrides)


@both_engines(*FACETS)
def test_rejected_frames_lose_their_weights_and_the_others_keep_them(engine_name, tiny_corpus, work, monkeypatch):
    weigh, counts = MmiObjective.weights, []

    def checked(objective, key, denominator):
        weights, reference, pdf = (
            weigh(objective, key, denominator),
            objective.references[key],
            objective.start.transitions.pdf,
        )
        table = np.zeros((len(reference), pdf.max() + 1))
        np.add.at(table, (denominator.frames, pdf[denominator.ids]), denominator.weights)
        kept = table[np.arange(len(reference)), pdf[reference]] >= 0.01
        table[np.arange(len(reference)), pdf[reference]] -= 1
        np.add.at(table, (weights.frames, pdf[weights.ids]), weights.weights)
        assert kept[weights.frames].all() and np.abs(table[kept]).max(initial=0) < 1e-4
        counts.append((kept.sum(), (~kept).sum()))
        return weights

    monkeypatch.setattr(MmiObjective, "weights", checked)
    overrides = ["discriminative.bmmi.reject_below=0.01", f"engines.mmi={engine_name}"]
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi", "mmi", overrides=overrides)
    assert np.sum(counts, axis=0).all()


def test_the_quick_search_of_the_paper_size_trains_and_adapts_as_well(tiny_corpus, work):
    quick, systems = "{look_ahead: 3, determinise: false}", ("ch1.mfcc.lda_bmmi", "ch1.mfcc.lda.basis")
    other = shutil.copytree(work, work.with_name("quick"))
    run_jobs(tiny_corpus, work, *systems)
    run_jobs(tiny_corpus, other, *systems, overrides=[f"denominator={quick}", f"passes.basis.first_pass={quick}"])
    exact, thinned = ((own / "denominators/ch1.mfcc.lda/1/lat.ark").stat().st_size for own in (work, other))
    assert thinned != exact
    objectives = [curve(own, systems[0], "objective") for own in (work, other)]
    np.testing.assert_allclose(*objectives, atol=0.01)
    assert objectives[1][-1] > objectives[1][0]
    assert all(wer(other, system) == pytest.approx(wer(work, system), abs=3) for system in systems)


@both_engines(*FACETS)
def test_monophones_learn_from_the_shortest_utterances_and_align_all(engine_name, tiny_corpus, trained, tmp_path):
    """The shortest of all cannot hold its words, and so is passed over."""
    corpus, noise = shutil.copytree(tiny_corpus, tmp_path / "corpus"), np.random.default_rng(0).normal(0, 0.1, (900, 2))
    useless, count = spoil(corpus, "train", 0, noise), len(read_table(corpus / "train/text"))
    overrides = [f"models.mono.shortest={count // 2}", f"models.mono.alignment.max_lost={1.5 / count}"]
    run_jobs(corpus, tmp_path / "work", "clean.mfcc.mono", "gmm", engine=engine_name, overrides=overrides)
    model, whole = (ModelFolder(own / "gmm/clean.mfcc.mono") for own in (tmp_path / "work", trained))
    assert model.alignments.keys() == read_table(corpus / "train/text").keys() - {useless}
    same = [
        (model.transitions.phone[ids] == whole.transitions.phone[whole.alignments[key]]).mean()
        for key, ids in model.alignments.items()
    ]
    assert 0.5 < np.mean(same) < 1


@both_engines(*FACETS)
def test_missing_and_empty_lattices_are_skipped_and_counted(engine_name, tiny_corpus, work):
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi", "denominator")
    path = work / "denominators/ch1.mfcc.lda/1/lat.ark"
    (missing, _), (empty, _), *rest = read_lattices(path)
    write_lattices(path, [(empty, Lattice.empty()), *rest])
    run_jobs(tiny_corpus, work, "ch1.mfcc.lda_bmmi", overrides=[f"engines.mmi={engine_name}"])
    assert f"empty lattice (2: {missing}, {empty})" in (work / "results/notes.txt").read_text()


def spoil(corpus, subset, number, samples=None, words=None):
    key, path = list(read_table(corpus / subset / "wav.scp").items())[number]
    if samples is not None:
        soundfile.write(corpus / subset / path, samples, 8000)
    if words is not None:
        write_table(corpus / subset / "text", {**read_table(corpus / subset / "text"), key: words})
    return key


@both_engines(*FACETS)
def test_useless_utterances_are_reported_and_the_run_goes_on(engine_name, tiny_corpus, tmp_path):
    corpus, noise = shutil.copytree(tiny_corpus, tmp_path / "corpus"), np.random.default_rng(0).normal(0, 0.1, (300, 2))
    (corpus / "train/clean.scp").unlink()
    lost = [
        spoil(corpus, "train", 0, noise[:50]),
        spoil(corpus, "train", 1, noise),
        spoil(corpus, "train", 2, words=""),
    ]
    spoil(corpus, "train", 3, words=read_table(corpus / "train/text")[spoil(corpus, "train", 3)] + " <b>STRANGER")
    deaf = [spoil(corpus, "eval", 0, np.zeros((8000, 2))), spoil(corpus, "eval", 1, noise[:50])]
    one_frame = spoil(corpus, "eval", 2, noise[:200])
    run_jobs(corpus, tmp_path / "work", "ch1.mfcc.lda_bmmi.basis.mbr", engine=engine_name, threads=2)
    notes = (tmp_path / "work/results/notes.txt").read_text()
    report = (tmp_path / "work/results/report.html").read_text()
    assert all(key in notes and key in report for key in [*lost, *deaf]) and one_frame in report
    assert "starts flat on wav.scp" in notes and "<b>STRANGER" in notes and "<b>STRANGER" not in report
    hypotheses = read_table(tmp_path / "work/scores/ch1.mfcc.lda_bmmi.basis.mbr/eval.txt")
    assert [hypotheses[key] for key in deaf] == ["", ""]
    row = table(tmp_path / "work")["ch1.mfcc.lda_bmmi.basis.mbr", "eval", "all"]
    assert int(row["words"]) == len(" ".join(read_table(corpus / "eval/text").values()).split())


def test_too_many_lost_utterances_fail_the_stage(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    for number in range(10):
        spoil(corpus, "train", number, words="")
    with pytest.raises(InputError, match=r"10 of 40 training utterances .* limit is 20%.*max_lost"):
        run_jobs(corpus, tmp_path / "work", "ch1.mfcc.mono")


def test_clean_speech_of_another_length_still_starts_training(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    for number, path in enumerate(read_table(corpus / "train/clean.scp").values()):
        samples, rate = soundfile.read(corpus / "train" / path)
        soundfile.write(
            corpus / "train" / path, np.append(samples, samples[:500]) if number % 2 else samples[:-500], rate
        )
    run_jobs(corpus, tmp_path / "work", "ch1.mfcc.tri")
    assert "left out" not in (tmp_path / "work/results/notes.txt").read_text()


def test_eval_has_no_say_in_what_is_chosen(tiny_corpus, work, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    write_table(
        corpus / "eval/text", {key: words.split()[0] for key, words in read_table(corpus / "eval/text").items()}
    )
    for source, folder in ((tiny_corpus, work), (corpus, tmp_path / "other")):
        run_jobs(source, folder, "ch1.vote")
    assert (tmp_path / "other/combinations/ch1.vote/eval.txt").read_text() == (
        work / "combinations/ch1.vote/eval.txt"
    ).read_text()


def test_sentence_marks_in_transcripts_are_no_words(tiny_corpus, trained, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    for text in corpus.glob("*/text"):
        write_table(text, {key: f"<s> {words} </s>" for key, words in read_table(text).items()})
    run_jobs(corpus, tmp_path / "work", "ch1.mfcc.lda")
    assert table(tmp_path / "work") == table(trained)
