import shutil

import numpy as np
import pytest
from support.finished import SMALL, finished_workdir, snapshot
from support.runs import run_jobs, table
from support.stock import data_dir, needs_stock_scripts, recipe_folder, shell

from farfield import api
from farfield.cli.main import main
from farfield.engines.embedded.speech import add_deltas, splice
from farfield.formats.atomic import read_json, write_json
from farfield.formats.kaldi.options import read_options
from farfield.inference.export_model import delta_matrix

pytestmark = pytest.mark.slow
SCRIPTS = (
    "compute-mfcc-feats",
    "am-info",
    "ali-to-post",
    "weight-silence-post",
    "lattice-determinize-pruned",
    "gmm-est-fmllr",
)


@pytest.fixture
def work(tiny_corpus):
    return finished_workdir(tiny_corpus)


def export(work, system, out):
    return main(["export", str(work), system, "--out", str(out)])


def assert_stock_scripts_decode(work, system, corpus, folder, script):
    """With the very commands of README.txt, to about the words of the recipe."""
    assert export(work, system, recipe_folder(folder) / "exp/own") == 0
    data_dir(corpus / "eval", folder / "data/eval", by_speaker="fmllr" in system)
    lines = [line for line in (folder / "exp/own/README.txt").read_text().splitlines() if line.startswith("    ")]
    assert any(f"steps/{script} " in line for line in lines)
    shell(folder, "\n".join(["exp=exp/own data=data/eval", *lines]))
    found = api.score(corpus / "eval", folder / "exp/own/decode/hyp.txt").wer
    assert found <= float(table(work)[system, "eval", "all"]["wer"]) + 7.5  # three words


@needs_stock_scripts
@pytest.mark.kaldi(
    *SCRIPTS, "sgmm2-post-to-gpost", "sgmm2-est-spkvecs-gpost", "lattice-mbr-decode", "gmm-est-basis-fmllr"
)
@pytest.mark.parametrize(
    ("system", "script"),
    [
        ("ch1.mfcc.tri", "decode.sh"),
        ("ch1.mfcc.lda_bmmi", "decode.sh"),
        ("ch1.mfcc.lda.rescore.dlm.mbr", "decode.sh"),
        ("ch1.mfcc.sat_fbmmi", "decode_fmmi.sh"),
        ("ch1.mfcc.sgmm", "decode_sgmm2.sh"),
        ("ch1.mfcc.sgmm_bmmi", "decode_sgmm2.sh"),
    ],
)
def test_kaldis_stock_scripts_decode_with_it(work, tiny_corpus, tmp_path, system, script):
    assert_stock_scripts_decode(work, system, tiny_corpus, tmp_path, script)


@needs_stock_scripts
@pytest.mark.kaldi(*SCRIPTS, "gmm-est-fmllr", "compose-transforms")
def test_kaldis_stock_script_adapts_it_to_speakers(tiny_corpus, tmp_path):
    """Kaldi's scripts take means over the same speech as transforms, so the model must be trained that way."""
    work, system = tmp_path / "work", "ch1.mfcc.sat.fmllr"
    run_jobs(tiny_corpus, work, system, overrides=[*SMALL, "features.mfcc.normalise=speaker"])
    assert_stock_scripts_decode(work, system, tiny_corpus, tmp_path, "decode_fmllr.sh")


@needs_stock_scripts
@pytest.mark.kaldi(*SCRIPTS, "nnet-latgen-faster", "gmm-est-basis-fmllr")
@pytest.mark.parametrize(("features", "kind"), [("mfcc", "adapted"), ("fbank", "deltas")])
def test_kaldis_stock_script_decodes_with_a_network(work, tiny_corpus, tmp_path, features, kind):
    pytest.importorskip("torch")
    work, system = shutil.copytree(work, tmp_path / "work"), f"ch1.{features}.dnn"
    run_jobs(tiny_corpus, work, system, overrides=[*SMALL, f"models.dnn={{input: {kind}, start_features: mfcc}}"])
    assert_stock_scripts_decode(work, system, tiny_corpus, tmp_path, "nnet2/decode.sh")


