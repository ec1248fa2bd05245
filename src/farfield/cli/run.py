"""`farfield run`."""

import argparse
import time
from pathlib import Path

from farfield.errors import InputError
from farfield.jobs.stored import look_at
from farfield.recipe.sweeps import sweep_override
from farfield.workflow.choice import ENGINES
from farfield.workflow.cluster.profiles import find_profile
from farfield.workflow.request import Plan, Request, names_a_recipe
from farfield.workflow.run import Run
from farfield.workflow.scheduling.passed_on import purpose_of
from farfield.workflow.scheduling.steps import CLUSTER_CORES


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
    add("--sweep", metavar="KEY=V1,V2", action="append", default=[], help="run each value of a recipe key side by side")
    add("--seeds", metavar="N", type=int, help="train N times with other random numbers, and show mean and spread")
    add("--rerun", metavar="STAGE", action="append", default=[], help="run a stage again, and all that follows it")
    add("--dry-run", action="store_true", help="show the jobs that would run, and why")
    add("--verbose", action="store_true", help="show the messages of Snakemake and of the jobs")
    add("--profile", metavar="slurm|sge|DIR", help="run on a cluster, or with a Snakemake profile of your own")


def _request(args: argparse.Namespace) -> Request:
    """With a recipe, the command says everything. Without one, it says what differs from the last run."""
    overrides = [*args.set, *map(sweep_override, args.sweep), *([] if args.seeds is None else [f"seeds={args.seeds}"])]
    words = [word for word in (args.recipe, *args.targets) if word is not None]
    if words and (names_a_recipe(words[0]) or not args.workdir or not Request.last_in(args.workdir)):
        workdir = args.workdir or Path("work", Path(args.recipe).stem)
        return Request(args.recipe, workdir, args.targets, args.corpus, args.size, args.engine or "auto", overrides)
    if args.workdir is None:
        raise InputError("name a recipe (see `farfield list`), or the --workdir of a run that is to go on")
    changes = {"targets": words, "corpus": args.corpus, "size": args.size, "engine": args.engine}
    request = Request.continued(args.workdir, overrides, **changes)
    print(f"Continuing: {request.command()}" + f" (from {request.base})" * (request.base != Path.cwd()))
    return request


def _summarise(plan: Plan, workdir: Path, seconds: float) -> None:
    """The notes that the run has not printed yet, the table, and where to find more."""
    last = plan.goals[0]
    results = workdir / last.output
    if last.stage != "results" or not ((stored := look_at(results)) and stored.serves(last.identity)):
        return
    notes, table = ((results / name).read_text(encoding="utf-8").rstrip() for name in ("notes.txt", "wer.txt"))
    notes = "\n".join(line for line in notes.splitlines() if line.partition(": ")[2] not in plan.notes)
    for text in filter(None, (notes, table)):
        print(f"\n{text}")
    print(f"\nThat took {seconds:.0f} s. The figures are in wer.csv, beside the report {results / 'report.html'}")


def run(args: argparse.Namespace) -> int:
    started = time.monotonic()
    if args.cores is not None and args.cores < 1:
        raise InputError("--cores must be at least 1")
    profile, request = find_profile(args.profile) if args.profile else None, _request(args)
    asked = Run(request, args.cores, profile, args.rerun, args.passed_on, args.verbose)
    if args.dry_run or purpose_of(args.passed_on) == "dry run":
        asked.describe()
    else:
        plan = asked.carry_out()
        _summarise(plan, request.workdir, time.monotonic() - started)
    return 0
