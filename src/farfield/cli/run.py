"""`farfield run`."""

import argparse
import os
import tempfile
import time
from pathlib import Path

from farfield.errors import InputError, suggestion
from farfield.recipe.catalogue import STAGES
from farfield.workflow.choice import ENGINES
from farfield.workflow.launch import launch
from farfield.workflow.request import Plan, Request, make_plan, outdated, save_plan
from farfield.workflow.workdir import PRIVATE, locked, read_stamp


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Arguments after -- go to Snakemake."
    parser.add_argument("recipe", metavar="RECIPE", help="a shipped recipe (see `farfield list`) or a YAML file")
    parser.add_argument("targets", metavar="TARGET", nargs="*", help="systems, combinations or stages (default: all)")
    parser.add_argument("--corpus", metavar="DIR", type=Path, help="a corpus directory")
    parser.add_argument("--workdir", metavar="DIR", type=Path, help="where everything goes (default: work/RECIPE)")
    parser.add_argument("--cores", metavar="N", type=int, default=available_cores(), help="default: all")
    parser.add_argument("--size", metavar="paper|small", help="model sizes (default: the recipe's, or paper)")
    parser.add_argument("--engine", choices=ENGINES, default="auto", help="default: Kaldi where it is installed")
    parser.add_argument("--set", metavar="KEY=VALUE", action="append", default=[], help="override a recipe key")
    parser.add_argument("--rerun", metavar="STAGE", action="append", default=[], help="run a stage again")
    parser.add_argument("--dry-run", action="store_true", help="show the jobs that would run, and why")


def _introduce(plan: Plan) -> None:
    for note in plan.notes:
        print(f"Note: {note}")
    for engine in sorted(set(plan.engines.values())):
        print(
            f"Engine {engine}: {', '.join(stage for stage in STAGES if plan.engines.get(stage) == engine)}", flush=True
        )


def _for_snakemake(plan: Plan, workdir: Path, args: argparse.Namespace) -> list[str]:
    for stage in set(args.rerun) - {job.stage for job in plan.jobs}:
        raise InputError(f"--rerun: these targets do not have the stage '{stage}'")
    forced = [*args.rerun, *(job.output for job in outdated(plan, workdir))]
    return [*args.passed_on, *(["--forcerun", *forced] if forced else [])]


def _summarise(results: Path, seconds: float) -> None:
    for name in ("notes.txt", "wer.txt"):
        if (results / name).exists() and (text := (results / name).read_text(encoding="utf-8").rstrip()):
            print(f"\n{text}")
    print(f"\n{results / 'wer.csv'} and report.html, after {seconds:.0f} s")


def _dry_run(plan: Plan, workdir: Path, cores: int, extra: list[str]) -> None:
    """Leaves no work directory behind."""
    with tempfile.TemporaryDirectory() as folder:
        save_plan(plan, Path(folder, "plan.json"))
        place = workdir if workdir.is_dir() else Path(folder)
        launch(place, Path(folder, "plan.json"), cores, ["--dry-run", *extra], None, verbose=True)


def run(args: argparse.Namespace) -> int:
    started = time.monotonic()
    if args.cores < 1:
        raise InputError("--cores must be at least 1")
    for stage in set(args.rerun) - set(STAGES):
        raise InputError(f"--rerun: unknown stage '{stage}'. {suggestion(stage, STAGES)}")
    workdir = args.workdir or Path("work", Path(args.recipe).stem)
    request = Request(args.recipe, workdir, args.targets, args.corpus, args.size, args.engine, args.set)
    recipe = request.load()
    if args.dry_run or {"-n", "--dry-run", "--dryrun"} & set(args.passed_on):
        _introduce(plan := make_plan(request, recipe, record=False))
        _dry_run(plan, workdir, args.cores, _for_snakemake(plan, workdir, args))
        return 0
    read_stamp(workdir)
    with locked(workdir) as lock:
        _introduce(plan := make_plan(request, recipe))
        save_plan(plan, workdir / PRIVATE / "plan.json")
        extra = _for_snakemake(plan, workdir, args)
        launch(workdir, Path(PRIVATE, "plan.json"), args.cores, extra, lock, verbose=bool(args.passed_on))
    if plan.goals[0].stage == "results" and (workdir / "results/wer.csv").exists():
        _summarise(workdir / "results", time.monotonic() - started)
    return 0
