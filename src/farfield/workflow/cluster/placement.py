"""Where on a cluster a job goes, and the most that it may ask for there."""

import math
import re
import shlex
from typing import Any, NamedTuple

from farfield.recipe.cluster import Cluster
from farfield.workflow.cluster.commands import ask
from farfield.workflow.cluster.slurm_options import resources_for

_SINFO_FILTERS = {"partition": "slurm_partition", "clusters": "clusters"}


def placement(cluster: Cluster, gpu: bool) -> dict[str, Any]:
    """Resources by which SLURM's plugin, and `gridengine`, send a job to the right place."""
    partition = (gpu and cluster.gpu_partition) or cluster.partition
    options = [*cluster.options, *(cluster.gpu_options if gpu else ())]
    flags = {"-q": partition, "-P": cluster.account, "-l": gpu and f"{cluster.sge_gpu}=1"}
    words = [word for flag, value in flags.items() if value for word in (flag, value)]
    resources = {
        "slurm_partition": partition,
        "slurm_account": cluster.account,
        **resources_for(options, gpu),
        "sge_extra": shlex.join([*words, *options]),
        "sge_environment": cluster.sge_environment,
        "sge_memory": cluster.sge_memory,
        "sge_gpu": gpu and cluster.sge_gpu,
    }
    if gpu and cluster.gpu_partition:
        resources["slurm_partition"] = cluster.gpu_partition
    return {key: value for key, value in resources.items() if value}


class Limits(NamedTuple):
    """The most that any node offers one job. None is unknown or unlimited."""

    cores: int | None = None
    gigabytes: float | None = None
    hours: float | None = None

    def applied_to(self, cluster: Cluster) -> Cluster:
        """A limit that the recipe sets stands."""
        below = 1 - 1e-9  # requests are rounded up to megabytes and minutes
        most = {
            "max_memory_gb": cluster.max_memory_gb or (self.gigabytes and self.gigabytes * below),
            "max_hours": cluster.max_hours or (self.hours and self.hours * below),
        }
        return cluster.model_copy(update=most)


def _hours(limit: str) -> float:
    """From sinfo's [[days-]hours:]minutes:seconds."""
    if not (match := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):\d+", limit)):
        return math.inf
    days, hours, minutes = (int(own or 0) for own in match.groups())
    return 24 * days + hours + minutes / 60


def slurm_limits(cluster: Cluster) -> Limits:
    """Without a partition, those of all partitions, since a site may choose one by the request."""
    own = placement(cluster, gpu=False)
    if cluster.gpu and cluster.gpu_partition and "slurm_partition" in own:
        own["slurm_partition"] += f",{cluster.gpu_partition}"
    which = [f"--{flag}={own[key]}" for flag, key in _SINFO_FILTERS.items() if key in own]
    answer = ask("sinfo", "--noheader", "--exact", *which, "--format=%c|%m|%l")
    if not (nodes := re.findall(r"(?m)^(\d+)\+?\|(\d+)\+?\|(\S+)", answer.output)):
        return Limits()
    cores, megabytes = (max(int(node[column]) for node in nodes) for column in (0, 1))
    hours = math.inf if "qos" in own else max(_hours(node[2]) for node in nodes)  # a QOS may lift the limit
    return Limits(cores, megabytes / 1000 if megabytes >= 1000 else None, hours if 0 < hours < math.inf else None)


def sge_limits(cluster: Cluster) -> Limits:
    answer = ask("qstat", "-f", *(["-q", cluster.partition] if cluster.partition else []))
    slots = re.findall(r"(?m)^\S+ +[A-Z]+ +(?:\d+/)+(\d+) ", answer.output)
    return Limits(max(map(int, slots), default=0) or None)
