"""Plain `snakemake --config recipe=... corpus=...`, which plans by itself."""

import atexit
import shlex
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError, InputError, suggestion
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import Request, make_plan
from farfield.workflow.scheduling.rules import RUNS, STEPS
from farfield.workflow.scheduling.steps import CLUSTER_CORES, run_folder, steps_of
from farfield.workflow.workdir import locked, read_stamp

KEYS = ("recipe", "targets", "corpus", "workdir", "size", "engine", "set")


def _words(value: Any) -> list[str]:
    return shlex.split(value) if isinstance(value, str) else [str(word) for word in value]


def _request(config: Mapping[str, Any], base: Path) -> Request:
    for key in config.keys() - KEYS:
        raise InputError(f"unknown --config key '{key}'. {suggestion(key, KEYS)}")
    recipe = str(config.get("recipe", "demo"))
    default = base / "work" / Path(recipe).stem if Path.cwd() == base else Path.cwd()
    return Request(
        recipe=recipe,
        workdir=base / str(config.get("workdir", default)),
        targets=_words(config.get("targets", ())),
        corpus=Path(str(config["corpus"])) if "corpus" in config else None,
        size=config.get("size"),
        engine=config.get("engine", "auto"),
        overrides=_words(config.get("set", ())),
        base=base,
    )


def plan_here(config: Mapping[str, Any], base: Path, is_main: bool) -> tuple[Path, Path]:
    """The work directory, and the run's folder in it. The main process holds both until it exits."""
    request = _request(config, base)
    workdir = request.workdir
    if not is_main:
        for path in (workdir / RUNS).glob(f"*/{STEPS}"):
            return workdir, path.parent.relative_to(workdir)
        raise FarfieldError("the run that submitted this job has ended")
    recipe, held = request.load(), ExitStack()
    read_stamp(workdir)
    atexit.register(held.close)
    held.enter_context(locked(workdir))
    plan = make_plan(request, recipe)
    steps = steps_of(plan, PendingJobs(plan.goals, workdir), CLUSTER_CORES, on_cluster=False)
    return workdir, held.enter_context(run_folder(workdir, steps, recipe.cluster, recipe.cluster.latency_seconds))
