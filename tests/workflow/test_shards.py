"""Another number of shards reruns nothing, and splits only the work that is new."""

import shutil

import pytest
from support.commands import catch_up, farfield, pretend, reasons
from support.runs import plan_of, table

from farfield.workflow.status import Status


@pytest.mark.parametrize(("first", "then"), [(1, 3), (3, 1), (4, 2)])
@pytest.mark.parametrize("recipe", ["reverb", "chime2"])
def test_no_job_but_a_shard_changes_its_identity(recipe, first, then, tiny_corpus, tmp_path):
    pytest.importorskip("torch")  # both recipes have networks
    target = {"reverb": "ds_derev.union", "chime2": "pbm.rover"}[recipe]
    before = pretend(tiny_corpus, tmp_path, target, recipe=recipe, overrides=[f"shards={first}"])
    after = plan_of(tiny_corpus, tmp_path, target, recipe=recipe, overrides=[f"shards={then}"]).jobs
    whole = [{job.output: job.identity for job in jobs if not job.is_shard} for jobs in (before, after)]
    assert whole[0] == whole[1]
    assert (len(after) - len(whole[1])) * first == (len(before) - len(whole[0])) * then > 0


def test_seeds_keep_their_identities_too(tiny_corpus, tmp_path):
    targets, varied = ["ch1.mfcc.lda"], ["seeds=2"]
    pretend(tiny_corpus, tmp_path, *targets, overrides=varied)
    assert not reasons(tiny_corpus, tmp_path, *targets, overrides=[*varied, "shards=3"])


def test_new_work_takes_the_new_number_and_gives_the_same_table(tiny_corpus, tmp_path):
    work, systems = tmp_path / "work", ("ds.mfcc.mono", "ds.mfcc.mono.fmllr")
    catch_up(tiny_corpus, work, systems[0])
    unchanged = shutil.copytree(work, tmp_path / "unchanged")
    catch_up(tiny_corpus, unchanged, *systems)

    done = catch_up(tiny_corpus, work, *systems, overrides=["shards=2"])
    assert "adapted/ds.mfcc.mono.fmllr/dev/of2/2" in done and not any("train" in own or "gmm" in own for own in done)
    assert table(work) == table(unchanged)
    assert {job.state for job in Status(work).jobs.values()} <= {"done", "freed"}
    for system in systems:
        assert "stale" not in farfield("transcribe", work, system, tiny_corpus / "eval/audio/eval0-000.wav.wav")

    for folder in ("audio", "features", "lattices", "adapted"):
        shutil.rmtree(work / folder)
    assert not any(reasons(tiny_corpus, work, *systems, overrides=[f"shards={count}"]) for count in (1, 2, 5))
    changed = reasons(tiny_corpus, work, *systems, overrides=["shards=2", "features.mfcc.cepstra=9"])
    assert "gmm/ds.mfcc.mono" in changed
