"""The commands of the profile `sge`: `python -m farfield.workflow.cluster.gridengine submit SCRIPT`, `status ID`."""

import json
import math
import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

LOGS = Path("logs/sge")


def qsub_arguments(job: Mapping[str, Any]) -> list[str]:
    """`job` has the properties that Snakemake writes into a job script. SGE counts memory per slot."""
    resources, threads = job["resources"], job["threads"]
    memory = f"{resources.get('sge_memory', 'mem_free')}={math.ceil(resources['mem_mb'] / threads)}M"
    arguments = ["-terse", "-cwd", "-V", "-S", "/bin/sh", "-j", "y", "-o", str(LOGS), "-N", f"farfield-{job['rule']}"]
    arguments += ["-l", f"h_rt={60 * resources['runtime']},{memory}"]
    if threads > 1:
        arguments += ["-pe", resources.get("sge_environment", "smp"), str(threads)]
    return [*arguments, *shlex.split(resources.get("sge_extra", ""))]


def submit(script: str) -> int:
    lines = Path(script).read_text(encoding="utf-8").splitlines()
    job = json.loads(next(line for line in lines if line.startswith("# properties = ")).partition("=")[2])
    LOGS.mkdir(parents=True, exist_ok=True)
    return subprocess.run(["qsub", *qsub_arguments(job), script], check=False).returncode


def status(number: str) -> str:
    """SGE forgets a job when it ends. That counts as success, and Snakemake then looks for the job's receipt."""
    asked = subprocess.run(["qstat", "-j", number], capture_output=True, text=True, errors="replace", check=False)
    if asked.returncode:
        return "success" if "do not exist" in asked.stdout + asked.stderr else "running"  # or the master is away
    if errors := [line for line in asked.stdout.splitlines() if line.startswith("error reason")]:
        print(f"SGE job {number}: {errors[0]}", file=sys.stderr)
        subprocess.run(["qdel", number], capture_output=True, check=False)  # it would wait for ever
        return "failed"
    return "running"


if __name__ == "__main__":
    if sys.argv[1] == "submit":
        sys.exit(submit(sys.argv[2]))
    print(status(sys.argv[2]))
