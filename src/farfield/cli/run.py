"""`farfield run`."""

import argparse
import time
from collections import Counter
from pathlib import Path

from farfield.errors import FarfieldError, InputError, suggestion
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import look_at
from farfield.parallel import available_cores
from farfield.workflow.choice import ENGINES
from farfield.workflow.cluster.profiles import Profile, find_profile
from farfield.workflow.disk import with_advice
from farfield.workflow.memory import within_memory
from farfield.workflow.pending import PendingJobs
from farfield.workflow.reasons import Reasons, with_shards_joined
from farfield.workflow.replacement import keep_tables, replacement_notice
from farfield.workflow.request import Plan, Request, make_plan, names_a_recipe
from farfield.workflow.scheduling.launch import launch
from farfield.workflow.scheduling.passed_on import purpose_of
from farfield.workflow.scheduling.steps import CLUSTER_CORES, run_folder, steps_of
from farfield.workflow.workdir import locked, read_stamp


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.epilog = "Arguments after -- go to Snakemake."
    recipe = "a shipped recipe (see `farfield list`) or a YAML file; without one, the last run in --workdir goes on"
    add("recipe", metavar="RECIPE", nargs="?", help=recipe)
    add("targets", metavar="TARGET", nargs="*", help="systems, combinations, tables or stages (default: all)")
    add("--corpus", metavar="DIR", type=Path, help="a corpus directory")
    add("--workdir", metavar="DIR", type=Path, help="where everything goes (default: work/RECIPE)")
    add("--cores", metavar="N", type=int, help=f"default: all; on a cluster, the most for one job ({CLUSTER_CORES})")
    add("--size", metavar="paper|small", help="model sizes (default: the recipe's, or paper)")
    add("--engine", choices=ENGINES, help="default: auto, which takes Kaldi where it is installed")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="override a recipe key")
    add("--rerun", metavar="STAGE", action="append", default=[], help="run a stage again, and all that follows it")
    add("--dry-run", action="store_true", help="show the jobs that would run, and why")
    add("--profile", metavar="slurm|sge|DIR", help="run on a cluster, or with a Snakemake profile of your own")


def _request(args: argparse.Namespace) -> Request:
    """With a recipe, the command says everything. Without one, it says what differs from the last run."""
    words = [word for word in (args.recipe, *args.targets) if word is not None]
    if words and (names_a_recipe(words[0]) or not args.workdir or not Request.last_in(args.workdir)):
        workdir = args.workdir or Path("work", Path(args.recipe).stem)
        return Request(args.recipe, workdir, args.targets, args.corpus, args.size, args.engine or "auto", args.set)
    if args.workdir is None:
        raise InputError("name a recipe (see `farfield list`), or the --workdir of a run that is to go on")
    changes = {"targets": words, "corpus": args.corpus, "size": args.size, "engine": args.engine}
    request = Request.continued(args.workdir, args.set, **changes)
    print(f"Continuing: {request.command()}" + f" (from {request.base})" * (request.base != Path.cwd()))
    return request


def _introduce(plan: Plan, workdir: Path, rerun: list[str], record: bool = False) -> PendingJobs:
    for stage in set(rerun) - {job.stage for job in plan.jobs}:
        raise InputError(f"--rerun: these targets do not have the stage '{stage}'")
    for note in plan.notes:
        print(f"Note: {note}")
    for engine in sorted(set(plan.engines.values())):
        print(f"Engine {engine}: {', '.join(stage for stage in STAGES if plan.engines.get(stage) == engine)}")
    return PendingJobs(plan.goals, workdir, rerun, remember=record)


def _count(work: PendingJobs, verb: str) -> str:
    if not work.pending:
        return "Nothing to be done: the targets are up to date."
    counts = Counter(job.stage for job in work.pending)
    stages = ", ".join(f"{stage} {counts[stage]}" for stage in STAGES if stage in counts)
    return f"{len(work.pending)} of {len(work.jobs)} jobs {verb}: {stages}"


