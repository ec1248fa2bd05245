"""The cost of a run. `scripts/benchmark estimate` compares its times with real ones."""

import math
import pkgutil
import random
import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.commands import farfield, run_arguments
from support.finished import finished_workdir
from support.runs import plan_of

from farfield.jobs.cost import Workload
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.jobs.stage import Resources, Stage
from farfield.jobs.stored import Stored, read_record
from farfield.workflow.cost.per_job import corrected, cost_of, declared_costs
from farfield.workflow.cost.per_run import estimate, report, report_for_corpus, simulate
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import Request, make_plan

LARGE = Workload(0, 8, 16000, 20_000)


@pytest.fixture
def expected(tiny_corpus, tmp_path, plans_with_torch):
    def of(target, *overrides, hours=10, cores=1, workload=LARGE):
        plan = plan_of(tiny_corpus, tmp_path, target, overrides=overrides)
        plan = replace(plan, sets=dict.fromkeys(plan.sets, (hours, 80)), workload=workload)
        return estimate(plan, PendingJobs(plan.goals, tmp_path), cores, on_cluster=False)

    return of


@pytest.mark.parametrize(
    ("target", "stage", "more"),
    [
        ("ch1.mfcc.mono", "gmm", "models.mono.iterations=200"),
        ("ch1.mfcc.lda", "decode", "decoding.beam=20"),
        ("ch1.mfcc.lda", "decode", "models.lda.gaussians=100000"),
        ("ch1.mfcc.lda_bmmi", "mmi", "discriminative.bmmi.iterations=9"),
        ("ch1.mfcc.dnn", "dnn", "models.dnn.epochs=90"),
        ("ch1.mfcc.tdnn", "dnn", "models.tdnn.width=2000"),
        ("ch1.mfcc.sgmm", "sgmm", "models.sgmm.gaussians=2000"),
        ("ds.mfcc.mono", "enhance", "frontends.ds.steps=[wpe, ds]"),
    ],
)
def test_the_cost_follows_the_settings(expected, target, stage, more):
    assert expected(target, more).seconds[stage] > 1.2 * expected(target).seconds[stage]


def test_the_cost_follows_the_corpus_and_the_clock_follows_the_cores(expected):
    one, larger, on_four = (expected("ds.mfcc.lda", **own) for own in ({}, {"hours": 100}, {"cores": 4}))
    assert 8 < larger.clock / one.clock <= 10 and 8 < larger.megabytes / one.megabytes <= 10
    assert one.clock == pytest.approx(sum(one.seconds.values()), rel=0.01) and 2 < one.clock / on_four.clock < 4
    assert expected("ds.mfcc.lda", "shards=8").clock == pytest.approx(one.clock, rel=0.05)
    rich, simple = (expected("ds.mfcc.lda_bmmi", workload=own) for own in (LARGE, Workload(0, 2, 16000, 100)))
    assert all(simple.seconds[stage] < rich.seconds[stage] / 2 for stage in ("enhance", "mmi"))


@pytest.mark.parametrize("recipe", ["demo", "reverb", "chime2", "remos", "variance"])
def test_every_cost_function_takes_the_jobs_of_the_recipes(tiny_corpus, tmp_path, plans_with_torch, recipe):
    """A run would fall back on the stage's rate without a word."""
    request = Request(recipe, tmp_path, corpus=None if recipe == "demo" else tiny_corpus, overrides=["shards=1"])
    for job in make_plan(request, request.load(), record=False).jobs:
        if name := STAGES[job.stage].resources.cost:
            assert all(0 <= own < math.inf for own in pkgutil.resolve_name(name)(job, LARGE._replace(hours=1)))


def test_the_disk_is_that_of_a_real_run(tiny_corpus):
    request = Request.last_in(workdir := finished_workdir(tiny_corpus))
    plan = make_plan(request, request.load(), record=False)
    costs, jobs = declared_costs(plan, plan.jobs), [job for job in plan.jobs if job.stage != "results"]
    taken = sum(read_record(workdir / job.output)["disk_mb"] for job in jobs)
    assert 0.5 < sum(costs[job.output].megabytes for job in jobs) / taken < 2


def test_a_new_stage_costs_its_declared_rates_or_is_called_a_guess(tiny_corpus, tmp_path, monkeypatch):
    plan = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.mono")
    job = Job("novel", "x", None, {}, {})
    plan = replace(plan, goals=[job], sets={"train": (10, 5)})
    monkeypatch.setitem(STAGES, "novel", Stage("novel", 1))
    assert "novel has not been measured" in report(plan, PendingJobs([job], tmp_path), 2, False)[-1]
    monkeypatch.setitem(STAGES, "novel", Stage("novel", 1, resources=Resources(minutes=3, disk=7)))
    assert cost_of(job, LARGE._replace(hours=2)) == pytest.approx((360, 14), abs=1)


def test_finished_jobs_correct_those_of_their_kind(tiny_corpus, tmp_path):
    plan = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.mono")
    plan = replace(plan, sets=dict.fromkeys(plan.sets, (1000, 80)))
    costs = declared_costs(plan, plan.jobs)
    done, other = [job for job in plan.jobs if job.stage == "decode"][:2]
    record = {"identity": done.identity, "cpu_seconds": 3 * costs[done.output].seconds}
    scaled = corrected(costs, plan.jobs, {done.output: Stored(record, False, False, [])})
    assert scaled[other.output].seconds == pytest.approx(3 * costs[other.output].seconds, rel=0.1)
    assert all(scaled[job.output] == costs[job.output] for job in plan.jobs if job.stage != "decode")


@pytest.mark.parametrize("seed", range(20))
def test_a_schedule_lies_between_its_longest_path_and_the_sum_of_its_jobs(seed):
    rng, jobs, seconds, path = random.Random(seed), [], {}, {}
    for number in range(40):
        parents = rng.sample(jobs, min(len(jobs), rng.randrange(3)))
        jobs.append(job := Job("decode", str(number), None, {}, {"any": parents}))
        seconds[job.output] = rng.randint(1, 9)
        path[job.output] = seconds[job.output] + max((path[own.output] for own in parents), default=0)
    single, mixed = dict.fromkeys(seconds, 1), {key: rng.randint(1, 4) for key in seconds}
    assert simulate(jobs, single, seconds, 1) == sum(seconds.values())
    assert simulate(jobs, mixed, seconds, 1000) == max(path.values())
    assert simulate(jobs, mixed, seconds, 4) >= sum(mixed[key] * seconds[key] for key in seconds) / 4


def test_a_dry_run_gives_the_cost_and_a_finished_run_has_none(tiny_corpus, tmp_path):
    said = farfield(*run_arguments(tiny_corpus, tmp_path / "work", "--dry-run", "--cores", "3"))
    assert re.search(r"Expected: [\d.]+ core-hours, [\d.]+ \w+ on 3 cores, [\d.]+ \w+ of disk", said)
    assert "Warning" not in said
    request = Request.last_in(workdir := finished_workdir(tiny_corpus))
    plan = make_plan(request, request.load(), record=False)
    assert report(plan, PendingJobs(plan.goals[0].parents, workdir), 2, False) == []


def test_a_small_disk_is_warned_of_for_a_new_corpus(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=2**20))
    command, _, warning = report_for_corpus(tiny_corpus, ["absent", "baseline"], 2)
    assert "farfield run baseline" in command and "the disk is too small" in warning and "1.0 MB free" in warning
    assert not Path("work").exists()
