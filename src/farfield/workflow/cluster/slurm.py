"""What SLURM says of a run's jobs. The queue is asked first, and the accounts for the jobs that it has forgotten."""

import re
import time
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from farfield.workflow.cluster.commands import FORGOTTEN_SECONDS, SMALLER, ask, one_line

FAILURES = {
    "BOOT_FAIL": "its node did not start",
    "CANCELLED": "it was cancelled",
    "DEADLINE": "it missed its deadline",
    "ERROR": "it failed",
    "FAILED": "it failed",
    "LAUNCH_FAILED": "it could not be started",
    "NODE_FAIL": "its node failed",
    "OUT_OF_MEMORY": "it ran out of memory",
    "PREEMPTED": "it was preempted",
    "RECONFIG_FAIL": "its node could not be configured",
    "REVOKED": "it was revoked",
    "SPECIAL_EXIT": "it failed, and was put on hold",
    "TIMEOUT": "it ran out of time",
}
"""With COMPLETED, the states from which a job does not go on by itself."""
RUNAWAY_SECONDS = 600.0
"""The accounts may lag, but they may also for ever show as running a job that the queue has lost."""
_TOO_LARGE = re.compile(r"Partition(Config|TimeLimit)|MaxMemPerLimit|(QOS|Assoc)Max\w*Per(Job|Node)\w*")
_BARRED = re.compile(
    r"BadConstraints|InvalidQOS|(Account|QOS)NotAllowed|QOSMin\w+|DependencyNeverSatisfied|JobHoldMaxRequeue"
    r"|.*failed.requeued.held"
)


class Status(NamedTuple):
    state: str
    """Such as RUNNING, or CANCELLED by 1000."""
    reason: str = ""
    partitions: str = ""
    nodes: str = ""

    @property
    def word(self) -> str:
        return re.split(r"[ +]", self.state)[0]

    @property
    def never_starts(self) -> bool:
        """With several partitions, the reason is that of only one."""
        barred = _TOO_LARGE.fullmatch(self.reason) or _BARRED.fullmatch(self.reason)
        return self.word in ("PENDING", "REQUEUE_HOLD") and bool(barred) and "," not in self.partitions


def _statuses(*command: str) -> dict[str, Status] | None:
    """None if there was no answer. Of a job that was requeued, the last line counts."""
    answer = ask(*command)
    rows = [[field.strip() for field in line.split("|")] for line in answer.output.splitlines() if "|" in line]
    return {row[0]: Status(*row[1:5]) for row in rows} if answer.ok else None


def refusal(message: str) -> str | None:
    """The cause in one line, if this message of the plugin is about a submission."""
    pattern = r"sbatch failed.*?message was '(.*?)'\.\n|submission failed with exception: (.*)"
    if not (match := re.search(pattern, message, re.DOTALL)):
        return None
    cause = one_line(re.sub(r"sbatch: (error: )?|Batch job submission failed: ", "", match[1] or match[2] or ""))
    if "MaxSubmit" in cause:
        cause += ". To submit fewer at once, set cluster.jobs"
    elif re.search(r"node configuration|[Mm]emory|time limit|CPU count|More processors|PerJob", cause):
        cause += f". {SMALLER}"
    return f"SLURM refused it: {cause or 'sbatch gave no reason'}"


class Queue:
    """The jobs of one run, which all have the same name."""

    def __init__(self, name: str) -> None:
        self._name, self._since = name, datetime.now() - timedelta(days=1)  # allows for any time zone
        self._missing_since: dict[str, float] = {}
        self._stuck: set[str] = set()
        self.failed_nodes: set[str] = set()

    def _look(self, numbers: Collection[str], clusters: Collection[str]) -> tuple[dict[str, Status], dict[str, float]]:
        """The statuses, and for how many seconds each job without one may be missing."""
        which = ["--noheader", "--name", self._name, *(["--clusters", ",".join(clusters)] if clusters else [])]
        queued = _statuses("squeue", *which, "--all", "--array", "--states=all", "--format=%i|%T|%r|%P|%N")
        found, accounted = queued or {}, dict[str, Status]()
        if not found.keys() >= set(numbers):
            fields = ["--parsable2", "--format=JobID,State,Reason,Partition,NodeList"]
            period = ["--starttime", f"{self._since:%Y-%m-%dT%H:%M}", "--endtime", "now"]
            accounted = _statuses("sacct", "-X", *which, *fields, *period) or {}
        final = {key: own for key, own in accounted.items() if own.word in ("COMPLETED", *FAILURES)}
        patience = {key: RUNAWAY_SECONDS if key in accounted else FORGOTTEN_SECONDS for key in numbers}
        return final | found, patience if queued is not None else {}

    def ended(self, receipts: Mapping[str, bool], clusters: Collection[str] = ()) -> dict[str, str | None]:
        """Of these jobs, those that have ended, each with the cause of its failure or None.

        `receipts` says of each whether its receipt is there, which decides for a job that SLURM no longer knows.
        """
        (statuses, patience), ended = self._look(receipts, clusters), dict[str, str | None]()
        stuck, self._stuck = self._stuck, {key for key, own in statuses.items() if own.never_starts}
        for number, has_receipt in receipts.items():
            if (status := statuses.get(number)) is None:
                if has_receipt:
                    ended[number] = None
                elif number in patience and self._missing_for(number) >= patience[number]:
                    ended[number] = "it has left the queue without finishing"
                continue
            self._missing_since.pop(number, None)
            if status.word == "COMPLETED":
                ended[number] = None
            elif status.word in FAILURES:
                ended[number] = f"{FAILURES[status.word]} ({status.state})"
                self.failed_nodes |= {status.nodes} if status.word == "NODE_FAIL" and status.nodes else set()
            elif number in stuck & self._stuck:
                advice = f". {SMALLER}" if _TOO_LARGE.fullmatch(status.reason) else ""
                ended[number] = f"it can never start ({status.reason}){advice}"
        if failed := [number for number, cause in ended.items() if cause]:  # SLURM must not start them beside a retry
            ask("scancel", *(["--clusters", ",".join(clusters)] if clusters else []), *failed)
        return ended

    def _missing_for(self, number: str) -> float:
        now = time.monotonic()
        return now - self._missing_since.setdefault(number, now)
