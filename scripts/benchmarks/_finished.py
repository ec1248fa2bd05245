"""The finished jobs of a work directory, and the choice among them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks._runs import Cost, records, total

from farfield.jobs.variants import plain_name

GMM_KINDS = ("mono", "tri", "lda", "sat")
TRAININGS = (*GMM_KINDS, "bmmi", "fbmmi", "sgmm", "sgmm_bmmi", "dnn")
MAIN_KINDS = (
    *("features", "grammar", "graph", *GMM_KINDS, "decode gmm", "denominator gmm", "bmmi", "fbmmi"),
    *("sgmm", "decode sgmm", "dnn", "decode dnn"),
)


@dataclass
class Finished:
    """A job, or all shards of one. `kind` is its stage, the kind of model that it trains, or as in `decode gmm`."""

    name: str
    kind: str
    shards: list[dict[str, Any]]

    @property
    def stage(self) -> str:
        return self.shards[0]["stage"]

    @property
    def settings(self) -> dict[str, Any]:
        return self.shards[0]["settings"]

    @property
    def cost(self) -> Cost:
        return total([Cost(*(shard[field] for field in Cost._fields)) for shard in self.shards])

    def inputs(self, role: str, name: str = "") -> list[Path]:
        """Those of all shards, each once."""
        return list(dict.fromkeys(Path(own, name) for shard in self.shards for own in shard["inputs"].get(role, ())))


def _kind(record: dict[str, Any], by_output: dict[str, dict[str, Any]]) -> str:
    stage, settings = record["stage"], record["settings"]
    if "exp" in settings or "made_from" in record or "whole" in record["inputs"] or "fst" in settings:
        return f"{stage} from another"
    if stage in ("decode", "denominator"):
        model = by_output.get(record["inputs"]["model"][0], {})
        while model.get("stage") == "mmi":
            model = by_output.get(model["inputs"]["start"][0], {})
        return f"{stage} {model.get('stage')}"
    return "graph" if stage == "tree_graph" else settings.get("kind", stage)


def finished_jobs(workdir: Path) -> dict[str, Finished]:
    by_output, shards = {record["output"]: record for record in records(workdir)}, defaultdict(list)
    for output, record in by_output.items():
        folder, _, last = output.rpartition("/")
        if record["engine"]:
            shards[folder if last.isdecimal() else output].append(record)
    return {name: Finished(name, _kind(own[0], by_output), own) for name, own in shards.items()}


def choose(workdir: Path, wanted: Sequence[str], kinds: Sequence[str]) -> list[Finished]:
    """The jobs that `wanted` names by folder or kind. Without any, one of each of `kinds` and the GMMs behind it."""
    jobs, chosen = finished_jobs(workdir), {}

    def add_with_starts(job: Finished) -> None:
        for start in job.inputs("start") if job.kind in GMM_KINDS and not wanted else ():
            if str(start) in jobs and jobs[str(start)].kind in GMM_KINDS:
                add_with_starts(jobs[str(start)])
        chosen[job.name] = job

    for word in wanted or kinds:
        if word in jobs or "/" in word:
            found = [job for name, job in jobs.items() if f"{name}/".startswith(f"{word.rstrip('/')}/")]
        else:
            found = sorted((job for job in jobs.values() if word in (job.kind, job.kind.split()[0])), key=_rank)[:1]
        if wanted and not found:
            raise SystemExit(f"{workdir} has no finished job '{word}'. Name a job's folder, or a kind such as lda.")
        for job in found:
            add_with_starts(job)
    if not chosen:
        raise SystemExit(f"{workdir} has no finished job to repeat. Give the work directory of a run.")
    return list(chosen.values())


def _rank(job: Finished) -> tuple[bool, float, bool, str]:
    """Plain systems come first, and then the largest of the jobs that prepare, or the first by name of the others."""
    size = job.cost.disk_mb if job.kind in ("features", "grammar", "graph") else 0
    return plain_name(job.name) != job.name, -size, "clean." in job.name, job.name.replace("/", " ")
