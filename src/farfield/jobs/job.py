"""A job: one run of a stage, identified by its settings and its inputs."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from farfield.jobs.registry import STAGES
from farfield.settings import stored_form

RECORD = "job.json"
"""In each job's output: its description, its cost and its notes."""


def canonical(value: Any) -> str:
    """JSON in which a group of settings shows only what differs from its first defaults."""
    return json.dumps(value, default=stored_form, sort_keys=True, separators=(",", ":"))


@dataclass(frozen=True, eq=False)
class Job:
    stage: str
    name: str
    engine: str | None
    settings: Mapping[str, Any]
    inputs: Mapping[str, Sequence["Job"]] = field(default_factory=dict)
    known_as: Mapping[str, Any] = field(default_factory=dict)
    """Where the user's files were before they moved. In the identity, these stand for the settings of the same name."""
    reads: Mapping[str, str] = field(default_factory=dict)
    """The user's files and folders behind the settings, each with the digest that the job must find."""

    @property
    def output(self) -> str:
        """A folder of the work directory."""
        return f"{STAGES[self.stage].folder}/{self.name}".rstrip("/")

    @cached_property
    def parents(self) -> list["Job"]:
        """Each input once, whatever its roles."""
        return list({job.output: job for jobs in self.inputs.values() for job in jobs}.values())

    @cached_property
    def identity(self) -> str:
        inputs = {role: [job.identity for job in jobs] for role, jobs in self.inputs.items()}
        settings = {**self.settings, **self.known_as}
        text = canonical([self.stage, STAGES[self.stage].version, self.engine, settings, inputs])
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def describe(self) -> str:
        """All that the process which runs the job is told. `needs` has the identity of each input."""
        inputs = {role: [job.output for job in jobs] for role, jobs in self.inputs.items()}
        own = {"stage": self.stage, "name": self.name, "output": self.output, "identity": self.identity}
        links = {"inputs": inputs, "needs": {job.output: job.identity for job in self.parents}}
        moved = {"known_as": self.known_as} if self.known_as else {}
        reads = {"reads": self.reads} if self.reads else {}
        return canonical({**own, "engine": self.engine, "settings": self.settings, **links, **moved, **reads})


def with_ancestors(jobs: Sequence[Job], seen: set[str] | None = None) -> Iterator[Job]:
    """Each job once, after all that it needs."""
    seen = set() if seen is None else seen
    for job in jobs:
        if job.output not in seen:
            seen.add(job.output)
            yield from with_ancestors(job.parents, seen)
            yield job