def _dry_run(plan: Plan, work: PendingJobs, cores: int, on_cluster: bool) -> None:
    reasons = Reasons(work, plan.recipe)
    rows = with_shards_joined({job.output: reasons.of(job) for job in work.pending})
    width = max((len(name) for name, _ in rows), default=0)
    for name, reason in rows:
        print(f"{name:{width}}  {reason}")
    print(_count(work, "would run"))
    if on_cluster and work.pending:
        print(f"With short jobs grouped, the cluster would get {len(steps_of(plan, work, cores, on_cluster))}.")


def _await_goals(plan: Plan, workdir: Path, seconds: float) -> None:
    """The last job's output may reach this host after its receipt."""
    deadline = time.monotonic() + seconds
    for job in plan.goals:
        while not ((stored := look_at(workdir / job.output)) and stored.serves(job.identity)):
            if time.monotonic() > deadline:
                raise FarfieldError(f"{workdir / job.output} has not appeared. Raise cluster.latency_seconds.")
            time.sleep(0.5)


def _carry_out(request: Request, args: argparse.Namespace, profile: Profile | None, cores: int) -> Plan:
    recipe, workdir, on_cluster = request.load(), request.workdir, bool(profile and profile.on_cluster)
    if profile:
        profile.check_options(recipe.cluster)
    read_stamp(workdir)
    with locked(workdir) as lock:
        former = Request.last_in(workdir)
        running = purpose_of(args.passed_on) == "run"
        work = _introduce(plan := make_plan(request, recipe, running or not former), workdir, args.rerun, running)
        for line in replacement_notice(work, recipe, request, former):
            print(line)
        if running and (kept := keep_tables(work, former)):
            print(f"The tables as they were are kept in {kept}")
        print(_count(work, "to run"), flush=True)
        if not work.pending:
            return plan
        cluster, memory = recipe.cluster, list[str]()
        if profile:
            profile.check()
            limits = profile.limits(cluster)
            cluster, cores = limits.applied_to(cluster), args.cores or min(cores, limits.cores or cores)
        else:
            cluster, memory = within_memory(cluster)
        if running:
            work.mark_reruns()
        arguments = [
            *memory,
            "--cores",
            str(cores),
            *(profile.arguments(recipe.cluster) if profile else ()),
            *args.passed_on,
        ]
        wait = recipe.cluster.latency_seconds if on_cluster else 0
        with run_folder(workdir, steps_of(plan, work, cores, on_cluster), cluster, wait) as folder:
            launch(workdir, folder, arguments, lock, on_cluster, verbose=bool(args.passed_on))
        if on_cluster and not args.passed_on:
            _await_goals(plan, workdir, wait)
    return plan


def _summarise(results: Path, seconds: float) -> None:
    for name in ("notes.txt", "wer.txt"):
        if (results / name).exists() and (text := (results / name).read_text(encoding="utf-8").rstrip()):
            print(f"\n{text}")
    print(f"\n{results / 'wer.csv'} and report.html, after {seconds:.0f} s")


def run(args: argparse.Namespace) -> int:
    started = time.monotonic()
    if args.cores is not None and args.cores < 1:
        raise InputError("--cores must be at least 1")
    for stage in set(args.rerun) - set(STAGES):
        raise InputError(f"--rerun: unknown stage '{stage}'. {suggestion(stage, STAGES)}")
    profile = find_profile(args.profile) if args.profile else None
    on_cluster = bool(profile and profile.on_cluster)
    cores = args.cores or (CLUSTER_CORES if on_cluster else available_cores())
    request = _request(args)
    workdir = request.workdir
    if args.dry_run or purpose_of(args.passed_on) == "dry run":
        plan = make_plan(request, request.load(), record=False)
        if profile:
            profile.check_options(plan.recipe.cluster)
        work = _introduce(plan, workdir, args.rerun)
        for line in replacement_notice(work, plan.recipe, request, Request.last_in(workdir)):
            print(line)
        _dry_run(plan, work, cores, on_cluster)
        return 0
    try:
        plan = _carry_out(request, args, profile, cores)
    except (FarfieldError, OSError) as error:
        raise FarfieldError(with_advice(str(error), workdir)) from error
    last = plan.goals[0]
    if last.stage == "results" and (stored := look_at(workdir / last.output)) and stored.serves(last.identity):
        _summarise(workdir / last.output, time.monotonic() - started)
    return 0
