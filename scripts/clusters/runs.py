"""A `farfield run` in the background, and what can be seen of it from outside."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

import psutil

Found = TypeVar("Found")
NOTICED_SECONDS = 60


class CheckFailed(Exception):
    pass


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise CheckFailed(otherwise)


class Run:
    def __init__(
        self, workdir: Path, arguments: Sequence[str], logs: Path, on: Callable[[list[str]], list[str]] = list
    ) -> None:
        self.workdir, self._log = workdir, logs / f"run-{time.monotonic_ns()}.log"
        command = [sys.executable, "-m", "farfield", "run", "demo", *arguments, "--workdir", str(workdir)]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(on(command), stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    @property
    def output(self) -> str:
        return self._log.read_text()

    def until(self, found: Callable[[], Found | None], what: str, seconds: float = 1800) -> Found:
        deadline = time.monotonic() + seconds
        while True:
            ended = self._process.poll() is not None
            if result := found():
                return result
            require(not ended and time.monotonic() < deadline, f"waited in vain for {what}:\n{self.output}")
            time.sleep(0.1)

    def training(self, variable: str, but: str = "") -> tuple[str, str]:
        """Suspend the next job that trains a GMM. Returns its number, from its environment, and its name."""

        def found() -> tuple[str, str] | None:
            for attempt in self.workdir.glob(".farfield/jobs/gmm/*.json"):
                try:
                    process = psutil.Process(json.loads(attempt.read_text())["pid"])
                    if (number := process.environ()[variable]) != but:
                        process.suspend()
                        return number, f"gmm/{attempt.stem}"
                except (OSError, ValueError, KeyError, psutil.Error):
                    continue
            return None

        return self.until(found, "a job that trains")

    def reports(self, number: str, name: str, cause: str) -> None:
        """One line must have the job's number, its name and the cause, within a minute."""
        started, parts = time.monotonic(), (f"job {number} ", name, cause)

        def found() -> str | None:
            return next((line for line in self.output.splitlines() if all(own in line for own in parts)), None)

        line = self.until(found, f"a line with {parts}", NOTICED_SECONDS)
        print(f"After {time.monotonic() - started:.0f} s: {line.strip()}", flush=True)

    def finishes(self) -> str:
        """Its table."""
        require(self._process.wait() == 0, f"a run failed:\n{self.output}")
        return (self.workdir / "results/wer.csv").read_text()

    def fails(self, *causes: str, seconds: float = 1800) -> None:
        """Its error must be short, and have the causes in one line."""
        self.until(lambda: self._process.poll() is not None, "the run to end", seconds)
        error = self.output.partition("farfield: error:")[2]
        lines = [line for line in error.splitlines() if all(own in line for own in causes)]
        require(self._process.returncode and lines and len(error) < 1500, f"expected {causes}:\n{self.output}")
        print(f"A run ended with: {lines[0].strip()}", flush=True)
