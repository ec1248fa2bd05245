"""The SGMM's stages on the tiny corpus, run in this process."""

import contextlib
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.corpus import make_corpus
from support.engines import needs_kaldi

from farfield.engines.embedded.subspace import Facet
from farfield.engines.engine import Engine
from farfield.engines.subspace_protocol import Step
from farfield.errors import FarfieldError
from farfield.formats.kaldi.sgmm import SgmmModel, read_vectors
from farfield.jobs.task import perform
from farfield.recipe.subspace import Sgmm
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import posteriors_of
from farfield.stages.training.sgmm import even_sample, groups_of, share_of
from farfield.workflow.request import Request, make_plan

SMALL = [
    *(f"models.{name}.iterations=6" for name in ("mono", "tri", "lda", "sat")),
    *(f"models.{name}.gaussians=150" for name in ("mono", "tri", "lda", "sat")),
    *("models.tri.start_audio=distant", "models.lda.start_audio=distant", "models.lda.dim=12"),
    "models.sgmm={gaussians: 6, substates: 80, iterations: 8, growth_iterations: 3, estimate_speakers: [5, 7]}",
    *("discriminative.sgmm_bmmi.iterations=2", "speaker_vectors.min_frames=20"),
]


def run(folder, *targets, overrides=()):
    """The jobs that are not up to date, in order."""
    request = Request("baseline", folder, targets, folder.parent / "corpus", "small", "embedded", [*SMALL, *overrides])
    folder.mkdir(exist_ok=True)
    jobs = make_plan(request, request.load()).jobs
    with contextlib.chdir(folder):
        for job in jobs:
            record = Path(job.output, "job.json")
            if job.stage != "results" and not (record.exists() and job.identity in record.read_text()):
                shutil.rmtree(job.output, ignore_errors=True)
                perform(json.loads(job.describe()), 1, io.StringIO())


def column(folder, name):
    return np.array([row[name] for row in json.loads((folder / "model.json").read_text())["curve"]])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    base = tmp_path_factory.mktemp("sgmm")
    make_corpus(base / "corpus", channels=1)
    run(base / "work", "ch1.mfcc.sgmm", "ch1.mfcc.sgmm_bmmi")
    return base / "work"


@pytest.fixture
def work(trained, request):
    return shutil.copytree(trained, trained.parent / request.node.name)


def test_the_likelihood_rises_in_every_iteration_while_substates_are_split(trained):
    folder = trained / "sgmm/ch1.mfcc.sgmm"
    assert (np.diff(column(folder, "log_likelihood")) > 0).all()
    assert column(folder, "substates")[0] < column(folder, "substates")[-1]


def test_boosted_mmi_raises_its_objective_behind_the_same_speaker_vectors(trained):
    folder = trained / "mmi/ch1.mfcc.sgmm_bmmi"
    objectives = [json.loads((folder / "start.json").read_text())["objective"], *column(folder, "objective")]
    assert (np.diff(objectives) > 0).all()
    assert (folder / "vecs.ark").read_bytes() == (trained / "sgmm/ch1.mfcc.sgmm/vecs.ark").read_bytes()
    job = json.loads((trained / "lattices/ch1.mfcc.sgmm_bmmi.basis/eval/1/job.json").read_text())
    assert job["inputs"]["speaker_vectors"] == ["lattices/ch1.mfcc.sgmm.basis/eval/1"]


def test_vectors_belong_to_utterances_unless_the_system_may_know_the_speakers(work):
    def distinct(folder):
        return len({own.tobytes() for own in read_vectors(work / folder / "vecs.ark").values()})

    run(work, "ch1.mfcc.sgmm.fmllr", "decode")
    assert distinct("sgmm/ch1.mfcc.sgmm") == 4
    assert distinct("lattices/ch1.mfcc.sgmm.basis/dev/1") == 12
    assert distinct("lattices/ch1.mfcc.sgmm.fmllr/dev/1") == 2


def test_the_first_pass_has_a_model_of_its_own_that_fits_the_same_graph(trained, tmp_path):
    final, first = (SgmmModel.read(trained / f"sgmm/ch1.mfcc.sgmm/final.{kind}") for kind in ("mdl", "alimdl"))
    np.testing.assert_array_equal(first.transitions.log_probs, final.transitions.log_probs)
    folder = ModelFolder(trained / "sgmm/ch1.mfcc.sgmm")
    plain = replace(folder.training_features([trained / "features/ch1.mfcc/train/1/feats.ark"]), speaker_vectors=None)
    subspace, posteriors = Engine("embedded", tmp_path, 1, io.StringIO()).subspace, posteriors_of(folder.alignments)
    fits = [subspace.update(model, plain, posteriors, Step(False))[1] for model in (first, final)]
    assert fits[0] > fits[1]


