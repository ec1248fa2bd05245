"""A run: plan the targets, say what is pending, and have Snakemake carry it out."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from farfield.errors import FarfieldError, InputError, some, suggestion
from farfield.jobs.registry import STAGES
from farfield.jobs.stored import look_at
from farfield.parallel import available_cores
from farfield.recipe.schema import Recipe
from farfield.workflow.cluster.profiles import Profile
from farfield.workflow.cost.per_run import report
from farfield.workflow.disk import with_advice
from farfield.workflow.memory import within_memory
from farfield.workflow.pending import PendingJobs
from farfield.workflow.preparation import prepare_jobs
from farfield.workflow.reads import changed_since_planning
from farfield.workflow.reasons import Reasons, with_shards_joined
from farfield.workflow.replacement import announce_replacement, replacement_notice
from farfield.workflow.request import Plan, Request, make_plan
from farfield.workflow.scheduling.launch import launch
from farfield.workflow.scheduling.passed_on import purpose_of
from farfield.workflow.scheduling.steps import CLUSTER_CORES, run_folder, steps_of
from farfield.workflow.shards import shards_at_once
from farfield.workflow.workdir import locked, read_stamp


def _count(work: PendingJobs, verb: str) -> str:
    if not work.pending:
        return "Nothing to be done: the targets are up to date."
    counts = Counter(job.stage for job in work.pending)
    stages = ", ".join(f"{stage} {counts[stage]}" for stage in STAGES if stage in counts)
    return f"{len(work.pending)} of {len(work.jobs)} jobs {verb}: {stages}"


@dataclass(frozen=True)
class Run:
    """`rerun` names stages to run again, and `passed_on` has arguments for Snakemake."""

    request: Request
    cores: int | None = None
    profile: Profile | None = None
    rerun: Sequence[str] = ()
    passed_on: Sequence[str] = ()
    verbose: bool = False

    @property
    def _on_cluster(self) -> bool:
        return bool(self.profile and self.profile.on_cluster)

    @property
    def _most_cores(self) -> int:
        return self.cores or (CLUSTER_CORES if self._on_cluster else available_cores())

    @property
    def _at_once(self) -> int:
        return shards_at_once(self.cores, self._on_cluster)

    def _recipe(self) -> Recipe:
        recipe = self.request.load()  # it may declare stages
        for stage in set(self.rerun) - set(STAGES):
            raise InputError(f"--rerun: unknown stage '{stage}'. {suggestion(stage, STAGES)}")
        if self.profile:
            self.profile.check_options(recipe.cluster)
        return recipe

    def _introduce(self, plan: Plan, record: bool) -> PendingJobs:
        for stage in set(self.rerun) - {job.stage for job in plan.jobs}:
            raise InputError(f"--rerun: these targets do not have the stage '{stage}'")
        for note in plan.notes:
            print(f"Note: {note}")
        for engine in sorted(set(plan.engines.values())):
            print(f"Engine {engine}: {', '.join(stage for stage in STAGES if plan.engines.get(stage) == engine)}")
        return PendingJobs(plan.goals, self.request.workdir, self.rerun, remember=record)

    def describe(self) -> None:
        """The dry run, which prints the jobs that would run, why, and at what cost. It writes nothing."""
        request = self.request
        plan = make_plan(request, self._recipe(), record=False, at_once=self._at_once)
        work = self._introduce(plan, record=False)
        for line in replacement_notice(work, plan.recipe, request, Request.last_in(request.workdir)):
            print(line)
        reasons = Reasons(work, plan.recipe)
        rows = with_shards_joined({job.output: reasons.of(job) for job in work.pending})
        width = max((len(name) for name, _ in rows), default=0)
        for name, reason in rows:
            print(f"{name:{width}}  {reason}")
        print(_count(work, "would run"))
        if self._on_cluster and work.pending:
            steps = steps_of(plan, work, self._most_cores, on_cluster=True)
            print(f"With short jobs grouped, the cluster would get {len(steps)}.")
        for line in report(plan, work, self._most_cores, self._on_cluster):
            print(line)

    def carry_out(self) -> Plan:
        request, running = self.request, purpose_of(self.passed_on) == "run"
        try:
            recipe = self._recipe()
            read_stamp(request.workdir)
            with locked(request.workdir) as lock:
                former = Request.last_in(request.workdir)
                plan = make_plan(request, recipe, running or not former, at_once=self._at_once)
                work = self._introduce(plan, running)
                if running:
                    prepare_jobs(work.pending)
                    announce_replacement(work, recipe, request, former)
                print(_count(work, "to run"), flush=True)
                if work.pending:
                    self._schedule(plan, work, lock, running)
                    if changed := some(changed_since_planning(work.jobs, request.workdir)):
                        print(f"Note: {changed} has changed since this run began. Run again to follow that.")
        except (FarfieldError, OSError) as error:
            raise FarfieldError(with_advice(str(error), request.workdir)) from error
        return plan

    def _schedule(self, plan: Plan, work: PendingJobs, lock: int, running: bool) -> None:
        workdir, cluster, cores = self.request.workdir, plan.recipe.cluster, self._most_cores
        if self.profile:
            self.profile.check()
            limits = self.profile.limits(cluster)
            cores = self.cores or min(cores, limits.cores or cores)
            cluster, arguments = limits.applied_to(cluster), ["--cores", str(cores), *self.profile.arguments(cluster)]
        else:
            cluster, memory = within_memory(cluster)
            arguments = [*memory, "--cores", str(cores)]
        if running:
            print("\n".join(report(plan, work, cores, self._on_cluster, details=False)), flush=True)
            work.mark_reruns()
        wait, verbose = cluster.latency_seconds if self._on_cluster else 0, self.verbose or bool(self.passed_on)
        with run_folder(workdir, steps_of(plan, work, cores, self._on_cluster), cluster, wait) as folder:
            launch(workdir, folder, [*arguments, *self.passed_on], lock, self._on_cluster, verbose, cores)
        if self._on_cluster and not self.passed_on:
            self._await_goals(plan, wait)

    def _await_goals(self, plan: Plan, seconds: float) -> None:
        """The last job's output may reach this host after its receipt."""
        deadline = time.monotonic() + seconds
        for job in plan.goals:
            folder = self.request.workdir / job.output
            while not ((stored := look_at(folder)) and stored.serves(job.identity)):
                if time.monotonic() > deadline:
                    raise FarfieldError(f"{folder} has not appeared. Raise cluster.latency_seconds.")
                time.sleep(0.5)
