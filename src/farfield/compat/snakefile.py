"""For copies of the Snakefile of farfield 0.1.0, which planned while it was parsed and moved to the work directory."""

import atexit
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import make_plan
from farfield.workflow.scheduling.plain import as_message, check_keys, request_of
from farfield.workflow.scheduling.rules import RUNS, STAND_IN, STEPS, RuleFunctions, read_steps
from farfield.workflow.scheduling.steps import CLUSTER_CORES, run_folder, steps_of
from farfield.workflow.workdir import locked, read_stamp


def plan_here(config: Mapping[str, Any], base: Path, is_main: bool) -> tuple[Path, Path]:
    """The work directory, and the run's folder in it. The main process holds both until it exits."""
    check_keys(config)
    default = base / "work" / Path(str(config.get("recipe", "demo"))).stem if Path.cwd() == base else Path.cwd()
    workdir = base / str(config.get("workdir", default))
    if not is_main:
        for path in (workdir / RUNS).glob(f"*/{STEPS}"):
            return workdir, path.parent.relative_to(workdir)
        raise FarfieldError("the run that submitted this job has ended")
    request, held = request_of(config, base, workdir), ExitStack()
    recipe = request.load()
    read_stamp(workdir)
    atexit.register(held.close)
    held.enter_context(locked(workdir))
    plan = make_plan(request, recipe)
    steps = steps_of(plan, PendingJobs(plan.goals, workdir), CLUSTER_CORES, on_cluster=False)
    return workdir, held.enter_context(run_folder(workdir, steps, recipe.cluster, recipe.cluster.latency_seconds))


class Wiring(RuleFunctions):
    def __init__(self, config: Mapping[str, Any], base: str, is_main: bool) -> None:
        with as_message():
            folder, run = (Path(), Path(config["run"])) if "run" in config else plan_here(config, Path(base), is_main)
        super().__init__(Path(STAND_IN if "stand_in" in config else "."), Path(), run, read_steps(folder / run))
        self.workdir = str(folder)
