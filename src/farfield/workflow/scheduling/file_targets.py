"""From a file that Snakemake is asked for to the job that makes it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

from farfield.errors import InputError
from farfield.jobs.job import RECORD, Job
from farfield.jobs.registry import STAGES
from farfield.recipe.schema import Recipe
from farfield.workflow.request import Plan, Request

_COMPLETIONS = ("", ".mono", ".mfcc.mono")
"""What makes a system of the name of a model, of features, or of a front end."""
_ALWAYS_IN_RESULTS = ("wer", "summary", "report", "comparisons", "measures", "notes", "figures", "job")


class FileTargets:
    """Files are given by their paths in the work directory. `planned` makes the plan of a request."""

    def __init__(self, request: Request, recipe: Recipe, planned: Callable[[Request], Plan]) -> None:
        self._request, self._recipe, self._planned = request, recipe, planned
        self._plans: dict[tuple[str, ...], Plan] = {}
        self._jobs: dict[str, tuple[Plan, Job]] = {}
        self._results = STAGES["results"].folder
        self._reported: tuple[str, ...] | None = None

    def plan(self, targets: Sequence[str] | None = None) -> Plan:
        """By default, that of the run's own targets."""
        key = tuple(self._request.targets if targets is None else targets)
        if key not in self._plans:
            plan = self._plans[key] = self._planned(replace(self._request, targets=key))
            self._jobs = {job.output: (plan, job) for job in plan.jobs if job.output != self._results} | self._jobs
        return self._plans[key]

    def _table(self, file: str) -> str | None:
        """The declared table that this file of results/ shows."""
        path = PurePosixPath(file)
        return path.stem if str(path.parent) == self._results and path.stem in self._recipe.tables else None

    def report_only(self, files: Sequence[str]) -> None:
        """These files are all that is asked for, so results/ needs no more than their tables."""
        tables = [self._table(file) for file in files if file.startswith(f"{self._results}/")]
        named = tuple(dict.fromkeys(table for table in tables if table))
        if named:
            own = self._request.targets or (() if all(tables) else self._recipe.targets)
            self._reported = tuple(dict.fromkeys((*own, *named)))

    def _results_job(self, file: str) -> tuple[Plan, Job] | None:
        """There is one such job in a run, so the first file that is asked for settles its targets."""
        table = self._table(file)
        if not table and PurePosixPath(PurePosixPath(file).parts[1]).stem not in _ALWAYS_IN_RESULTS:
            return None  # users keep files there too
        if self._reported is None:
            self._reported = tuple(self._request.targets)
            if table and not self._writes(table):
                self._reported = (*(self._request.targets or self._recipe.targets), table)
        if table and not self._writes(table):
            raise InputError(f"{file} needs the table '{table}' among the `targets` of the config")
        plan = self.plan(self._reported)
        if plan.goals[0].output != self._results:
            raise InputError(f"{file} cannot be made, since `targets` stops the run at an earlier stage")
        return plan, plan.goals[0]

    def _writes(self, table: str) -> bool:
        return any(entry["name"] == table for entry in self.plan(self._reported).goals[0].settings.get("tables", ()))

    def _known(self, file: str) -> tuple[Plan, Job] | None:
        return next(filter(None, (self._jobs.get(str(folder)) for folder in PurePosixPath(file).parents)), None)

    def job_of(self, file: str) -> tuple[Plan, Job] | None:
        """A system that the run does not list is a target too. None stands for a file that no stage writes."""
        folder, *below = PurePosixPath(file).parts
        if folder == self._results:
            return self._results_job(file)
        name, at, variant = below[0].partition("@")
        own_stage = [f".{stage.name}" for stage in STAGES.values() if stage.plan and stage.folder == folder]
        errors = []
        for targets in (None, *([f"{name}{rest}{at}{variant}"] for rest in (*own_stage, *_COMPLETIONS))):
            if found := self._known(file):
                return found
            try:
                self.plan(targets)
            except InputError as error:
                errors.append((targets, error))
        if found := self._known(file):
            return found
        if errors:  # that of the name as it stands says the most
            raise InputError(f"{file}: {next((own for key, own in errors if key), errors[0][1])}")
        return None

    def goal_files(self) -> list[str]:
        """A file for each job that the run's own targets end in."""
        return [f"{job.output}/{next(iter(STAGES[job.stage].outputs), RECORD)}" for job in self.plan().goals]
