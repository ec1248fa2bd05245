"""How far a run is: which jobs have finished, which are running, and how long the rest will take."""

import json
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from farfield.jobs.attempt import unfinished
from farfield.jobs.stored import read_record

TRUSTED_SECONDS = 30.0
"""The estimate of the time left counts the stages' declared costs as this much experience of the run's real pace."""


class Finished(NamedTuple):
    output: str
    seconds: float


class Running(NamedTuple):
    output: str
    seconds: float
    message: str


class Progress:
    """It reads the run's receipts and the jobs' attempts, so it follows a cluster as it follows local jobs."""

    def __init__(self, workdir: Path, run: Path, steps: Mapping[str, Mapping[str, Any]], cores: int) -> None:
        self._workdir, self._run, self._steps = workdir, run, steps
        self._jobs = {
            name: [json.loads(line)["output"] for line in step["jobs"].split("\n")] for name, step in steps.items()
        }
        # `minutes` is the time to ask of a cluster, which errs far on the long side.
        self._seconds = {
            name: step.get("cpu_seconds", 60 * step["minutes"] * step["threads"]) / cores
            for name, step in steps.items()
        }
        self._waiting, self._started = dict.fromkeys(steps), time.monotonic()
        self._messages = {output: "" for outputs in self._jobs.values() for output in outputs}
        self._done_seconds, self._last_finish = 0.0, self._started
        self.done, self.total = 0, len(self._messages)

    def hear(self, line: str) -> bool:
        """Take note of a line of Snakemake's output, and say whether it is a job's own."""
        output, _, message = line.partition(": ")
        if known := output in self._messages:
            self._messages[output] = message
        return known

    def newly_finished(self) -> Iterator[Finished]:
        """Steps come after their inputs, so one pass finds all."""
        for name in list(self._waiting):
            ready = not any(earlier in self._waiting for earlier in self._steps[name]["after"])
            if ready and (self._workdir / self._run / "done" / name).exists():
                del self._waiting[name]
                self._done_seconds += self._seconds[name]
                self._last_finish = time.monotonic()
                for output in self._jobs[name]:
                    self.done += 1
                    yield Finished(output, (read_record(self._workdir / output) or {}).get("seconds", 0.0))

    def running(self) -> list[Running]:
        return [
            Running(output, time.time() - attempt.facts["started"], self._messages[output])
            for output, attempt in unfinished(self._workdir)
            if output in self._messages and attempt.facts.get("run") == self._run.name and not attempt.error
        ]

    @property
    def share(self) -> float:
        """Of the expected work, and not of the jobs: one training may outweigh a hundred shards."""
        return self._done_seconds / (sum(self._seconds.values()) or 1)

    @property
    def seconds_left(self) -> float:
        pace = (self._last_finish - self._started + TRUSTED_SECONDS) / (self._done_seconds + TRUSTED_SECONDS)
        left = pace * sum(self._seconds[name] for name in self._waiting)
        return max(left - (time.monotonic() - self._last_finish), left / 10)
