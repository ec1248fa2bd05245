"""The jobs that took eval to its lattices, run again on other speech in a folder of their own."""

import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TextIO

from farfield.engines.kaldi.programs import missing_programs
from farfield.errors import InputError, some
from farfield.inference.finished import Record
from farfield.jobs.registry import STAGES
from farfield.jobs.task import Task
from farfield.stages.models.model_folder import ModelFolder

Say = Callable[[str], None]


class _Apart(Task):
    """A task that keeps to `folder`, and whose inputs are absolute paths."""

    def __init__(self, job: Mapping[str, Any], threads: int, log: TextIO, folder: Path, say: Say) -> None:
        super().__init__(job, threads, log)
        self.scratch, self.out, self.kept, self._say = folder, folder / "out", folder / "kept", say
        self.out.mkdir(parents=True)
        self.kept.mkdir()

    def say(self, message: str) -> None:
        self._say(message)
        self._reported = time.monotonic()


class Replay:
    """`data` holds the utterances as the stage `data` leaves them. `engine` is auto, kaldi or embedded."""

    def __init__(self, data: Path, scratch: Path, engine: str, threads: int, log: TextIO, say: Say) -> None:
        self._data, self._scratch, self._engine = data, scratch, engine
        self._threads, self._log, self._say = threads, log, say
        self._done: dict[str, Path] = {}
        self.tasks: list[Task] = []

    def output(self, record: Record) -> Path:
        """The folder that this job gives for the new speech. Systems that share a job run it once."""
        if record.output not in self._done:
            inputs = {role: [str(self._input(record, role))] for role in record.job["inputs"]}
            task = self.task(record, inputs)
            STAGES[record.stage].load()(task)
            self._done[record.output] = task.out
        return self._done[record.output]

    def task(self, record: Record, inputs: Mapping[str, list[str]] | None = None) -> Task:
        """The job with its settings and its engine, on all the speech at once."""
        settings = {**record.settings, **({"shard": [1, 1]} if "shard" in record.settings else {})}
        job = {**record.job, "output": record.output, "engine": self._engine_for(record), "settings": settings}
        folder, title = self._scratch / str(len(self.tasks)), f"{record.stage} {record.name.partition('/')[0]}"
        task = _Apart(
            {**job, "inputs": inputs or {}}, self._threads, self._log, folder, lambda own: self._say(f"{title}: {own}")
        )
        self.tasks.append(task)
        return task

    def _input(self, record: Record, role: str) -> Path:
        if role in ("data", "activity"):
            return self._data
        source = record.input(role)
        return self.output(source) if STAGES[source.stage].per_utterance else source.folder

    def _engine_for(self, record: Record) -> str | None:
        """Under `auto`, the job's own engine where it is installed. Both read the same files."""
        if record.job["engine"] is None:
            return None
        family = ModelFolder(record.input("model").folder).description["family"] if record.stage == "decode" else "gmm"
        wanted = record.job["engine"] if self._engine == "auto" else self._engine
        if wanted == "embedded" or family == "tdnn":
            return "embedded"
        missing = missing_programs(STAGES[record.stage if family == "gmm" else family].facets)
        if missing and self._engine == "kaldi":
            raise InputError(
                f"the stage '{record.stage}' cannot run on Kaldi: {some(missing)} not found through KALDI_ROOT or "
                "PATH. Set KALDI_ROOT, or use --engine embedded."
            )
        return "embedded" if missing else "kaldi"
