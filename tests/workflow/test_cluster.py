"""What a cluster is asked for. `scripts/test-cluster` runs a real one."""

import json
import random
from dataclasses import replace
from graphlib import TopologicalSorter
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.commands import farfield, run_arguments
from support.runs import plan_of

from farfield.formats.atomic import write_json
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES, is_bulky
from farfield.jobs.stage import Stage
from farfield.recipe.cluster import Cluster
from farfield.workflow.cluster.gridengine import qsub_arguments
from farfield.workflow.cluster.groups import grouped
from farfield.workflow.cluster.profiles import find_profile
from farfield.workflow.pending import PendingJobs
from farfield.workflow.resources import JobResources, hours_handled, resources_of
from farfield.workflow.scheduling.rules import RuleFunctions, read_steps
from farfield.workflow.scheduling.steps import run_folder, steps_of

MODEL, LATTICES = "gmm/ch1.mfcc.mono", "lattices/ch1.mfcc.mono/dev/1"


@pytest.fixture
def asked(tiny_corpus, tmp_path, monkeypatch):
    """A function from a step to what its rule asks for, on a corpus of so many hours."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: name)  # as if PyTorch were there

    def ask(step, *overrides, hours=15, attempt=1, target="ch1.mfcc.mono"):
        plan = plan_of(tiny_corpus, tmp_path, target, overrides=["cluster.group_minutes=0", *overrides], record=True)
        plan = replace(plan, sets=dict.fromkeys(plan.sets, (hours, 80)))
        with run_folder(
            tmp_path, steps_of(plan, PendingJobs(plan.goals, tmp_path), 16, True), plan.recipe.cluster, 0
        ) as run:
            wiring, name = RuleFunctions(Path(), Path(), run, read_steps(run)), SimpleNamespace(step=step)
        placed = {key: value for key, own in wiring.placement.items() if (value := own(name))}
        sizes = {"mem_mb": wiring.memory(name, attempt), "runtime": wiring.runtime(name, attempt)}
        return {"threads": wiring.threads(name), **sizes, **placed}

    return ask


def test_demands_grow_with_the_speech_and_with_each_retry(asked):
    small, large, again = asked(MODEL, hours=1), asked(MODEL, hours=100), asked(MODEL, hours=100, attempt=2)
    assert all(small[key] < large[key] for key in ("threads", "mem_mb", "runtime"))
    assert all(again[key] == pytest.approx(2 * large[key], abs=1) for key in ("mem_mb", "runtime"))
    assert asked(LATTICES.replace("dev/", "dev/of10/"), "shards=10", hours=100) == asked(LATTICES, hours=10)
    capped = asked(MODEL, "cluster={max_memory_gb: 3, max_hours: 0.5}", hours=100, attempt=3)
    assert (capped["mem_mb"], capped["runtime"]) == (3000, 30)
    assert asked(MODEL, "cluster.memory_factor=2", hours=1)["mem_mb"] == 2 * small["mem_mb"]


def test_decoding_asks_for_room_for_its_graph(asked, tmp_path):
    before = asked(LATTICES)["mem_mb"]
    write_json(tmp_path / "graphs/ch1.mfcc.mono/main/job.json", {"disk_mb": 2000})
    assert asked(LATTICES)["mem_mb"] > before + 2000


def test_only_the_training_of_networks_asks_for_a_gpu(asked):
    cluster = "cluster={gpu: true, partition: slow, gpu_partition: fast, account: lab, options: [-x, a b]}"
    network, other = (asked(step, cluster, target="ch1.mfcc.dnn") for step in ("dnn/ch1.mfcc.dnn", "gmm/ch1.mfcc.lda"))
    assert (network["gpu"], network["slurm_partition"], network["slurm_account"]) == (1, "fast", "lab")
    assert "gpu" not in other and (other["slurm_partition"], other["slurm_extra"]) == ("slow", "-x 'a b'")
    assert "gpu" not in asked("dnn/ch1.mfcc.dnn", target="ch1.mfcc.dnn")
    job = {"rule": "dnn", "threads": 4, "resources": {**network, "mem_mb": 4000, "runtime": 2}}
    expected = ["-l", "h_rt=120,mem_free=4000M", "-pe", "smp", "4", "-q", "fast", "-P", "lab", "-l", "gpu=1", "-x"]
    assert qsub_arguments(job, {"gpu": ("gpu", False)})[-len(expected) - 1 :] == [*expected, "a b"]


def test_a_new_stage_is_kept_and_gets_resources(monkeypatch):
    monkeypatch.setitem(STAGES, "novel", Stage("novel", 1, (), ""))
    job = Job("novel", "x", None, {}, {"data": [data := Job("data", "dev", None, {})]})
    hours = hours_handled([data, job], {"train": (10, 5), "dev": (2, 5)})[job.output]
    assert hours == 2 and resources_of(job, hours, 16, True).minutes > 1 and not is_bulky("novel")


@pytest.mark.parametrize("seed", range(30))
def test_groups_keep_the_order_the_limit_and_gpus_apart(seed):
    rng, jobs, demands = random.Random(seed), [], {}
    for number in range(60):
        parents = rng.sample(jobs, min(len(jobs), rng.randrange(3)))
        family = rng.randrange(6)
        jobs.append(Job("decode", f"{family}/{number}", None, {}, {"any": parents}))
        demands[jobs[-1].output] = JobResources(1, rng.choice([0.1, 1, 4, 30]), 1, {}, family == 0)
    groups = grouped(jobs, demands, 10)
    place = {job: (index, order) for index, group in enumerate(groups) for order, job in enumerate(group)}
    assert sum(map(len, groups)) == len(place) == len(jobs) > len(groups)
    waits = {i: {place[p][0] for job in group for p in job.parents} - {i} for i, group in enumerate(groups)}
    TopologicalSorter(waits).prepare()
    assert all(place[p] < place[job] for job in jobs for p in job.parents if place[p][0] == place[job][0])
    for group in groups:
        assert len(group) == 1 or sum(demands[job.output].minutes for job in group) <= 10
        assert len({demands[job.output].gpu for job in group}) == 1


def test_short_shards_are_submitted_together(tiny_corpus, tmp_path):
    plan = plan_of(tiny_corpus, tmp_path, "ds.mfcc.lda", overrides=["shards=16"])
    plan, work = replace(plan, sets=dict.fromkeys(plan.sets, (15, 80))), PendingJobs(plan.goals, tmp_path)
    steps = steps_of(plan, work, 16, True)
    members = [json.loads(line)["output"] for step in steps.values() for line in step["jobs"].splitlines()]
    assert sorted(members) == sorted(job.output for job in work.pending) == sorted(steps_of(plan, work, 16, False))
    assert not any(name.startswith("features") for name in steps) and "gmm/ds.mfcc.lda" in steps


def test_a_profile_keeps_its_word_unless_the_recipe_has_one(tmp_path):
    (tmp_path / "config.yaml").write_text("executor: lsf\njobs: 7\nretries: 5\n")
    arguments = find_profile(str(tmp_path)).arguments(Cluster(retries=1))
    flags = dict(zip(arguments[::2], arguments[1::2], strict=True))
    assert "--jobs" not in flags and flags["--retries"] == "1" and flags["--latency-wait"] == "90"


def test_what_a_profile_lacks_is_named(tiny_corpus, tmp_path, monkeypatch):
    def message(profile):
        return farfield(*run_arguments(tiny_corpus, tmp_path / "work", "--profile", profile), status=1)

    assert "Did you mean 'slurm'" in message("slrum") and "has no config.yaml" in message(tmp_path)
    for text, expected in {
        "executor: absent": "pip install snakemake-executor-plugin-absent",
        "a: [": "not valid YAML",
        "": "maps Snakemake's options",
    }.items():
        (tmp_path / "config.yaml").write_text(text)
        assert expected in message(tmp_path)
    monkeypatch.setattr("importlib.util.find_spec", lambda name: name)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "sbatch is not on PATH" in message("slurm") and "qsub is not on PATH" in message("sge")
