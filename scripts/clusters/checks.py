"""What must hold on each cluster. A check that runs the recipe to its end returns the table."""

import json
import subprocess
import sys
from collections.abc import Sequence
from functools import partial

from clusters.hosts import NODES, Hosts, ask
from clusters.runs import NOTICED_SECONDS, Run, require

AWKWARD = "Zoë's work (copy) {1} $HOME"
SLURM = ["--profile", "slurm", "--set", "cluster.poll_seconds=2"]
SITE = [
    *("--set", "cluster={partition: cpu, account: lab, gpu: true, gpu_partition: gpu}"),
    *("--set", "cluster.options=[--qos=long, --constraint, fast, '--gres=scratch:1']"),
]
SGE = ["--profile", "sge", "--set", "cluster.poll_seconds=2"]
ONCE = ["--set", "cluster.retries=0"]


def local(hosts: Hosts, arguments: Sequence[str]) -> str:
    return Run(hosts.folder / "local", arguments, hosts.folder).finishes()


def _node_of(number: str) -> str:
    return ask("squeue", "--noheader", f"--jobs={number}", "--format=%N")


def _check_accounts(cancelled: str) -> None:
    fields = "JobID,State,NodeList,QOS,Account,Constraints,ReqMem,TimelimitRaw"
    listed = ask("sacct", "-X", "--parsable2", "--noheader", "--units=M", "--partition=cpu", f"--format={fields}")
    print(f"\n{fields}\n{listed}\n")
    jobs = {row[0]: row for row in (line.split("|") for line in listed.splitlines())}
    require(jobs[cancelled][1] == "CANCELLED by 0", "the accounts lack the cancelled job")
    require({row[2] for row in jobs.values()} >= set(NODES), "the jobs did not use both nodes")
    require(all(row[3:6] == ["long", "lab", "fast"] for row in jobs.values()), "a job lacked the site's options")
    steps = dict(line.split(" ", 1) for line in ask("squeue", "-h", "--states=all", "--format=%i %k").splitlines())
    again = min((key for key in jobs if int(key) > int(cancelled) and steps.get(key) == steps[cancelled]), key=int)
    sizes = [[float(own.rstrip("M")) for own in jobs[key][6:]] for key in (cancelled, again)]
    require(all(later > earlier for earlier, later in zip(*sizes, strict=True)), "the retry did not ask for more")


def slurm_faults(hosts: Hosts, arguments: Sequence[str]) -> str:
    """A cancelled job ends a run without retries. In the next run, a cancelled and a preempted job are retried."""
    start = partial(Run, hosts.shared / AWKWARD, logs=hosts.folder)
    run = start([*arguments, *SLURM, *SITE, *ONCE])
    number, name = run.training("SLURM_JOB_ID")
    start([*arguments, *SLURM], on=partial(hosts.on, NODES[0])).fails("is in use by process", "on login")
    ask("scancel", number)
    run.reports(number, name, "CANCELLED")
    run.fails(name, "cancelled", seconds=NOTICED_SECONDS)

    run = start([*arguments, *SLURM, *SITE])
    cancelled, name = run.training("SLURM_JOB_ID", but=number)
    first = _node_of(cancelled)
    ask("scontrol", "update", f"NodeName={first}", "State=DRAIN", "Reason=test")  # so that the retry changes nodes
    ask("scancel", cancelled)
    run.reports(cancelled, name, "CANCELLED")
    number, name = run.training("SLURM_JOB_ID", but=cancelled)
    ask("scontrol", "update", f"NodeName={first}", "State=RESUME")
    node = _node_of(number)
    ask("sbatch", "--partition=urgent", "--exclusive", f"--nodelist={node}", "--output=/dev/null", "--wrap=true")
    run.reports(number, name, "PREEMPTED")
    table = run.finishes()
    _check_accounts(cancelled)
    return table


def gridengine_faults(hosts: Hosts, arguments: Sequence[str]) -> str:
    run = Run(hosts.shared / "sge", [*arguments, *SGE], hosts.folder)
    number, name = run.training("JOB_ID")
    ask("qdel", number)
    run.reports(number, name, "deleted")
    return run.finishes()


def refusals(hosts: Hosts, arguments: Sequence[str]) -> None:
    """Requests that are refused, or that would wait for ever."""
    for profile, settings, cause in (
        (SLURM, "{options: [--qos=absent]}", "Invalid qos"),
        (SLURM, "{partition: short, max_hours: 9}", "PartitionTimeLimit"),
        (SGE, "{memory_factor: 1000000}", "no host has"),
        (SGE, "{options: [-l, gpu=2]}", "offers only hc:gpu=1"),
    ):
        own = [*arguments, *profile, *ONCE, "--set", f"cluster={settings}"]
        Run(hosts.shared / "refused", own, hosts.folder).fails("synthetic", cause)


def gridengine_gpu(hosts: Hosts, _: Sequence[str]) -> None:
    """A job of several threads must start on a host with one GPU that counts for each slot. Its failure is seen."""
    (folder := hosts.shared / "gpu").mkdir()
    resources = {"mem_mb": 100, "runtime": 1, "sge_extra": "-l gpu=1"}
    job = {"rule": "dnn", "threads": 16, "resources": resources, "output": ["receipt"]}
    (folder / "job.sh").write_text(f"#!/bin/sh\n# properties = {json.dumps(job)}\nexit 3\n")
    command = [sys.executable, "-m", "farfield.workflow.cluster.gridengine"]

    def said(*words: str) -> str:
        return subprocess.run([*command, *words], cwd=folder, capture_output=True, text=True, check=False).stdout

    number = said("submit", "job.sh").strip()
    require(number.isdecimal(), f"a job with a GPU was not submitted: {number}")
    while (status := said("status", number).strip()) == "running":
        ask("sleep", 3)
    note = (folder / f"logs/sge/{number}.json").read_text()
    require(status == "failed" and "status 3" in note, f"a job that exits with 3 counts as {status}: {note}")


CHECKS = (local, slurm_faults, gridengine_faults, refusals, gridengine_gpu)
