"""The challenge recipes up to their final combinations on Kaldi, with the tiny corpus's sizes."""

import pytest
import yaml
from support.engines import needs_kaldi
from support.finished import SMALL
from support.networks import needs_torch
from support.runs import TINY, plan_of, run_jobs, table, wer

from farfield.engines.kaldi.programs import PROGRAMS

pytestmark = [pytest.mark.slow, needs_torch, needs_kaldi(*PROGRAMS)]


@pytest.mark.parametrize(("recipe", "system"), [("reverb", "ds_derev_nlms.rover5"), ("chime2", "pbm.rover")])
def test_the_final_combination_recognises_speech(tiny_corpus, tmp_path, recipe, system):
    work, tiny = tmp_path / "work", yaml.safe_load(TINY.read_text())
    shrunk = {"extends": recipe} | {key: tiny[key] for key in ("size", "models", "discriminative", "scoring")}
    (tmp_path / "shrunk.yaml").write_text(yaml.safe_dump(shrunk))
    overrides = [*SMALL, "shards=1", *(f"discriminative.{name}_bmmi.iterations=1" for name in ("sgmm", "dnn"))]
    options = {"recipe": tmp_path / "shrunk.yaml", "engine": "kaldi", "overrides": overrides}
    run_jobs(tiny_corpus, work, system, **options)
    jobs = plan_of(tiny_corpus, work, system, **options).jobs
    assert {job.engine for job in jobs if job.stage in ("gmm", "sgmm", "dnn", "mmi", "decode")} == {"kaldi"}
    members = {name for name, _, _ in table(work) if name.endswith(".mbr")}
    assert len(members) == {"reverb": 16, "chime2": 2}[recipe]
    assert wer(work, system) <= max(wer(work, name) for name in members) and wer(work, system) < 30
