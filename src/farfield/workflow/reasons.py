"""Why each job must run, in the words of the recipe."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from farfield.compat import former_arguments
from farfield.errors import some
from farfield.jobs.attempt import unfinished
from farfield.jobs.integrity import in_words
from farfield.jobs.job import Job, canonical
from farfield.jobs.registry import STAGES
from farfield.recipe.schema import Recipe
from farfield.settings import Settings
from farfield.workflow.moves import PLACES
from farfield.workflow.pending import PendingJobs


def _groups(value: Any, key: str = "") -> Iterator[tuple[int, str]]:
    if isinstance(value, BaseModel):
        yield id(value), key
    for name, own in dict(value).items() if isinstance(value, BaseModel | dict) else ():
        yield from _groups(own, f"{key}.{name}".lstrip("."))


def _shown(value: Any) -> str:
    return "unset" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _differences(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**new, **old}:
            yield from _differences(f"{key}.{name}", old.get(name), new.get(name))
    elif old != new:
        before, after = _shown(old), _shown(new)
        yield f"{key}: {before} -> {after}" if len(before + after) < 100 else f"{key} has changed"


def _in_full(old: Any, new: Settings) -> tuple[Any, Any]:
    """A record leaves out the first defaults."""
    try:
        return type(new).from_stored(old).model_dump(mode="json"), new.model_dump(mode="json")
    except ValidationError:
        return old, json.loads(canonical(new))


def _in_words(job: Job, key: str) -> str:
    """What the user calls a setting. A group of settings is found in the recipe by itself, and needs no entry."""
    if (job.name, key) == ("large", "order"):
        return "passes.rescore.order"
    frontend = job.name.partition("/")[0].partition(".")[0]
    return STAGES[job.stage].settings.get(key, key).format(frontend=frontend, name=job.name)


def _files_behind(job: Job) -> str:
    for key in (job.settings.keys() - {"corpus"}).intersection(PLACES):
        return f"{job.settings[key]} has changed"
    known = "fingerprint" in STAGES[job.stage].settings
    return f"{_in_words(job, 'fingerprint') if known else 'a file that it reads'} has changed"


class Reasons:
    @former_arguments(agenda="work")
    def __init__(self, work: PendingJobs, recipe: Recipe) -> None:
        self._work, self._keys = work, dict(_groups(recipe))
        self._attempts = dict(unfinished(work.workdir))
        self._causes: dict[str, list[str]] = {}

    def _changed_settings(self, job: Job, stored: Mapping[str, Any]) -> Iterator[str]:
        now = json.loads(canonical(job.settings))
        changed = [key for key in {**now, **stored} if stored.get(key) != now.get(key)]
        if job.stage == "results":
            yield from ["the systems, tables or notes of the report have changed"] * bool(changed)
        elif "kind" in changed:
            model = self._keys.get(id(job.settings.get("model")), "model")
            yield from _differences(f"{model}.kind", stored.get("kind"), now.get("kind"))
        else:
            for key in changed:
                value, old, new = job.settings.get(key), stored.get(key), now.get(key)
                if key == "fingerprint" or (key in PLACES and old and new):
                    yield from [_files_behind(job)] * (not job.known_as)
                    continue
                if isinstance(value, Settings) and old is not None:
                    old, new = _in_full(old, value)
                elif key == "shard" and old and new:
                    old, new = old[1], new[1]
                yield from _differences(self._keys.get(id(value)) or _in_words(job, key), old, new)

    def _own_causes(self, job: Job, record: Mapping[str, Any]) -> list[str]:
        causes = list(dict.fromkeys(self._changed_settings(job, record["settings"])))
        if record.get("engine") != job.engine:
            causes.append(f"the engine: {record.get('engine')} -> {job.engine}")
        return causes

    def _changed_inputs(self, job: Job, record: Mapping[str, Any]) -> list[Job]:
        if "needs" in record:
            return [own for own in job.parents if record["needs"].get(own.output) != own.identity]
        return [own for own in job.parents if self.is_stale(own) or not self._work.stored[own.output]]

    def _first_causes(self, job: Job) -> list[str]:
        """The changes that a stale job goes back to."""
        if job.output not in self._causes:
            causes = []
            if self.is_stale(job) and (stored := self._work.stored[job.output]):
                inherited = (c for own in self._changed_inputs(job, stored.record) for c in self._first_causes(own))
                causes = list(dict.fromkeys([*self._own_causes(job, stored.record), *inherited]))
            self._causes[job.output] = causes
        return self._causes[job.output]

    def causes(self, job: Job) -> list[str]:
        """The changes that a pending job goes back to, without the jobs between."""
        if not self.is_stale(job):
            return [self._state(job)]
        return self._first_causes(job) or [self._state(job)] * (not any(map(self.is_stale, job.parents)))

    def is_stale(self, job: Job) -> bool:
        stored = self._work.stored[job.output]
        return stored is not None and stored.record["identity"] != job.identity

    def _why_stale(self, job: Job, record: Mapping[str, Any]) -> str:
        inputs = self._changed_inputs(job, record)
        if (own := self._own_causes(job, record)) and job.stage != "results":
            return some(own, 4)
        if inputs:
            causes = list(dict.fromkeys(cause for own in inputs for cause in self._first_causes(own)))
            before = {path for paths in record["inputs"].values() for path in paths}
            verb = "has changed" if inputs[0].output in before else "is new"
            return f"its input {inputs[0].output} {verb}" + (f" ({some(causes, 2)})" if causes else "")
        if own:
            return some(own)
        if record["inputs"] != json.loads(job.describe())["inputs"]:
            return "it has other inputs"
        version = f"the stage '{job.stage}' has a new version"
        return version if "needs" in record else f"an input has changed, or {version}"

    def _state(self, job: Job) -> str:
        work, stored = self._work, self._work.stored[job.output]
        reader = work.read_by.get(job.output)
        needed = f", and {reader.output} needs it" if reader else ""
        if job.output in work.forced:
            return f"--rerun {job.stage}" if job.output in work.asked_again else "it follows what --rerun names"
        if stored is None:
            return "not made yet"
        if self.is_stale(job):
            return self._why_stale(job, stored.record)
        if stored.redo:
            return "an earlier --rerun asked for it"
        if stored.freed:
            return f"clean has freed it{needed}"
        if damage := stored.damage():
            return f"{in_words(damage)}{needed}"
        return "the corpus has moved, or its files were copied or touched, which retrains nothing"

    def of(self, job: Job) -> str:
        attempt = self._attempts.get(job.output)
        if attempt is None or attempt.facts.get("identity") != job.identity:
            return self._state(job)
        fate = "it is running now" if attempt.running else "it failed" if attempt.error else "it was interrupted"
        return f"{self._state(job)}; {fate}"


def with_shards_joined(rows: Mapping[str, str]) -> list[tuple[str, str]]:
    """Shards that have the same text share a row, as in `features/ch1.mfcc/dev/1-16`."""
    families: dict[tuple[str, str], list[int]] = {}
    for output, text in rows.items():
        folder, _, last = output.rpartition("/")
        if folder and last.isdecimal():
            families.setdefault((folder, text), []).append(int(last))
        else:
            families[output, text] = []
    joined = []
    for (folder, text), numbers in families.items():
        starts = sorted(n for n in numbers if n - 1 not in numbers)
        ends = sorted(n for n in numbers if n + 1 not in numbers)
        runs = ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
        joined.append((f"{folder}/{runs}" if runs else folder, text))
    return joined
