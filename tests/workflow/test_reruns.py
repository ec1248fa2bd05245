"""For each section of the settings: one key changes, exactly these jobs rerun, and the dry run names the key."""

import shutil
from fnmatch import fnmatch

import pytest
from support.commands import catch_up, pretend, reasons

from farfield.formats.atomic import read_json, write_json
from farfield.jobs.registry import STAGES
from farfield.recipe.schema import Recipe
from farfield.workflow.reasons import with_shards_joined

TARGETS = ("ds.plp.mono.rescore.dlm", "ch1.mfcc.mono_bmmi_c", "ch1.mfcc.sgmm", "ch1.pair")
BASE = (
    "models.sat={start: mono}",
    "combinations.pair={systems: [mfcc.mono, mfcc.sgmm]}",
    "tables.mine={rows: [{system: ch1.mfcc.mono}]}",
)
TWIN = "mmi/*_c selections/*_c lattices/*_c/* scores/*_c"
SGMM = "lattices/*.sgmm.*/* scores/*.sgmm combinations/*"
RERANKED = "rescored/* dlm/* scores/ds.*"
MODELS = "features/* gmm/* sgmm/* mmi/* bases/* graphs/* denominators/*"
DECODED = "lattices/* adapted/* selections/* rescored/* dlm/* scores/* combinations/*"
CASES = {
    "description=other": "",
    "skip_unavailable=true": "",
    "cluster.memory_factor=3": "",
    "audio.allow_commands=false": "",
    "synthesis.seed=1": "",
    "sets.dev=dev": "",
    "device=cpu": "",
    "recognisers.other={model: openai/whisper-tiny}": "",
    "models.lda.gaussians=99": "",
    "decoding.beam=13": "",
    "tables.mine.title=Other": "results",
    "combinations.pair.method=search": "combinations/*",
    "speaker_vectors.iterations=1": SGMM,
    "sgmm_search.decoding=5": SGMM,
    "passes.basis.min_frames=9": f"adapted/* {SGMM}",
    "passes.basis.silence_weight=0.5": f"bases/* adapted/* {SGMM}",
    "passes.rescore.order=2": f"grammars/large {RERANKED}",
    "passes.dlm.training.epochs=1": "dlm/* scores/*.dlm",
    "passes.dlm.known_words_only=false": "dlm/* scores/*.dlm",
    "passes.dlm.in_posteriors=false": "scores/*.dlm",
    "models.sgmm.leaves=99": f"sgmm/* graphs/*.sgmm/* {SGMM}",
    "models.sat.gaussians=99": f"gmm/*.sat sgmm/* graphs/*.s*/* bases/* adapted/* {SGMM}",
    "discriminative.complement.alpha=0.5": TWIN,
    "denominator.beam=11": f"denominators/* mmi/* {TWIN}",
    "features.plp.cepstra=9": f"*/ds.plp* {RERANKED}",
    "frontends.ds.steps=[mean]": f"audio/* */ds.plp* {RERANKED}",
    "scoring.lm_weights=[3]": "selections/* lattices/*_c/* dlm/* scores/* combinations/*",
    "scoring.max_widenings=0": "selections/* lattices/*_c/* dlm/* scores/* combinations/*",
    "selection.starting_model=false": "selections/* lattices/*_c/* scores/*_c",
    "decoding.beam=11": DECODED,
    "lm.order=2": f"grammars/main graphs/*/main {DECODED}",
    "audio.sample_rate=16000": f"audio/* {MODELS} {DECODED}",
}
"""The patterns of the jobs. The results follow any of them."""


@pytest.fixture(scope="module")
def done(tiny_corpus, tmp_path_factory):
    work = tmp_path_factory.mktemp("records")
    return work, [job.output for job in pretend(tiny_corpus, work, *TARGETS, overrides=BASE)]


def matching(outputs, patterns):
    assert all(any(fnmatch(output, own) for output in outputs) for own in patterns.split())
    found = {output for output in outputs if any(fnmatch(output, own) for own in patterns.split())}
    return found and found | {"results"}


@pytest.mark.parametrize("override", CASES)
def test_one_key(override, tiny_corpus, done):
    work, outputs = done
    why = reasons(tiny_corpus, work, *TARGETS, overrides=[*BASE, override])
    assert why.keys() == matching(outputs, CASES[override])
    key = override.partition("=")[0].replace("discriminative", "models.mono_bmmi_c")
    assert all(key in reason for output, reason in why.items() if output != "results"), why


def test_shards(tiny_corpus, done):
    assert not reasons(tiny_corpus, done[0], *TARGETS, overrides=[*BASE, "shards=2"])


def test_adaptation(tiny_corpus, done):
    why = reasons(tiny_corpus, done[0], *TARGETS, overrides=[*BASE, "adaptation=fmllr"])
    new = {
        f"{name}.fmllr/{own}/1"
        for name in ("adapted/ch1.mfcc.sat", "lattices/ch1.mfcc.sgmm")
        for own in ("dev", "eval")
    }
    assert why.keys() == new | matching(done[1], "scores/*.sgmm combinations/*")


