"""Knowing the user's files again after a move or a copy, so that nothing made from them reruns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from farfield.formats.atomic import read_json, write_json
from farfield.jobs.job import Job
from farfield.jobs.stored import read_record
from farfield.stages.corpus.data import content_digest, read_set
from farfield.systems.planner import Planner
from farfield.workflow.workdir import PRIVATE

PLACES = ("corpus", "arpa", "lang", "fst", "exp", "rirs")
"""Settings that only say where a file is. The `fingerprint` beside them says what it holds."""


@dataclass
class MovePlanner(Planner):
    """A job that differs from the stored one only in where its files are keeps the stored one's identity."""

    workdir: Path = field(default_factory=Path)
    remember: bool = False

    def job(
        self,
        stage: str,
        name: str,
        settings: Mapping[str, Any],
        family: str = "gmm",
        /,
        **inputs: Job | Sequence[Job] | None,
    ) -> Job:
        job = super().job(stage, name, settings, family, **inputs)
        if "fingerprint" not in job.settings or not (places := [key for key in PLACES if key in job.settings]):
            return job
        record = read_record(self.workdir / job.output)
        if record is None or record["identity"] == job.identity:
            return job
        first = {**record["settings"], **record.get("known_as", {})}
        known = replace(job, known_as={key: first.get(key) for key in (*places, "fingerprint")})
        return known if known.identity == record["identity"] and self._same_content(job, record) else job

    def _same_content(self, job: Job, record: Mapping[str, Any]) -> bool:
        """The fingerprint of a set covers the paths and times of its audio, so there the bytes must decide."""
        fingerprint = job.settings["fingerprint"]
        if fingerprint == record["settings"].get("fingerprint"):
            return True
        sizes, whole = record.get("content", (None, None))
        if whole is None:
            return False
        path = self.workdir / PRIVATE / "contents.json"
        digests = read_json(path) if path.exists() else {}
        if fingerprint not in digests:
            utterances = read_set(Path(job.settings["corpus"], job.name))
            if content_digest(utterances, whole=False) != sizes:
                return False
            digests[fingerprint] = content_digest(utterances, whole=True)
            if self.remember:
                write_json(path, digests)
        return bool(digests[fingerprint] == whole)
