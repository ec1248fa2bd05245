"""Plain `snakemake --config recipe=... corpus=...`, and farfield as a module of the user's Snakefile.

Planning happens in input functions, since only there does Snakemake tell of `-n`, `-R`, `-F` and `--dag`.
"""

import atexit
import contextlib
import os
import re
import shlex
import tempfile
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError, InputError, suggestion
from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES
from farfield.workflow.pending import PendingJobs
from farfield.workflow.preparation import prepare_jobs
from farfield.workflow.replacement import announce_replacement
from farfield.workflow.request import Plan, Request, make_plan
from farfield.workflow.scheduling.file_targets import FileTargets
from farfield.workflow.scheduling.rules import STEPS, RuleFunctions, as_pattern
from farfield.workflow.scheduling.steps import CLUSTER_CORES, new_run, run_content, run_folder, steps_of, write_steps
from farfield.workflow.shards import shards_at_once
from farfield.workflow.workdir import locked, read_stamp

KEYS = ("recipe", "targets", "corpus", "workdir", "size", "engine", "set")


def _words(value: Any) -> list[str]:
    return shlex.split(value) if isinstance(value, str) else [str(word) for word in value]


def request_of(config: Mapping[str, Any], base: Path, workdir: Path) -> Request:
    return Request(
        recipe=str(config.get("recipe", "demo")),
        workdir=workdir,
        targets=_words(config.get("targets", ())),
        corpus=Path(str(config["corpus"])) if "corpus" in config else None,
        size=config.get("size"),
        engine=config.get("engine", "auto"),
        overrides=_words(config.get("set", ())),
        base=base,
    )


def check_keys(config: Mapping[str, Any]) -> None:
    for key in config.keys() - KEYS:
        raise InputError(f"unknown --config key '{key}'. {suggestion(key, KEYS)}")


class PlainRules(RuleFunctions):
    """The rules of a Snakemake that plans by itself. Steps are added as files are asked for."""

    def __init__(self, workflow: Any, config: Mapping[str, Any], base: Path, home: Path, shown: Path) -> None:
        """Relative paths of the config count from `base`."""
        if workflow.modifier.is_main_snakefile():
            check_keys(config)  # a module may be given the user's whole config
        self._workflow, self._modifier = workflow, workflow.modifier
        self._request = request_of(config, base, home.absolute())
        self._recipe = self._request.load()
        read_stamp(home)
        cluster = self._recipe.cluster
        super().__init__(home, shown, new_run(), run_content({}, cluster, cluster.latency_seconds))
        self._files = FileTargets(self._request, self._recipe, self._plan)
        self._held = contextlib.ExitStack()
        self._behind: dict[str, list[str]] = {}
        self._delivered: set[str] = set()
        self._former, self._announced = Request.last_in(self._request.workdir), False
        atexit.register(self._held.close)

    @property
    def _drawing(self) -> bool:
        """Under `--dag`, `--rulegraph`, `--summary` and the like, nothing is run, and all jobs are shown."""
        return self._workflow.executor_plugin is None

    @property
    def _running(self) -> bool:
        return not (self._drawing or self._workflow.dryrun)

    @cached_property
    def _plan_file(self) -> Path:
        """It is newer than every output, which is how Snakemake learns that a step must run.

        A real run holds the work directory from here until it exits. Any other writes nothing there.
        """
        if not self._running:
            path = Path(self._held.enter_context(tempfile.TemporaryDirectory()), STEPS)
            path.touch()
            return path
        workdir, cluster = self._request.workdir, self._recipe.cluster
        self._held.enter_context(locked(workdir))
        self._held.enter_context(run_folder(workdir, {}, cluster, cluster.latency_seconds, self._run))
        self._held.callback(self._forget_receipts)
        return self._shown / self._run / STEPS

    def _forget_receipts(self) -> None:
        """Or else Snakemake would touch each file once more in the next run, because its input has changed."""
        from snakemake.io import IOFile

        for file in self._delivered:
            self._workflow.persistence.cleanup_metadata(IOFile(str(self._home / file)))

    def _plan(self, request: Request) -> Plan:
        _ = self._plan_file
        at_once = shards_at_once(self._workflow.resource_settings.cores, self._workflow.non_local_exec)
        plan = make_plan(request, self._recipe, record=self._running, at_once=at_once)
        if self._running and self._request.targets != request.targets:
            self._request.save()  # `farfield status` and later runs go by the run's own targets
        return plan

    def _within(self, paths: Any) -> list[str]:
        """Those of the paths that lie in the folder of a stage, relative to the work directory."""
        relative = (os.path.relpath(path, self._home) for path in sorted(paths))
        return [path for path in relative if re.fullmatch(self._any_file, path)]

    @cached_property
    def _forced(self) -> set[str]:
        """The stages and jobs that `-F`, `-R` and `-f` name."""
        asked = self._workflow.dag_settings
        stages = {name for name in STAGES if asked.forceall or self._modifier.modify_rulename(name) in asked.forcerun}
        files = self._within({*asked.forcerun, *(asked.targets if asked.forcetargets else ())})
        return stages | {found[1].output for file in files if (found := self._files.job_of(file))}

    @cached_property
    def _asked_for(self) -> FileTargets:
        targets = self._workflow.dag_settings.targets
        if len(files := self._within(targets)) == len(targets):
            self._files.report_only(files)
        return self._files

    def _announce(self, work: PendingJobs) -> None:
        """Several files may lead to the same finished jobs, and the user is told once."""
        if not self._announced:
            self._announced = announce_replacement(work, self._recipe, self._request, self._former)

    def _steps_behind(self, plan: Plan, job: Job) -> list[str]:
        """Add the steps that bring this job up to date, and return the last of them."""
        if job.output not in self._behind:
            work = PendingJobs([job], self._request.workdir, STAGES if self._drawing else self._forced)
            steps = steps_of(plan, work, CLUSTER_CORES, on_cluster=False)
            self._steps.update(steps)
            if self._running and steps:
                prepare_jobs(work.pending)
                self._announce(work)
                work.mark_reruns()
                write_steps(self._home / self._run, self._content)
            self._behind[job.output] = self._last_of(steps)
        return self._behind[job.output]

    def inputs(self, wildcards: Any) -> list[str]:
        return [*super().inputs(wildcards), str(self._plan_file)]

    @property
    def goals(self) -> Callable[[Any], list[str]]:
        def files(_: Any) -> list[str]:
            with as_message():
                return [str(self._shown / file) for file in self._asked_for.goal_files()]

        return files

    @property
    def _any_file(self) -> str:
        return f"(?:{'|'.join(re.escape(stage.folder) for stage in STAGES.values())})/.+"

    @property
    def any_output(self) -> str:
        return f"{as_pattern(self._shown)}{{file,{self._any_file}}}"

    def receipts_behind(self, wildcards: Any) -> list[str]:
        """None for a file that is up to date. A file that no stage writes gets an input that cannot be had."""
        file = wildcards.file
        with as_message():
            found = self._asked_for.job_of(file)
            last = self._steps_behind(*found) if found else []
        if not found or not (found[1].output in last or (self._home / file).exists()):
            return [f"no job of farfield writes {Path(file).name}"]
        self._delivered.add(file)
        return [self._receipt_of(step) for step in last]


@contextlib.contextmanager
def as_message() -> Iterator[None]:
    """Snakemake would show an error of an input function with its traceback, or try another rule in silence."""
    try:
        yield
    except FarfieldError as error:
        raise SystemExit(f"farfield: error: {error}") from error
