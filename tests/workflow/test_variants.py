"""Sweeps and seeds: variants side by side in one work directory, which share all that they can."""

import re
import shutil

import pytest
from support.commands import catch_up, farfield, jobs_in, python, reasons, run_arguments
from support.runs import plan_of, table

from farfield.recipe.sweeps import assignment_of, split_variant, sweep_override, variant_name

SYSTEM = "ch1.mfcc.mono"
FRONTEND = """
import os

def first(samples, rate):
    with open(os.environ["CALLS"], "a") as file:
        file.write("x")
    return samples[::-1] * 0.7

def second(samples, rate, share=0.0):
    return (1 - share) * samples[0] + share * samples[1]
"""


def rows_of(workdir, system):
    return {key[1:]: row["errors"] for key, row in table(workdir).items() if key[0] == system}


@pytest.mark.parametrize("value", ["10", "-0.5", "[4,4]", "a/b c,d=e@f", "%41", "größe", "{x: 1}"])
def test_a_name_gives_its_settings_back_and_suits_a_folder(value):
    settings = assignment_of({"seed": "2", "models.lda.x": value, "decoding.beam": "1"})
    name = variant_name("ch1.mfcc.lda", settings)
    assert re.fullmatch(r"[\w.,=@%+~-]+", name, re.ASCII) and name.endswith(",seed=2")
    assert split_variant(name) == ("ch1.mfcc.lda", settings)


@pytest.mark.slow
def test_a_sweep_of_a_decoding_setting_trains_nothing_again(tiny_corpus, finished, work, tmp_path):
    done = jobs_in(
        python(
            "farfield", *run_arguments(tiny_corpus, work, SYSTEM, "--sweep", "decoding.acoustic_scale=0.001,0.083333")
        )
    )
    other, usual = (f"{SYSTEM}@decoding.acoustic_scale={own}" for own in (0.001, 0.083333))
    assert done == {
        f"lattices/{other}/dev/1",
        f"lattices/{other}/eval/1",
        f"scores/{other}",
        f"scores/{usual}",
        "results",
    }
    alone = shutil.copytree(finished, tmp_path / "alone")
    catch_up(tiny_corpus, alone, SYSTEM, overrides=["decoding.acoustic_scale=0.001"])
    assert rows_of(work, other) == rows_of(alone, SYSTEM) != rows_of(work, usual) == rows_of(finished, SYSTEM)

    assert catch_up(tiny_corpus, work, SYSTEM) == {"results"}  # the variants stay, and are current without the flag
    assert {row["stale"] for row in table(work).values()} == {"false"}
    heard = farfield("transcribe", work, other, tiny_corpus / "eval").splitlines()
    assert set((work / f"scores/{other}/eval.txt").read_text().splitlines()) <= set(heard)


def test_a_grid_names_each_job_after_the_settings_that_it_depends_on(tiny_corpus, tmp_path):
    sweeps = [sweep_override("models.mono.gaussians=30,40"), sweep_override("scoring.lm_weights=[5],[6,7]"), "seeds=2"]
    outputs = [job.output for job in plan_of(tiny_corpus, tmp_path, SYSTEM, overrides=sweeps).jobs]
    counts = {
        top: sum(own.startswith(f"{top}/") for own in outputs) for top in ("features", "gmm", "lattices", "scores")
    }
    assert counts == {"features": 4, "gmm": 4, "lattices": 8, "scores": 8}
    assert {"features/ch1.mfcc@seed=1/train/1", f"gmm/{SYSTEM}@models.mono.gaussians=30"} < set(outputs)


def test_a_sweep_that_changes_nothing_is_named(tiny_corpus, work):
    plan = plan_of(tiny_corpus, work, SYSTEM, overrides=[sweep_override("models.sat.gaussians=30,40")])
    assert "The sweep of models.sat.gaussians changes none of the targets." in plan.notes
    assert [job.name for job in plan.goals[0].inputs["systems"]] == [SYSTEM]


def test_seed_0_is_the_plain_system_and_another_seed_is_another_model(tiny_corpus, finished, work):
    done = catch_up(tiny_corpus, work, SYSTEM, overrides=["seeds=2"])
    assert all("@seed=1" in job for job in done - {"results"}) and not any(
        "features" in job and "dev" in job for job in done
    )
    models = [(work / f"gmm/{name}/final.mdl").read_bytes() for name in (SYSTEM, f"{SYSTEM}@seed=1")]
    assert models[0] == (finished / f"gmm/{SYSTEM}/final.mdl").read_bytes() != models[1]
    assert rows_of(work, f"{SYSTEM}@seed=1").keys() == rows_of(work, SYSTEM).keys()


@pytest.fixture
def own_frontend(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text(FRONTEND)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    file = tmp_path / "mine.py"
    steps = f"[{{function: '{file}:first'}}, wpe]"
    return [f"frontends.base={{steps: {steps}, function: '{file}:second', train: ch1}}", "frontends.mine.like=base"]


def test_a_sweep_of_a_late_step_runs_the_earlier_ones_once_and_equals_separate_runs(
    tiny_corpus, work, own_frontend, tmp_path
):
    key, system = "frontends.mine.options.share", "mine.mfcc.mono"
    catch_up(tiny_corpus, work, system, overrides=[*own_frontend, sweep_override(f"{key}=0,0.5,1")])
    assert len((tmp_path / "calls").read_text()) == 24  # the utterances of dev and eval
    heard = set()
    for share in ("0", "0.5", "1"):
        catch_up(tiny_corpus, work, system, overrides=[*own_frontend, f"{key}={share}"])
        swept, alone = (sorted((work / "audio" / name).rglob("*.wav")) for name in (f"mine@{key}={share}", "mine"))
        assert [path.read_bytes() for path in swept] == [path.read_bytes() for path in alone]
        assert rows_of(work, f"{system}@{key}={share}") == rows_of(work, system)
        heard.add(swept[0].read_bytes())
    assert len(heard) == 3
    farfield("clean", work)
    assert set(reasons(tiny_corpus, work, f"{system}@{key}=0.5", overrides=own_frontend)) == {"results"}
    assert farfield("transcribe", work, f"{system}@{key}=0.5", tiny_corpus / "eval")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "decoding.beem=1,2"], "Did you mean 'beam'"),
        (["--sweep", "decoding.beam=10,-1"], "decoding.beam=-1"),
        (["--sweep", "decoding.beam"], "expected KEY=V1,V2"),
        (["--sweep", "decoding.beam=1,,2"], "expected KEY=V1,V2"),
        (["--sweep", "corpus=a,b"], "cannot be swept"),
        (["--sweep", "frontends.mine.options.shear=0,1"], "no option 'shear'. Did you mean 'share'"),
        (["--set", "frontends.mine.options.shear=1"], "no option 'shear'"),
        (["--set", "frontends.mine.like=bsae"], "Did you mean 'base'"),
        (["--set", "frontends.base.like=mine"], "cycle"),
        (["--seeds", "0"], "seeds"),
        (["--seeds", "2", "--set", "features.mfcc.dither=0"], "dither"),
        (["ch1.mfcc.mono@seed=x"], "a seed is a whole number"),
    ],
)
def test_mistakes_fail_the_dry_run(tiny_corpus, own_frontend, tmp_path, arguments, message):
    given = [word for own in own_frontend for word in ("--set", own)]
    command = run_arguments(tiny_corpus, tmp_path / "work", "mine.mfcc.mono", *given, *arguments, "--dry-run")
    assert message in farfield(*command, status=1)