@needs_stock_scripts
@pytest.mark.kaldi(*SCRIPTS, "gmm-acc-stats-ali", "compose-transforms")
def test_kaldis_stock_scripts_train_from_its_alignments_and_lang(work, tiny_corpus, tmp_path):
    assert export(work, "ch1.mfcc.lda", recipe_folder(tmp_path) / "exp/lda") == 0
    data_dir(tiny_corpus / "train", tmp_path / "data/train", by_speaker=True)
    shell(
        tmp_path,
        "steps/make_mfcc.sh --nj 1 --mfcc-config exp/lda/conf/mfcc.conf data/train\n"
        "steps/compute_cmvn_stats.sh data/train\n"
        "steps/train_sat.sh --num-iters 3 --fmllr-iters 2 60 120 data/train exp/lda/lang exp/lda exp/sat",
    )
    assert (tmp_path / "exp/sat/final.alimdl").stat().st_size


def test_it_holds_the_chosen_iteration_and_the_options(work, tmp_path):
    work, out = shutil.copytree(work, tmp_path / "work"), tmp_path / "out"
    selection = work / "selections/ch1.mfcc.sat_fbmmi/selection.json"
    write_json(selection, {**read_json(selection), "iteration": 1})
    record = selection.with_name("job.json")
    write_json(record, {**read_json(record), "checksums": {}})  # or the edit would count as damage
    before = snapshot(work)
    assert export(work, "ch1.mfcc.sat_fbmmi", out) == 0
    for suffix in ("mdl", "fmpe"):
        assert (out / f"final.{suffix}").read_bytes() == (work / f"mmi/ch1.mfcc.sat_fbmmi/1.{suffix}").read_bytes()
    assert (out / "splice_opts").read_text() == "--left-context=4 --right-context=4\n"
    assert read_options(out / "cmvn_opts") == {"norm-means": True, "norm-vars": False}
    assert read_options(out / "conf/mfcc.conf").items() >= {"sample-frequency": 8000, "use-energy": False}.items()
    assert all((out / name).is_file() for name in ("graph/HCLG.fst", "lang/G.fst", "adapt/fmllr.basis", "tree"))
    assert snapshot(work) == before and not list(out.rglob("job.json"))


def test_it_says_what_it_cannot_carry(work, tmp_path, capsys):
    gaps = {"pbm.mfcc.tri": "front end 'pbm' is not", "ch1.mfcc.lda.rescore.dlm.mbr": "discriminative LM is not"}
    for system, gap in gaps.items():
        assert export(work, system, tmp_path / system) == 0
        said, written = capsys.readouterr().out, (tmp_path / system / "README.txt").read_text()
        assert [own for own in gaps.values() if own in said and own in written] == [gap]


def test_nothing_is_overwritten(work, tmp_path, capsys):
    (tmp_path / "empty").mkdir()
    assert export(work, "ch1.mfcc.tri", tmp_path / "empty") == 0
    assert not list(tmp_path.rglob(".*"))
    before = snapshot(tmp_path), snapshot(work)
    for system, out, message in [
        ("ch1.mfcc.lda", tmp_path / "empty", "nothing is overwritten"),
        ("ch1.mfcc.lda", tmp_path / "empty/tree", "nothing is overwritten"),
        ("ch1.mfcc.lda", work / "gmm/new", "among the outputs"),
        ("ch1.vote", tmp_path / "new", "Export one of ch1.mfcc.lda.mbr"),
    ]:
        assert export(work, system, out) == 1
        assert message in capsys.readouterr().err
    assert (snapshot(tmp_path), snapshot(work)) == before


@pytest.mark.parametrize("order", [0, 1, 3])
def test_deltas_as_a_matrix(order):
    frames = np.random.default_rng(order).standard_normal((20, 3)).astype(np.float32)
    found = splice(frames, 2 * order, 2 * order) @ delta_matrix(order, 3).T
    np.testing.assert_allclose(found, add_deltas(frames, order), atol=1e-5)
