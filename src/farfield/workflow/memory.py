"""The memory that the jobs of a local run may take together."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from farfield.recipe.cluster import Cluster

SHARE = 0.9
"""The rest is for the system, and for the run itself."""


def within_memory(settings: Cluster) -> tuple[Cluster, list[str]]:
    """The settings and Snakemake's arguments under which a job waits for its memory. One that needs more runs alone."""
    megabytes = usable_megabytes()
    most = min(settings.max_memory_gb or megabytes, (megabytes - 1) / 1000)
    return settings.model_copy(update={"max_memory_gb": most}), ["--resources", f"mem_mb={megabytes}"]


def usable_megabytes(proc: Path = Path("/proc"), cgroups: Path = Path("/sys/fs/cgroup")) -> int:
    """Of the machine's memory, or of what a container or a scheduler has granted."""
    import psutil

    return int(SHARE * min([psutil.virtual_memory().total, *_granted(proc, cgroups)]) / 1e6)


def _granted(proc: Path, cgroups: Path) -> Iterator[int]:
    """The limits in bytes of this process's control group and of those above it, in either version of cgroups."""
    with suppress(OSError):
        for line in (proc / "self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers in ("", "memory"):
                group, file = Path(name.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
                for own in (group, *group.parents):
                    with suppress(OSError, ValueError):  # no such file, or `max`
                        yield int((cgroups / controllers / own / file).read_text())
