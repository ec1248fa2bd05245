"""What a job asks of Grid Engine, by how the site counts each resource, and whether that can ever be met."""

import math
import re
import shlex
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from farfield.workflow.cluster.commands import SMALLER, ask, one_line

LOGS = Path("logs/sge")
THREADS = "FARFIELD_THREADS"
"""In a job's environment, where it has fewer slots than its rule has threads."""
_LIMITS = re.compile(r"[hs]_(vmem|rss|data)")
"""Grid Engine multiplies these by the slots, even if they are not consumable."""
_FIXED_LOADS = re.compile(r"arch|num_proc|\w+_total|m_(core|socket|thread|topology)")
_TOTALS = {"mem_free": "mem_total", "mf": "mem_total", "virtual_free": "virtual_total", "vf": "virtual_total"}


def site_resources() -> dict[str, tuple[str, bool]]:
    """For each name and short name: the full name, and whether it is consumed once for each slot."""
    rows = [row for row in map(str.split, ask("qconf", "-sc").output.splitlines()) if len(row) > 5]
    return {name: (row[0], row[5].upper() == "YES") for row in rows for name in row[:2]}


def _requests(arguments: Sequence[str]) -> dict[str, str]:
    lists = (value for flag, value in pairwise(arguments) if flag == "-l")
    return dict(request.partition("=")[::2] for own in lists for request in own.split(","))


def qsub_arguments(job: Mapping[str, Any], site: Mapping[str, tuple[str, bool]] | None = None) -> list[str]:
    """`job` has the properties that Snakemake writes into a job script. `site` is from `site_resources`."""
    resources, slots, site = job["resources"], job["threads"], site or {}
    extra = shlex.split(resources.get("sge_extra", ""))
    arguments = ["-terse", "-cwd", "-V", "-S", "/bin/sh", "-j", "y", "-o", str(LOGS), "-N", f"farfield-{job['rule']}"]
    gpu = resources.get("sge_gpu", "gpu")
    if slots > 1 and gpu in _requests(extra) and site.get(gpu, (gpu, True))[1]:  # each slot would take a GPU
        arguments, slots = [*arguments, "-v", f"{THREADS}=1"], 1
    memory = resources.get("sge_memory", "mem_free")
    name, per_slot = site.get(memory, (memory, False))
    megabytes = math.ceil(resources["mem_mb"] / (slots if per_slot or _LIMITS.fullmatch(name) else 1))
    arguments += ["-l", f"h_rt={60 * resources['runtime']},{memory}={megabytes}M"]
    if slots > 1:
        arguments += ["-pe", resources.get("sge_environment", "smp"), str(slots)]
    return [*arguments, *extra]


def _changing_loads(site: Mapping[str, tuple[str, bool]]) -> set[str]:
    """The resources that hosts measure, such as their free memory."""
    measured = {*_TOTALS, *re.findall(r"\b[gh][lL]:(\w+)=", ask("qhost", "-F").output)}
    changing = {name for name in measured if not _FIXED_LOADS.fullmatch(name)}
    return changing | {short for short, (name, _) in site.items() if name in changing}


def _without(arguments: Sequence[str], names: set[str]) -> list[str]:
    kept: list[str] = []
    for word in arguments:
        if kept[-1:] != ["-l"]:
            kept.append(word)
        elif requests := [own for own in word.split(",") if own.partition("=")[0] not in names]:
            kept.append(",".join(requests))
        else:
            kept.pop()
    return kept


def _too_much_memory(arguments: Sequence[str]) -> str | None:
    queues = [word for pair in pairwise(arguments) if pair[0] == "-q" for word in pair]
    for name, amount in _requests(arguments).items():
        if total := _TOTALS.get(name):
            enough = ask("qselect", *queues, "-l", f"{total}={amount}")
            if not enough.text and ask("qselect", *queues, "-l", f"{total}=1").output:
                return f"no host has {amount} of memory"
    return None


def _verified(arguments: Sequence[str], script: str) -> str | None:
    """Why no queue would run the job even on an empty cluster."""
    said = ask("qsub", *arguments, "-w", "v", script).text
    if "no suitable queues" not in said:
        return None
    lines = re.findall(r"Job \d+ (?:\(.*?\) )?(.*)", said)
    return one_line("\n".join(lines[:3])) or "no suitable queues"


def why_never(arguments: Sequence[str], script: str, site: Mapping[str, tuple[str, bool]]) -> str | None:
    """Why the job would wait for ever. A `-w` of the user's own replaces this check.

    `qsub -w e` cannot do this: it knows no measured resource, so it refuses every job that asks for `mem_free`.
    """
    if "-w" in arguments:
        return None
    cause = _too_much_memory(arguments)
    if not cause and _verified(_without(arguments, set(_TOTALS)), script):
        loads = _changing_loads(site)
        cause = _verified(_without(arguments, loads), script)
        # The site's default requests may name a measured resource too, and then nothing can be verified.
        if cause and loads & set(re.findall(r"unknown resource \((\w+)\)", _verified([], script) or "")):
            return None
    asked = shlex.join(arguments[arguments.index("-l") :])
    return cause and f"it can never start with {asked}: {cause}. {SMALLER}"
