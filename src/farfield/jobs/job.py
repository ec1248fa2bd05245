"""A job: one run of a stage, identified by its settings and its inputs."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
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


@dataclass(frozen=True, eq=False, repr=False)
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
    shortcuts: Collection[str] = ()
    """Roles of inputs that save time and change no result. They are no part of the identity."""
    first_shard_count: int | None = None
    """Set in a shard if its set began with another number of them. A job that gathers shards is identified as if
    there were still that many, so that a change of the number reruns nothing."""
    ngrams: int = 0
    """The size of the LM that it compiles, from which its memory and time follow. It is no part of the identity."""

    def __repr__(self) -> str:
        """Without its inputs, which would repeat each shared job along every path to it."""
        return f"Job({self.stage!r}, {self.name!r})"

    @property
    def output(self) -> str:
        """A folder of the work directory."""
        return f"{STAGES[self.stage].folder}/{self.name}".rstrip("/")

    @cached_property
    def parents(self) -> list["Job"]:
        """Each input once, whatever its roles."""
        return list({job.output: job for jobs in self.inputs.values() for job in jobs}.values())

    @cached_property
    def is_shard(self) -> bool:
        """Whether it handles one share of a set, whose number then ends its name."""
        folder, _, last = self.name.rpartition("/")
        numbered = bool(folder) and last.isdecimal()
        return numbered and ("shard" in self.settings or any(parent.is_shard for parent in self.parents))

    @cached_property
    def identity(self) -> str:
        return self._digest({}, lambda job: [job.identity] if self.is_shard else job._as_gathered)

    @property
    def _as_gathered(self) -> list[str]:
        """After a change of their number, the first shard stands for all the former ones."""
        if not self.first_shard_count:
            return [self.identity]
        return self._first_shards if self.name.endswith("/1") else []

    @cached_property
    def _first_shards(self) -> list[str]:
        """The identities of all shards of its kind, had their number stayed the same."""

        def shard(number: int) -> str:
            changes = {"shard": [number, self.first_shard_count]} if "shard" in self.settings else {}
            return self._digest(changes, lambda job: [job._first_shards[number - 1]])

        return [shard(number + 1) for number in range(self.first_shard_count or 0)]

    def _digest(self, changes: Mapping[str, Any], of_shard: Callable[["Job"], list[str]]) -> str:
        inputs = {
            role: [own for job in jobs for own in (of_shard(job) if job.is_shard else [job.identity])]
            for role, jobs in self.inputs.items()
            if role not in self.shortcuts
        }
        settings = {**self.settings, **self.known_as, **changes}
        text = canonical([self.stage, STAGES[self.stage].version, self.engine, settings, inputs])
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def describe(self) -> str:
        """All that the process which runs the job is told. `needs` has the identity of each input."""
        inputs = {role: [job.output for job in jobs] for role, jobs in self.inputs.items()}
        own = {"stage": self.stage, "name": self.name, "output": self.output, "identity": self.identity}
        links = {"inputs": inputs, "needs": {job.output: job.identity for job in self.parents}}
        moved = {"known_as": self.known_as} if self.known_as else {}
        reads = {"reads": self.reads} if self.reads else {}
        file = {"file": STAGES[self.stage].file} if STAGES[self.stage].file else {}
        return canonical({**own, **file, "engine": self.engine, "settings": self.settings, **links, **moved, **reads})


def with_ancestors(jobs: Sequence[Job], seen: set[str] | None = None) -> Iterator[Job]:
    """Each job once, after all that it needs."""
    seen = set() if seen is None else seen
    for job in jobs:
        if job.output not in seen:
            seen.add(job.output)
            yield from with_ancestors(job.parents, seen)
            yield job
