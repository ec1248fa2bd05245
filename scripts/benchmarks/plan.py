"""Core-hours, disk and time on the clock for the whole challenge recipes, from the stages that `scale` has measured.

Each job of a recipe costs what its stage and kind of model cost for each hour of speech, times its own hours. Stages
that no work directory has get the rates by which cluster jobs ask for time. The schedule is simulated with the threads
that those jobs ask for, the longest remaining path first, with no GPU and no wait in a queue.
"""

import argparse
import heapq
import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks._runs import records

from farfield.formats.atomic import read_json
from farfield.formats.survey import SetSummary
from farfield.jobs.job import Job, canonical, with_ancestors
from farfield.recipe.load import load_recipe
from farfield.recipe.models import SequenceTraining
from farfield.recipe.networks import Dnn
from farfield.systems.planner import CorpusFacts, Planner
from farfield.systems.targets import plan_targets
from farfield.workflow.resources import START_MINUTES, THREAD_GAIN, hours_handled, resources_of
from farfield.workflow.workdir import PRIVATE

CORPORA = {  # channels, and the speakers of each set with its hours, estimated from the numbers of utterances
    "reverb": (8, {"train": (17.5, 92), "dev": (3.3, 25), "eval": (5.4, 38)}),
    "chime2": (2, {"train": (15.2, 83), "dev": (4.5, 10), "eval": (4.0, 8)}),
}
MOST_THREADS = 16
Sets = Mapping[str, tuple[float, int]]


class Cost(NamedTuple):
    minutes: float
    megabytes: float


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdirs", type=Path, nargs="+", help="finished at --size paper; a later one's rates win")
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 32, 256])


def _kind(job: Job) -> str:
    """Jobs of one kind cost the same for each unit of `_amount`."""
    if job.stage == "graph":
        return f"graph {job.name.rpartition('/')[2]}"
    model = job.inputs.get("model", [job])[0]
    kind = str(model.settings.get("kind", ""))
    if model is not job:  # to search with a model costs the same however it was trained
        kind = next((family for family in ("sgmm", "dnn") if kind.startswith(family)), "gmm")
    return f"{job.stage} {kind}".strip()


def _amount(job: Job, hours: float) -> float:
    """Hours of speech times the passes over them, or one for a job that reads no speech."""
    model = json.loads(canonical(job.settings.get("model", {})))
    if job.stage == "dnn":
        return hours * model.get("epochs", Dnn().epochs)
    if job.stage == "mmi":
        return hours * model.get("iterations", SequenceTraining().iterations)
    return hours or 1


def _measured(workdir: Path) -> dict[str, Cost]:
    found: dict[str, dict[str, Any]] = {record["output"]: record for record in records(workdir)}
    jobs: dict[str, Job] = {}

    def job_of(output: str) -> Job:
        if output not in jobs:
            own = found[output]
            inputs = {role: list(map(job_of, names)) for role, names in own["inputs"].items()}
            jobs[output] = Job(own["stage"], own["name"], own["engine"], own["settings"], inputs)
        return jobs[output]

    summaries = read_json(workdir / PRIVATE / "corpus.json")["sets"]
    sets = {name: (own["seconds"] / 3600, own["speakers"]) for name, own in summaries.items()}
    ordered = list(with_ancestors([job_of(output) for output in found]))
    hours, sums = hours_handled(ordered, sets), defaultdict(Counter[str])
    for job in ordered:
        own = found[job.output]
        sums[_kind(job)].update(amount=_amount(job, hours[job.output]), cpu=own["cpu_seconds"], disk=own["disk_mb"])
    return {kind: Cost(own["cpu"] / 60 / own["amount"], own["disk"] / own["amount"]) for kind, own in sums.items()}


def _jobs_of(recipe: str, channels: int, sets: Sets) -> list[Job]:
    summaries = {
        name: SetSummary(speakers, speakers, 3600 * hours, 16000, channels, "", True, True, ())
        for name, (hours, speakers) in sets.items()
    }
    facts = CorpusFacts(recipe, dict.fromkeys([*sets, "lexicon", "lm"], "any"), summaries)
    planner = Planner(load_recipe(recipe, "paper", [], Path()), facts, lambda _: "embedded")
    return list(with_ancestors(plan_targets(planner, [])))


