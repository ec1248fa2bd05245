"""Another number of shards reruns nothing, and splits only the work that is new."""

import shutil
from collections import Counter

import pytest
from support.commands import catch_up, farfield, pretend, reasons
from support.runs import plan_of, table

from farfield.formats.atomic import read_json, write_json
from farfield.workflow import shards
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


@pytest.mark.parametrize(
    ("hours", "speakers", "cores", "on_cluster", "count"),
    [
        (0.7, 40, 2, False, 1),
        (0.7, 40, 8, False, 2),
        (0.7, 40, 2, True, 4),
        (0.01, 40, 64, False, 1),
        (15.8, 250, 2, False, 8),
        (15.8, 250, 2, True, 16),
        (15.8, 3, 2, True, 3),
    ],
)
def test_the_number_follows_the_length_and_the_machine(hours, speakers, cores, on_cluster, count):
    assert shards.shard_count(hours, speakers, shards.shards_at_once(cores, on_cluster)) == count


@pytest.mark.parametrize("released", [False, True])
def test_each_set_keeps_its_number_on_another_machine(released, tiny_corpus, tmp_path, monkeypatch):
    system, chosen = "ds.mfcc.lda_bmmi.rescore", ["shards=null"]
    counts = iter([3, 2, 1])
    monkeypatch.setattr(shards, "shard_count", lambda *_: next(counts, 4))
    jobs = pretend(tiny_corpus, tmp_path, system, overrides=["shards=3"] if released else chosen)
    split = Counter(job.name.split("/")[1] for job in jobs if job.name.startswith("ds.mfcc/"))
    assert split == ({"train": 3, "dev": 3, "eval": 3} if released else {"train": 3, "dev": 2, "eval": 1})
    if released:
        stamp = read_json(tmp_path / "farfield.json")
        write_json(tmp_path / "farfield.json", {key: stamp[key] for key in ("format", "engines")})

    assert reasons(tiny_corpus, tmp_path, system, overrides=chosen).keys() <= {"results"}
    assert reasons(tiny_corpus, tmp_path, f"{system}.mbr", overrides=chosen).keys() == {
        f"scores/{system}.mbr",
        "results",
    }
    for folder in ("audio", "features", "lattices"):
        shutil.rmtree(tmp_path / folder)
    for given in ("null", 1, 2, 5):
        assert reasons(tiny_corpus, tmp_path, system, overrides=[f"shards={given}"]).keys() <= {"results"}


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
