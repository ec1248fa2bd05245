"""What farfield changes in Snakemake's executors, in the process that submits the jobs.

SLURM's plugin takes `CANCELLED by 1000` and `PREEMPTED` for running, waits for a job that can never start, and looks
ever less often. So it only submits and cancels, and `slurm.Queue` says which jobs have ended.
"""

import asyncio
import contextlib
import sys
from collections.abc import AsyncIterator, Callable, Sequence
from pathlib import Path
from typing import Any

from farfield.workflow.cluster import gridengine, slurm
from farfield.workflow.cluster.commands import one_line

FAILED = "On the cluster, "
"""Begins the one line of Snakemake's log that names a failed job and the cause."""
RETRIED = ". It is tried again, with more memory and time."
_SUBMISSION = "Error submitting jobscript"


def _has_receipts(job: Any) -> bool:
    return bool(job.output) and all(Path(str(own)).exists() for own in job.output)


async def _check_slurm_jobs(self: Any, active_jobs: Sequence[Any]) -> AsyncIterator[Any]:
    """Stands for the plugin's `check_active_jobs`, which yields the jobs that go on."""
    settings = self.workflow.executor_settings
    self.next_seconds_between_status_checks = settings.init_seconds_before_status_checks
    if not active_jobs:
        return
    queue = vars(self).setdefault("farfield_queue", slurm.Queue(self.run_uuid))
    receipts = {own.external_jobid: _has_receipts(own.job) for own in active_jobs}
    ended = await asyncio.to_thread(queue.ended, receipts, sorted(self._submitted_job_clusters))
    self._failed_nodes |= queue.failed_nodes
    for own in active_jobs:
        log = Path(own.aux["slurm_logfile"])
        if own.external_jobid not in ended:
            yield own
        elif cause := ended[own.external_jobid]:
            self.report_job_error(own, msg=f"{cause}\n", aux_logs=[str(log)])
        else:
            self.report_job_success(own)
            if not settings.keep_successful_logs:
                with contextlib.suppress(OSError):
                    log.unlink()


def cause_in(message: str | None, number: str | None) -> str:
    """One line, from an executor's message about a job. Those of a failed submission hold whole job scripts."""
    if not message:
        return (number and gridengine.cause_of_failure(number)) or "it failed"
    if message.startswith(_SUBMISSION):
        return one_line(message.partition("\n")[2]) or "it could not be submitted"
    return slurm.refusal(message) or one_line(message)


def amend_executors(name_of: Callable[[Any], str]) -> None:
    """`name_of` gives the words by which a user knows one of Snakemake's jobs."""
    from snakemake_interface_executor_plugins.executors.base import AbstractExecutor
    from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

    def report_job_error(self: Any, job_info: Any, msg: str | None = None, **more: Any) -> None:
        number = job_info.external_jobid
        job = f"job {number} ({name_of(job_info.job)})" if number else name_of(job_info.job)
        again = RETRIED if job_info.job.attempt <= job_info.job.restart_times else ""
        sys.stderr.write(f"\n{FAILED}{job}: {cause_in(msg, number)}{again}\n")
        sys.stderr.flush()
        AbstractExecutor.report_job_error(self, job_info, msg, **more)

    RemoteExecutor.report_job_error = report_job_error  # type: ignore[method-assign]
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):  # Snakemake imports all that are installed
        plugin.Executor.check_active_jobs = _check_slurm_jobs
