"""The number of shards with which a work directory began each set. It keeps that number, whatever the cores."""

import math
from collections.abc import Mapping
from pathlib import Path

from farfield.jobs.job import RECORD
from farfield.jobs.stored import read_record
from farfield.parallel import available_cores
from farfield.workflow.workdir import read_stamp

THREADS_PER_SHARD = 4
CLUSTER_SHARDS = 16
SHORTEST_HOURS = 1 / 6
"""A shorter shard would spend too much of its time on starting and on loading the graph."""
LONGEST_HOURS = 2
"""This bounds a job's memory, and the work that a failure loses."""
_SPLIT_BY_THE_RECIPE = ("enhance", "features", "measure")
"""A pretrained recogniser may take fewer shards than the recipe says."""


def shards_at_once(cores: int | None = None, on_cluster: bool = False) -> int:
    """How many shards it takes to keep the machine busy."""
    return CLUSTER_SHARDS if on_cluster else math.ceil((cores or available_cores()) / THREADS_PER_SHARD)


def shard_count(hours: float, speakers: int, at_once: int) -> int:
    """A shard holds whole speakers, so more shards than speakers would be empty."""
    wanted = max(min(at_once, math.floor(hours / SHORTEST_HOURS)), math.ceil(hours / LONGEST_HOURS))
    return max(1, min(wanted, speakers))


def first_shard_counts(
    workdir: Path, sets: Mapping[str, tuple[float, int]], given: int | None, at_once: int
) -> tuple[dict[str, int], dict[str, int] | None]:
    """The number for each of the `sets`, which have their hours and speakers, and the table for the stamp.

    A set whose length has changed is a new one, since all its jobs run again anyway. A work directory of
    farfield 0.1.0 has one number for all sets, and no table.
    """
    table = read_stamp(workdir).get("shards")
    if table is None and (count := first_shard_count(workdir)):
        return dict.fromkeys(sets, count), None
    table, counts = dict(table or {}), {}
    for name, (hours, speakers) in sets.items():
        key = f"{name}, {round(3600 * hours)} s"
        counts[name] = table.setdefault(key, given or shard_count(hours, speakers, at_once))
    return counts, table


def first_shard_count(workdir: Path) -> int | None:
    """Only shards of that number lie directly in a set's folder. If those are gone, a model still lists them."""
    for pattern in (f"*/*/*/1/{RECORD}", f"gmm/*/{RECORD}"):
        for path in sorted(workdir.glob(pattern), key=lambda own: own.stat().st_mtime, reverse=True):
            record = read_record(path.parent) or {}
            if record.get("stage") in _SPLIT_BY_THE_RECIPE and (shard := record.get("settings", {}).get("shard")):
                return int(shard[1])
            features = record.get("inputs", {}).get("features", ()) if record.get("stage") == "gmm" else ()
            if features and len(Path(features[0]).parts) == 4:
                return len(features)
    return None
