"""What the Snakefile calls. Every node of a cluster runs this, so only a Snakemake that plans imports the planner."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from farfield.workflow.cluster.executors import amend_executors
from farfield.workflow.scheduling.rules import RUNS, STAND_IN, STEPS, RuleFunctions, read_steps


def _plain(workflow: Any, config: Mapping[str, Any]) -> RuleFunctions:
    base, here = Path(workflow.workdir_init), Path.cwd()
    default = base / "work" / Path(str(config.get("recipe", "demo"))).stem if here == base else here
    given = Path(str(config.get("workdir", default)))
    shown = given if given.is_absolute() and "workdir" in config else Path(os.path.relpath(base / given, here))
    home = Path(workflow.modifier.path_modifier.replace_prefix(str(shown / STEPS))).parent  # a module's `prefix`
    if workflow.is_main_process:
        from farfield.workflow.scheduling.plain import PlainRules, as_message

        with as_message():
            return PlainRules(workflow, config, base, home, shown)
    for path in (home / RUNS).glob(f"*/{STEPS}"):
        return RuleFunctions(home, shown, path.parent.relative_to(home), read_steps(path.parent))
    return RuleFunctions(home, shown, RUNS, {"steps": {}, "cluster": {}, "wait": 0, "folders": {}})  # a user's rule


def rule_functions(workflow: Any, config: Mapping[str, Any]) -> RuleFunctions:
    """`farfield run` has planned already, and passes its run's folder as `config["run"]`."""
    if workflow.modifier.is_main_snakefile() and "run" in config:
        run = Path(config["run"])
        functions = RuleFunctions(Path(STAND_IN if "stand_in" in config else "."), Path(), run, read_steps(run))
    else:
        functions = _plain(workflow, config)
    if workflow.is_main_process:
        amend_executors(functions.name_of)
    return functions
