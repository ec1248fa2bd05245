"""A plan as the rules see it: for each stage, functions from wildcards to inputs and parameters."""

import json
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import InputError, suggestion
from farfield.formats.atomic import read_json

JOB = f"{shlex.quote(sys.executable)} -P -m farfield.cli.job"
"""The command of every rule. With -P, nothing in the work directory can shadow a module."""
TABLE = "results/wer.csv"
KEYS = ("recipe", "targets", "corpus", "workdir", "size", "engine", "set")


def _words(value: Any) -> list[str]:
    return shlex.split(value) if isinstance(value, str) else [str(word) for word in value]


def _plan_from(config: Mapping[str, Any], base: Path) -> tuple[Path, dict[str, Any]]:
    """For plain `snakemake --config recipe=... corpus=...`, which plans by itself."""
    from farfield.workflow.request import Request, make_plan

    for key in config.keys() - KEYS:
        raise InputError(f"unknown --config key '{key}'. {suggestion(key, KEYS)}")
    recipe = str(config.get("recipe", "demo"))
    default = base / "work" / Path(recipe).stem if Path.cwd() == base else Path.cwd()
    request = Request(
        recipe=recipe,
        workdir=base / str(config.get("workdir", default)),
        targets=_words(config.get("targets", ())),
        corpus=Path(str(config["corpus"])) if "corpus" in config else None,
        size=config.get("size"),
        engine=config.get("engine", "auto"),
        overrides=_words(config.get("set", ())),
        base=base,
    )
    return request.workdir, make_plan(request, request.load()).to_json()


class Wiring:
    def __init__(self, config: Mapping[str, Any], base: str) -> None:
        """`farfield run` passes a finished plan as `config["plan"]`. `base` is where Snakemake was started."""
        try:
            folder, plan = (
                (Path(), read_json(Path(config["plan"]))) if "plan" in config else _plan_from(config, Path(base))
            )
        except InputError as error:
            raise SystemExit(f"farfield: error: {error}") from error
        self.workdir = str(folder)
        self.goals = [TABLE if goal == "results" else goal for goal in plan["goals"]]
        parsed = [(json.loads(text), text) for text in plan["jobs"]]
        self._jobs = {(job["stage"], job["name"]): (job, text) for job, text in parsed}

    def _find(self, stage: str, wildcards: Any) -> tuple[dict[str, Any], str]:
        name = wildcards.get("name", "")
        if (stage, name) not in self._jobs:
            raise LookupError(f"the targets need no {stage} job '{name}': name its system in --config targets=...")
        return self._jobs[stage, name]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: sorted(
            {p for paths in self._find(stage, wildcards)[0]["inputs"].values() for p in paths}
        )

    def job(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self._find(stage, wildcards)[1]