def remaining_paths(jobs: Sequence[Job], minutes: Mapping[str, float]) -> dict[str, float]:
    """From the start of each job to the end of all that waits for it. `jobs` come after their inputs."""
    after: dict[str, float] = defaultdict(float)
    for job in reversed(jobs):
        for parent in job.parents:
            after[parent.output] = max(after[parent.output], after[job.output] + minutes[job.output])
    return {job.output: after[job.output] + minutes[job.output] for job in jobs}


def simulate(jobs: Sequence[Job], threads: Mapping[str, int], minutes: Mapping[str, float], cores: int) -> float:
    """The minute at which the last job ends."""
    paths, lacking, children = remaining_paths(jobs, minutes), {}, defaultdict(list)
    for job in jobs:
        lacking[job.output] = len(job.parents)
        for parent in job.parents:
            children[parent.output].append(job.output)
    ready, running, now = [key for key, count in lacking.items() if not count], list[tuple[float, str]](), 0.0
    while ready or running:
        for key in sorted(ready, key=paths.__getitem__, reverse=True):
            if threads[key] <= cores:
                cores -= threads[key]
                heapq.heappush(running, (now + minutes[key], key))
                ready.remove(key)
        now, key = heapq.heappop(running)
        cores += threads[key]
        for child in children[key]:
            lacking[child] -= 1
            ready += [child] * (not lacking[child])
    return now


def _critical(jobs: Sequence[Job], minutes: Mapping[str, float]) -> Counter[str]:
    paths, shares, candidates = remaining_paths(jobs, minutes), Counter[str](), list(jobs)
    while candidates:
        job = max(candidates, key=lambda own: paths[own.output])
        shares.update({_kind(job): minutes[job.output]})
        candidates = [own for own in jobs if job in own.parents]
    return shares


def _largest(shares: Counter[str]) -> str:
    return ", ".join(f"{kind} {share / shares.total():.0%}" for kind, share in shares.most_common(4))


def _report(recipe: str, rates: Mapping[str, Cost], core_counts: Sequence[int]) -> None:
    channels, sets = CORPORA[recipe]
    jobs = _jobs_of(recipe, channels, sets)
    hours, work, by_kind, megabytes = hours_handled(jobs, sets), {}, Counter[str](), 0.0
    for job in jobs:
        work[job.output] = resources_of(job, hours[job.output], 1, True).minutes - START_MINUTES
        if rate := rates.get(_kind(job)):
            amount = _amount(job, hours[job.output])
            work[job.output], megabytes = rate.minutes * amount, megabytes + rate.megabytes * amount
        elif job.stage == "enhance":
            megabytes += hours[job.output] * 3600 * 16000 * 2 / 2**20
        by_kind.update({_kind(job): work[job.output] + START_MINUTES})
    guessed = Counter({kind: share for kind, share in by_kind.items() if kind not in rates})
    print(f"{recipe}: {len(jobs)} jobs, {by_kind.total() / 60:.0f} core-hours, {megabytes / 1024:.0f} GB")
    print(f"  work: {_largest(by_kind)}")
    print(f"  not measured, {guessed.total() / by_kind.total():.0%} of the work: {_largest(guessed)}")
    for cores in core_counts:
        most = min(cores, MOST_THREADS) if cores > MOST_THREADS else 1  # few cores are best spent on several jobs
        threads = {job.output: resources_of(job, hours[job.output], most, True).threads for job in jobs}
        minutes = {key: START_MINUTES + work[key] / count**THREAD_GAIN for key, count in threads.items()}
        clock, path = simulate(jobs, threads, minutes, cores), _critical(jobs, minutes)
        print(f"  {cores} cores: {clock / 60:.1f} h; critical path {path.total() / 60:.1f} h: {_largest(path)}")


def run(args: argparse.Namespace) -> None:
    rates = {kind: cost for workdir in args.workdirs for kind, cost in _measured(workdir).items()}
    for recipe in CORPORA:
        _report(recipe, rates, args.cores)
