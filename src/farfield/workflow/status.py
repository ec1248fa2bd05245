"""The state of every job in a work directory, measured against the last run's recipe as it stands today."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from farfield.errors import FarfieldError
from farfield.formats.digest import cached_digests
from farfield.jobs.attempt import Unfinished, unfinished
from farfield.jobs.integrity import DIGESTS, in_words
from farfield.jobs.registry import STAGES, is_bulky
from farfield.jobs.stored import Stored, all_stored
from farfield.workflow.pending import PendingJobs
from farfield.workflow.reasons import Reasons
from farfield.workflow.request import Request, make_plan

STATES = ("done", "freed", "running", "failed", "interrupted", "damaged", "stale", "to do")


@dataclass
class JobStatus:
    stage: str
    state: str
    why: str = ""
    record: dict[str, Any] = field(default_factory=dict)


class Status:
    """`jobs` has every job by its folder. `caveat` says why the last run could not be planned again, if so."""

    def __init__(self, workdir: Path) -> None:
        self.request, self.caveat = Request.last_in(workdir), ""
        self._stored = dict(all_stored(workdir))
        self._planned: dict[str, str] = {}
        self.jobs: dict[str, JobStatus] = {}
        if self.request:
            try:
                with cached_digests(workdir / DIGESTS, save=False):
                    self._add_planned(self.request)
            except FarfieldError as error:
                self.caveat = str(error)
        with cached_digests(workdir / DIGESTS, save=False):
            for output in self._stored:
                self._judged(output)
        for output, attempt in unfinished(workdir):
            self._add_attempt(output, attempt)

    def _add_planned(self, request: Request) -> None:
        plan = make_plan(request, request.load(), record=False)
        work = PendingJobs(plan.goals, request.workdir)
        reasons, pending = Reasons(work, plan.recipe), set(work.pending)
        for job in work.jobs:
            stored, self._planned[job.output] = work.stored[job.output], job.identity
            if stored is None:
                self.jobs[job.output] = JobStatus(job.stage, "to do" if job in pending else "freed")
            elif reasons.is_stale(job) or stored.redo:
                self.jobs[job.output] = JobStatus(job.stage, "stale", reasons.of(job), stored.record)
            else:
                self.jobs[job.output] = _as_found(stored, "to do" if job in pending else None)

    def _judged(self, output: str) -> JobStatus:
        """A job of another run is stale if an input is no longer, or should no longer be, the one that it read."""
        if output not in self.jobs:
            stored = self._stored[output]
            why = "an earlier --rerun asked for it" if stored.redo else ""
            needs = stored.record.get("needs", {})
            for parent in (
                path for paths in stored.record["inputs"].values() for path in paths if path in self._stored
            ):
                now = self._planned.get(parent, self._stored[parent].record["identity"])
                if needs.get(parent, now) != now or (parent not in self._planned and self._judged(parent).why):
                    why = why or f"its input {parent} has changed"
            stale = JobStatus(stored.record["stage"], "stale", why, stored.record)
            self.jobs[output] = stale if why else _as_found(stored)
        return self.jobs[output]

    def _add_attempt(self, output: str, attempt: Unfinished) -> None:
        identity, stored = attempt.facts.get("identity"), self._stored.get(output)
        if not attempt.running and (
            self._planned.get(output, identity) != identity or (stored and stored.serves(str(identity)))
        ):
            return  # other settings have been chosen since, or it was stopped when its work was done
        stage = next((name for name, own in STAGES.items() if f"{output}/".startswith(f"{own.folder}/")), "other")
        if attempt.running:
            self.jobs[output] = JobStatus(stage, "running", "process {pid} on {host}".format(**attempt.facts))
        elif attempt.error:
            self.jobs[output] = JobStatus(stage, "failed", attempt.error)
        else:
            self.jobs[output] = JobStatus(stage, "interrupted", "killed or cancelled")


def _as_found(stored: Stored, state: str | None = None) -> JobStatus:
    """What `clean` may remove counts as freed when it was removed by hand, too."""
    stage = stored.record["stage"]
    if stored.freed or (stored.missing and is_bulky(stage)):
        return JobStatus(stage, state or "freed", "", stored.record)
    if damage := stored.damage():
        return JobStatus(stage, "damaged", in_words(damage), stored.record)
    return JobStatus(stage, state or "done", "", stored.record)
