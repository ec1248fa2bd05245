"""Knowing the user's files again after a move or a copy, so that nothing made from them reruns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from farfield.enhance.settings import Frontend
from farfield.enhance.user_files import fingerprint_by_times
from farfield.formats.atomic import read_json, write_json
from farfield.formats.digest import Digests, files_at
from farfield.formats.set_content import bytes_digest, sizes_digest
from farfield.jobs.job import RECORD, Job
from farfield.jobs.registry import STAGES
from farfield.jobs.sources import AUDIO_DIGESTS, ChangedDuringRun
from farfield.jobs.stored import read_record
from farfield.stages.corpus.data import is_unchanged, read_set, stamped
from farfield.systems.planner import Planner
from farfield.workflow.reads import Reads
from farfield.workflow.workdir import PRIVATE

CONTENTS = f"{PRIVATE}/contents.json"
PLACES = ("corpus", "arpa", "lang", "fst", "exp", "rirs", "hypotheses")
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
        if "fingerprint" in job.settings and stage == "data":
            fingerprint = stamped(job.settings["fingerprint"], Path(job.settings["corpus"], name))
            job = replace(job, settings={**job.settings, "fingerprint": fingerprint})
        if reads := self._reads.of(job):
            job = replace(job, reads=reads)
        if "fingerprint" not in job.settings:
            return job
        if isinstance(frontend := job.settings.get("frontend"), Frontend):
            former = self._former_fingerprint(frontend, job.settings["fingerprint"])
            return replace(job, known_as={"fingerprint": former}) if former else job
        record = read_record(self.workdir / job.output)
        places = [key for key in PLACES if key in job.settings]
        if not places or record is None or record["identity"] == job.identity:
            return job
        first = {**record["settings"], **record.get("known_as", {})}
        known = replace(job, known_as={key: first.get(key) for key in (*places, "fingerprint")})
        return known if known.identity == record["identity"] and self._same_content(job, record) else job

    @cached_property
    def _reads(self) -> Reads:
        return Reads()

    @cached_property
    def _contents(self) -> dict[str, str]:
        """The digest of the bytes that each fingerprint has been found to stand for."""
        try:
            return dict(read_json(self.workdir / CONTENTS))
        except (OSError, ValueError, TypeError):
            return {}

    def _content(self, key: str, digest: str) -> str:
        """The first digest that was given for a key."""
        if key not in self._contents:
            self._contents[key] = digest
            if self.remember:
                write_json(self.workdir / CONTENTS, self._contents)
        return self._contents[key]

    def _same_content(self, job: Job, record: Mapping[str, Any]) -> bool:
        """The fingerprint of a set covers the paths and times of its audio, so there the bytes must decide."""
        fingerprint, stored = job.settings["fingerprint"], record["settings"].get("fingerprint")
        if fingerprint == stored or job.stage != "data":
            return bool(fingerprint == stored)
        sizes, whole = record.get("content", (None, None))
        # farfield 0.1.0 has no digest of a set with commands or archives. While sizes and times agree, it gets one.
        whole = whole or self._contents.get(record["identity"])
        if whole is None and fingerprint.partition("-")[0] != stored:
            return False
        if fingerprint not in self._contents:
            utterances = read_set(folder := Path(job.settings["corpus"], job.name))
            if sizes and sizes_digest(utterances) != sizes:
                return False
            digest = bytes_digest(utterances, Digests.read(self.workdir / job.output / AUDIO_DIGESTS))
            if not is_unchanged(folder, fingerprint):
                raise ChangedDuringRun(folder)
            self._content(fingerprint, digest)
        return self._contents[fingerprint] == (whole or self._content(record["identity"], self._contents[fingerprint]))

    def _former_fingerprint(self, frontend: Frontend, fingerprint: str) -> str | None:
        """What farfield 0.1.0 called the files of a front end, if they have not changed since it ran here."""
        key = (MovePlanner._former_fingerprint, fingerprint)
        if key not in self.made:
            former = next((own for own, digest in self._contents.items() if digest == fingerprint), None)
            self.made[key] = former or self._adopted(frontend, fingerprint)
        return cast(str | None, self.made[key])

    @cached_property
    def _enhanced(self) -> dict[Path, dict[str, Any]]:
        """The record of each front end's first shards, by its path."""
        paths = (self.workdir / STAGES["enhance"].folder).glob(f"*/*/1/{RECORD}")
        return {path: record for path in paths if (record := read_record(path.parent))}

    def _adopted(self, frontend: Frontend, fingerprint: str) -> str | None:
        """The files that it did not follow must be no newer than its output."""
        for record in self._enhanced.values():
            if record["settings"].get("fingerprint") == fingerprint:
                return cast(str | None, record.get("known_as", {}).get("fingerprint"))
        if not (old := {path: record for path, record in self._enhanced.items() if "reads" not in record}):
            return None
        former, followed = fingerprint_by_times(frontend.chain, frontend.folder)
        made = [path.stat().st_mtime for path, record in old.items() if record["settings"].get("fingerprint") == former]
        others = {file for path in frontend.tracked_paths() for file in files_at(path)} - followed
        if not made or former == fingerprint or any(file.stat().st_mtime > min(made) for file in others):
            return None
        return former if self._content(former, fingerprint) == fingerprint else None
