"""A run's steps as the rules see them: functions from the wildcard `step` to inputs, resources and parameters.

A rule's output is a receipt in the run's own folder. So Snakemake runs every step that it is given, whatever the
times of the files, and never removes a job's folder. Every node reads this module, so it imports little.
"""

import json
import math
import os
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from farfield.errors import some

RUNS = Path(".farfield/runs")
STEPS = "steps.json"
GROUPS = "groups"
STAND_IN = "work"
"""Where Snakemake runs outside the work directory, this link leads there."""
TIME_MARGIN = 3.0
SPARE_MINUTES = 15


def read_steps(run: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((run / STEPS).read_text(encoding="utf-8")))
    except FileNotFoundError:
        raise SystemExit("The run that submitted this job has ended.") from None


def as_pattern(folder: Path) -> str:
    """The start of a rule's pattern for what lies in this folder."""
    return "" if folder == Path() else f"{folder}/".replace("{", "{{").replace("}", "}}")


class RuleFunctions:
    """`home` is the work directory, `shown` is where the rules' paths start, and `run` is the run's folder below both.

    `content` is that of the run's steps.json.
    """

    def __init__(self, home: Path, shown: Path, run: Path, content: dict[str, Any]) -> None:
        self._home, self._shown, self._run, self._content = home, shown, run, content
        self._steps, self._cluster = content["steps"], content["cluster"]
        os.environ["FARFIELD_PYTHON"] = sys.executable  # for the profiles
        self.log = f"{as_pattern(shown / run)}logs/{{step}}.log"
        # With -P, nothing in the work directory can shadow a module.
        job = [sys.executable, "-P", "-m", "farfield.cli.job", f"--run={run / STEPS}", f"--wait={content['wait']}"]
        self.command = f"cd {shlex.quote(str(home))} && {shlex.join(job)}"

    @staticmethod
    def _last_of(steps: Mapping[str, Any]) -> list[str]:
        read = {name for step in steps.values() for name in step["after"]}
        return [name for name in steps if name not in read]

    def _receipt_of(self, step: str) -> str:
        return str(self._shown / self._run / "done" / step)

    @property
    def goals(self) -> Any:
        """The input of the default target."""
        return [self._receipt_of(name) for name in self._last_of(self._steps)]

    @property
    def any_output(self) -> str | None:
        """The pattern of the files that are targets, if files are."""
        return None

    def name_of(self, job: Any) -> str:
        """For one of Snakemake's jobs: the outputs that it has yet to make."""
        if (step := self._steps.get(dict(getattr(job, "wildcards_dict", None) or {}).get("step"))) is None:
            return str(job.name)
        members = [json.loads(line) for line in step["jobs"].splitlines()]
        lacking = [own for own in members if self._record(own["output"]).get("identity") != own["identity"]]
        return some([own["output"] for own in lacking or members], 3)

    @property
    def stages(self) -> list[str]:
        return list(self._content["folders"])

    def receipt(self, stage: str) -> str:
        """The output pattern for a stage's jobs, or for groups."""
        folder = self._content["folders"].get(stage, stage)
        return f"{as_pattern(self._shown / self._run)}done/{{step,{folder}(?:/.+)?}}"

    def inputs(self, wildcards: Any) -> list[str]:
        return [self._receipt_of(name) for name in self._steps[wildcards.step]["after"]]

    def jobs(self, wildcards: Any) -> str:
        return str(self._steps[wildcards.step]["jobs"])

    def threads(self, wildcards: Any) -> int:
        return int(self._steps[wildcards.step]["threads"])

    def _record(self, folder: str) -> dict[str, Any]:
        try:
            return dict(json.loads((self._home / folder / "job.json").read_bytes()))
        except (OSError, ValueError, TypeError):  # its group has yet to make it
            return {}

    def _on_disk(self, folder: str) -> float:
        return float(self._record(folder).get("disk_mb", 0))

    def memory(self, wildcards: Any, attempt: int) -> int:
        """In megabytes. A retry asks for twice as much."""
        needs = self._steps[wildcards.step]["memory"]
        most = max(own + sum(self._on_disk(key) * factor for key, factor in loads.items()) for own, loads in needs)
        limit = (self._cluster["max_memory_gb"] or math.inf) * 1000
        return math.ceil(min(most * self._cluster["memory_factor"] * 2 ** (attempt - 1), limit))

    def runtime(self, wildcards: Any, attempt: int) -> int:
        """In minutes. A retry asks for twice as much."""
        minutes = self._steps[wildcards.step]["minutes"] * TIME_MARGIN + SPARE_MINUTES
        return math.ceil(min(minutes * 2 ** (attempt - 1), (self._cluster["max_hours"] or math.inf) * 60))

    @property
    def placement(self) -> dict[str, Callable[[Any], Any]]:
        """Only what the recipe sets, so that a profile's defaults hold for the rest."""

        def resource(key: str) -> Callable[[Any], Any]:
            return lambda wildcards: self._steps[wildcards.step]["placement"].get(key)

        return {key: resource(key) for key in sorted({k for step in self._steps.values() for k in step["placement"]})}
