"""What stages want done before any job starts, on the host that starts the run, such as fetching a model."""

import pkgutil
from collections.abc import Iterable

from farfield.jobs.job import Job
from farfield.jobs.registry import STAGES


def prepare_jobs(pending: Iterable[Job]) -> None:
    for job in pending:
        if function := STAGES[job.stage].prepare:
            pkgutil.resolve_name(function)(job.settings)
