"""The stages of networks on the tiny corpus, run in this process."""

import importlib.util
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.engines import needs_kaldi
from support.networks import both_trainers, flat, needs_torch
from support.runs import plan_of, run_jobs

from farfield.engines.network_protocol import DivergenceError
from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import Network
from farfield.stages.training.examples import ExampleSampler

SMALL = [
    "models.dnn={width: 32, epochs: 6, iterations: 3, jobs: 2, splice: [1, 1], speeds: [1], learning_rate: 0.02}",
    "models.tdnn={width: 32, epochs: 9, iterations: 3, minibatch: 4, layers: [[-1, 0, 1], [-2, 0, 2]]}",
    "models.tdnn.learning_rate=0.02",
    *(
        "discriminative.dnn_bmmi.iterations=2",
        "discriminative.tdnn_bmmi.iterations=2",
        "denominator={beam: 8, lattice_beam: 2}",
    ),
]
KFAC = [
    "models.dnn={schedule: kfac, bottleneck: 16, hidden_layers: 2, kfac: {minibatch: 256, learning_rate: 0.05}}",
    "discriminative.dnn_bmmi={schedule: kfac, kfac: {learning_rate: 0.005}}",
]


def run(folder, *targets, overrides=()):
    run_jobs((folder / "corpus").resolve(), folder, *targets, overrides=[*SMALL, *overrides])


def column(folder, name):
    return [row[name] for row in json.loads((folder / "model.json").read_text())["curve"]]


@pytest.fixture(scope="module")
def gmms(tiny_corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("networks")
    (folder / "corpus").symlink_to(tiny_corpus)
    run(folder, "ch1.mfcc.sat", "gmm")
    return folder


@pytest.fixture
def work(gmms, tmp_path):
    return shutil.copytree(gmms, tmp_path / "work", symlinks=True)


def check_sequence_training(folder):
    objectives = [json.loads((folder / "start.json").read_text())["objective"], *column(folder, "objective")]
    assert (np.diff(objectives) > 0).all()


@both_trainers
def test_a_dnn_grows_learns_and_is_sequence_trained(work, engine_name):
    alike = "models.dnn_bmmi_c.complement={alpha: 0, boost: 0}"
    run(work, "ch1.mfcc.dnn_bmmi_c", "mmi", overrides=[f"engines.dnn={engine_name}", alike])
    folder = work / "dnn/ch1.mfcc.dnn"
    assert column(folder, "hidden_layers") == [1, 1, 2]
    assert column(folder, "log_probability")[-1] > column(folder, "log_probability")[0] + 0.3
    check_sequence_training(work / "mmi/ch1.mfcc.dnn_bmmi")
    base, twin = (Network.read(work / f"mmi/ch1.mfcc.{name}/final.mdl") for name in ("dnn_bmmi", "dnn_bmmi_c"))
    np.testing.assert_array_equal(flat(twin), flat(base))


@needs_torch
def test_a_dnn_learns_and_is_sequence_trained_with_kfac(work):
    run(work, "ch1.mfcc.dnn_bmmi", "mmi", overrides=KFAC)
    assert column(work / "dnn/ch1.mfcc.dnn", "hidden_layers") == [2, 2, 2]
    curve = column(work / "dnn/ch1.mfcc.dnn", "log_probability")
    assert curve[-1] > curve[0] + 0.3
    check_sequence_training(work / "mmi/ch1.mfcc.dnn_bmmi")


@needs_kaldi("networks")
def test_on_kaldi_the_papers_schedule_takes_the_place_of_the_default(tiny_corpus, tmp_path):
    (tmp_path / "full.yaml").write_text("size: paper")

    def settings(*overrides):
        plan = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.dnn_bmmi", recipe=tmp_path / "full.yaml", overrides=overrides)
        return [job.settings["model"] for job in plan.jobs if job.stage in ("dnn", "mmi")]

    assert [own.schedule for own in settings()] == ["kfac", "kfac"]
    papers = settings("models.dnn.schedule=paper", "discriminative.dnn_bmmi.schedule=paper")
    assert settings("engines.dnn=kaldi") == papers
    with pytest.raises(InputError, match=r"Kaldi cannot train with K-FAC.*engines\.dnn=embedded"):
        settings("engines.dnn=kaldi", "models.dnn.kfac.minibatch=512")


@needs_torch
def test_a_tdnn_learns_and_is_sequence_trained(work):
    run(work, "ch1.mfcc.tdnn_bmmi.mbr")
    curve = column(work / "dnn/ch1.mfcc.tdnn", "log_probability")
    assert curve[-1] > curve[0] + 0.3
    check_sequence_training(work / "mmi/ch1.mfcc.tdnn_bmmi")


@needs_torch
@pytest.mark.parametrize(
    ("features", "kind", "dim"), [("mfcc", "lda", 16), ("mfcc", "deltas", 39), ("fbank", "static", 23)]
)
def test_the_input_is_a_setting(work, features, kind, dim):
    chosen = f"models.dnn={{input: {kind}, start_features: mfcc}}"
    run(work, f"ch1.{features}.dnn", "decode", overrides=[chosen, "decoding={beam: 6, lattice_beam: 1}"])
    assert len(Network.read(work / f"dnn/ch1.{features}.dnn/final.mdl").scale) == dim
    assert not (work / f"dnn/ch1.{features}.dnn/trans.ark").exists()
    assert (work / f"lattices/ch1.{features}.dnn/dev/1/lat.ark").stat().st_size


@needs_torch
@pytest.mark.parametrize(("kind", "overrides"), [("dnn", []), ("dnn", KFAC), ("tdnn", [])])
def test_divergence_keeps_the_last_good_model_and_training_resumes_from_it(work, monkeypatch, kind, overrides):
    target, deal, dealt = f"ch1.mfcc.{kind}", ExampleSampler.deal, []
    run(work, target, "dnn", overrides=overrides)
    expected = (work / "dnn" / target / "final.mdl").read_bytes()
    shutil.rmtree(work / "dnn")
    rate = "kfac.learning_rate" if overrides else "learning_rate"

    def poisoned(self, iteration):
        shares = deal(self, iteration)
        if iteration == 3:
            next(iter(shares[0].features.adaptation.values()))[:] = np.nan
        return shares

    monkeypatch.setattr(ExampleSampler, "deal", poisoned)
    with pytest.raises(DivergenceError, match=rf"not finite in iteration 3.*models\.{kind}\.{rate}") as caught:
        run(work, target, "dnn", overrides=overrides)
    assert np.isfinite(flat(Network.read(Path(re.search(r"model is (.*)\. Lower", str(caught.value))[1])))).all()
    monkeypatch.setattr(
        ExampleSampler, "deal", lambda self, iteration: dealt.append(iteration) or deal(self, iteration)
    )
    run(work, target, "dnn", overrides=overrides)
    assert dealt == [3]
    assert (work / "dnn" / target / "final.mdl").read_bytes() == expected


@pytest.mark.parametrize("model", ["dnn", "dnn_bmmi_c", "tdnn", "tdnn_bmmi"])
def test_without_pytorch_a_network_is_refused_before_any_job(tiny_corpus, tmp_path, monkeypatch, model):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name, *rest: None if name == "torch" else find_spec(name, *rest)
    )
    assert plan_of(tiny_corpus, tmp_path, "ch1.mfcc.sat").jobs
    with pytest.raises(InputError, match=r"needs PyTorch.*pip install"):
        plan_of(tiny_corpus, tmp_path, f"ch1.mfcc.{model}")