def test_targets(tiny_corpus, done):
    why = reasons(tiny_corpus, done[0], overrides=[*BASE, "targets=[ch1.mfcc.mono.mbr]"])
    assert why.keys() == {"scores/ch1.mfcc.mono.mbr", "results"}


def test_engines(tiny_corpus, done, monkeypatch):
    monkeypatch.setattr("farfield.workflow.choice.missing_programs", lambda facets: [])
    why = reasons(tiny_corpus, done[0], *TARGETS, overrides=[*BASE, "engines.rescore=kaldi"])
    assert why.keys() == matching(done[1], RERANKED)
    assert all("the engine: embedded -> kaldi" in reason for reason in why.values())


def test_corpus(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    outputs = [job.output for job in pretend(corpus, tmp_path / "work", *TARGETS, overrides=BASE)]
    (corpus / "eval/utt2cond").unlink()
    why = reasons(corpus, tmp_path / "work", *TARGETS, overrides=BASE)
    assert why.keys() == matching(outputs, "data/eval */eval/1 dlm/* scores/* combinations/*")
    assert all("the corpus's set eval has changed" in reason for reason in why.values())


def test_lang(tiny_corpus, tmp_path):
    catch_up(tiny_corpus, tmp_path / "other", "ch1.mfcc.mono", "lang")
    (lang := tmp_path / "other/lang").joinpath("job.json").unlink()
    outputs = [job.output for job in pretend(tiny_corpus, tmp_path / "work", *TARGETS, overrides=BASE)]
    why = reasons(tiny_corpus, tmp_path / "work", *TARGETS, overrides=[*BASE, f"lang={lang}"])
    assert why.keys() == set(outputs) - matching(outputs, "data/* audio/* features/*") | {"results"}
    pretend(tiny_corpus, tmp_path / "work", *TARGETS, overrides=[*BASE, f"lang={lang}"])
    assert not reasons(
        tiny_corpus, tmp_path / "work", *TARGETS, overrides=[*BASE, f"lang={lang.rename(tmp_path / 'x')}"]
    )


def test_synthesis(tmp_path):
    jobs = pretend(None, tmp_path, "ch1.mfcc.mono", recipe="demo")
    why = reasons(None, tmp_path, "ch1.mfcc.mono", recipe="demo", overrides=["synthesis.seed=1"])
    assert len(why) == len(jobs) and all("synthesis.seed: 0 -> 1" in reason for reason in why.values())


def test_measures(tiny_corpus, done):
    why = reasons(tiny_corpus, done[0], *TARGETS, overrides=[*BASE, "measures=[cd]"])
    assert "results" in why and len(why) > 1 and not why.keys() & set(done[1]) - {"results"}


def test_normalisation(tiny_corpus, done):
    why = reasons(tiny_corpus, done[0], *TARGETS, overrides=[*BASE, "normalisation.rules=basic"])
    assert why.keys() == matching(done[1], "combinations/*")  # hybrid systems are normalised in the results


def test_every_section_has_a_case():
    tested = {key.partition("=")[0].partition(".")[0] for key in CASES}
    tested |= {"wordhmm", "rirs"}  # in tests/stages/test_word_recipes.py
    tested |= {"sweeps", "seeds", "stages"}  # in test_variants.py and test_outside_stage.py
    assert [name for name in Recipe.model_fields if name not in tested and f"test_{name}" not in globals()] == []


def test_a_new_version_and_a_rerun(tiny_corpus, done, monkeypatch):
    why = reasons(tiny_corpus, done[0], *TARGETS, overrides=BASE, rerun=["rescore"])
    assert why.keys() == matching(done[1], RERANKED) and why["rescored/ds.plp.mono/dev/1"] == "--rerun rescore"
    monkeypatch.setitem(STAGES, "rescore", STAGES["rescore"]._replace(version=99))
    newer = reasons(tiny_corpus, done[0], *TARGETS, overrides=BASE)
    assert newer.keys() == why.keys() and "'rescore' has a new version" in newer["rescored/ds.plp.mono/dev/1"]


def test_records_that_do_not_list_the_identities_of_their_inputs(tiny_corpus, tmp_path):
    for job in pretend(tiny_corpus, tmp_path, "ch1.mfcc.mono"):
        record = read_json(path := tmp_path / job.output / "job.json")
        write_json(path, {key: value for key, value in record.items() if key != "needs"})
    assert not reasons(tiny_corpus, tmp_path, "ch1.mfcc.mono")
    assert "lm.order: 3 -> 2" in reasons(tiny_corpus, tmp_path, "ch1.mfcc.mono", overrides=["lm.order=2"])["results"]


def test_shards_with_one_reason_share_a_row():
    rows = {"lang": "a", **{f"audio/ds/dev/{number}": "ab"[number == 4] for number in range(1, 7)}}
    assert with_shards_joined(rows) == [("lang", "a"), ("audio/ds/dev/1-3,5-6", "a"), ("audio/ds/dev/4", "b")]
