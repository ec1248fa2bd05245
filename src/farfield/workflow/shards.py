"""The number of shards with which a work directory began."""

from pathlib import Path

from farfield.jobs.job import RECORD
from farfield.jobs.stored import read_record

_SPLIT_BY_THE_RECIPE = ("enhance", "features", "measure")
"""A pretrained recogniser may take fewer shards than the recipe says."""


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
