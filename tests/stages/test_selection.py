"""The choice of an iteration, and its fall back to the starting model."""

import shutil

import pytest
from support.commands import catch_up, farfield
from support.finished import SMALL, finished_workdir
from support.runs import table

from farfield.formats.atomic import read_json
from farfield.stages.training import select

STARTS = {
    "lda_bmmi": "gmm/ch1.mfcc.lda",
    "lda_fbmmi": "gmm/ch1.mfcc.lda",
    "sat_fbmmi": "gmm/ch1.mfcc.sat",
    "sgmm_bmmi": "sgmm/ch1.mfcc.sgmm",
}


@pytest.mark.parametrize("model", ["lda_bmmi", "sat_fbmmi", "sgmm_bmmi"])
def test_the_starting_model_is_judged_by_its_own_wer_and_wins_no_tie(model, tiny_corpus):
    work = finished_workdir(tiny_corpus)
    selection = read_json(work / f"selections/ch1.mfcc.{model}/selection.json")
    start, *later = (selection["dev_wer"][key] for key in "012")
    assert start == pytest.approx(float(table(work)[STARTS[model].partition("/")[2], "dev", "all"]["wer"]), abs=0.01)
    assert (selection["iteration"] == 0) == (start < min(later))


@pytest.mark.parametrize("model", ["lda_bmmi", "lda_fbmmi", "sgmm_bmmi"])
def test_after_a_harmful_training_the_system_is_its_starting_model(model, tiny_corpus, tmp_path, monkeypatch):
    work = shutil.copytree(finished_workdir(tiny_corpus), tmp_path / "work")
    system, start = f"ch1.mfcc.{model}", STARTS[model].partition("/")[2]
    for stage in ("selections", "lattices", "scores"):
        for folder in work.glob(f"{stage}/{system}*"):
            shutil.rmtree(folder)
    monkeypatch.setattr(select, "_dev_rates", lambda task: {0: 10.0, 1: 12.0, 2: 11.0})
    catch_up(tiny_corpus, work, system, overrides=SMALL)

    words = (work / f"scores/{start}/eval.txt").read_text(encoding="utf-8")
    assert (work / f"scores/{system}/eval.txt").read_text(encoding="utf-8") == words
    assert table(work)[system, "eval", "all"]["iteration"] == "0"
    assert "10.00 % against 11.00 %" in (work / "results/report.html").read_text(encoding="utf-8")
    farfield("transcribe", work, system, tiny_corpus / "eval", "--out", tmp_path / "heard.txt")
    assert (tmp_path / "heard.txt").read_text(encoding="utf-8") == words
    farfield("export", work, system, "--out", out := tmp_path / "exp")
    assert (out / "final.mdl").read_bytes() == (work / STARTS[model] / "final.mdl").read_bytes()
    assert not (out / "final.fmpe").exists() and "decode_fmmi" not in (out / "README.txt").read_text(encoding="utf-8")