def test_a_twin_without_alpha_equals_its_base(work):
    run(work, "ch1.mfcc.sgmm_bmmi_c", "mmi", overrides=["discriminative.complement={alpha: 0, boost: 0}"])
    base, twin = (work / f"mmi/ch1.mfcc.{name}/final.mdl" for name in ("sgmm_bmmi", "sgmm_bmmi_c"))
    assert twin.read_bytes() == base.read_bytes() != (work / "sgmm/ch1.mfcc.sgmm/final.mdl").read_bytes()


@pytest.mark.parametrize(
    ("method", "output", "calls"),
    [("update", "sgmm/ch1.mfcc.sgmm", 6), ("discriminate", "mmi/ch1.mfcc.sgmm_bmmi", 1)],
    ids=["sgmm", "mmi"],
)
def test_divergence_leaves_the_last_good_model_and_training_resumes(method, output, calls, trained, work, monkeypatch):
    original, seen = getattr(Facet, method), []

    def failing(self, model, features, weights, *rest):
        seen.append(model)
        if len(seen) == calls + 1:
            weights = {key: own.reweighted(own.weights * np.nan) for key, own in weights.items()}
        return original(self, model, features, weights, *rest)

    monkeypatch.setattr(Facet, method, failing)
    shutil.rmtree(work / output)
    with pytest.raises(FarfieldError, match=f"iteration {calls + 1} gave .* not finite") as caught:
        run(work, "ch1.mfcc.sgmm_bmmi", "mmi")
    kept = Path(str(caught.value).split("model is ")[1].split(". Check")[0])
    np.testing.assert_array_equal(SgmmModel.read(kept).vectors, seen[-1].vectors)
    run(work, "ch1.mfcc.sgmm_bmmi", "mmi")
    afterwards = Sgmm().first_pass_iterations if method == "update" else 0
    assert len(seen) == len(column(work / output, "iteration")) + 1 + afterwards
    assert (work / output / "final.mdl").read_bytes() == (trained / output / "final.mdl").read_bytes()


@pytest.mark.parametrize(
    "settings",
    [
        "{input: deltas, speaker_dim: 0, leaves_per_group: 1}",
        "{input: lda, phone_dim: 20, speaker_dim: 15}",
        "{ubm_frames: 300, sample_frames: 2000, full_iterations: 1, sample_selected: 3, realign: [3, 5]}",
    ],
    ids=["deltas", "wide", "sampled"],
)
@pytest.mark.parametrize("engine", ["embedded", pytest.param("kaldi", marks=needs_kaldi("subspace", "decoding"))])
def test_other_inputs_and_sizes_recognise_speech(engine, settings, work):
    run(
        work, "ch1.mfcc.sgmm", overrides=[f"models.sgmm={settings}", f"engines.sgmm={engine}", "sgmm_search.decoding=3"]
    )
    assert json.loads((work / "scores/ch1.mfcc.sgmm/result.json").read_text())["totals"]["eval"]["wer"] < 50
    if "phone_dim" in settings:
        model = SgmmModel.read(work / "sgmm/ch1.mfcc.sgmm/final.mdl")
        assert (model.vectors.shape[1], model.speaker_dim) == (20, 15)


def test_the_sample_grows_evenly_to_all_the_speech():
    settings, keys = Sgmm(iterations=5, full_iterations=2, sample_frames=100), [f"{n:03}" for n in range(400)]
    shares = [share_of(settings, iteration, 800) for iteration in range(1, 6)]
    assert shares == pytest.approx([1 / 8, 1 / 4, 1 / 2, 1, 1]) and share_of(settings, 1, 99) == 1
    small, large, whole = (even_sample(keys, share) for share in (1 / 8, 1 / 4, 1))
    assert set(small) < set(large) and whole == keys
    assert np.bincount([int(key[0]) for key in small]) == pytest.approx([12.5] * 4, abs=1.5)


def test_a_leaf_joins_the_group_with_most_of_its_frames():
    fine, coarse = np.array([0, 0, 0, 1, 3, 3]), np.array([7, 2, 7, 7, 2, 2])
    assert groups_of(fine, coarse, 4).tolist() == [1, 1, 2, 0]
