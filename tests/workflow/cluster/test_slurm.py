"""SLURM's answers here are as version 22.05 gives them. `scripts/test-cluster` runs a real one."""

import math
import shlex
from types import SimpleNamespace

import pytest

from farfield.errors import InputError
from farfield.recipe.cluster import Cluster
from farfield.workflow.cluster import placement, slurm
from farfield.workflow.cluster.commands import Answer
from farfield.workflow.cluster.executors import cause_in
from farfield.workflow.cluster.slurm_options import check_options, resources_for

FINAL = "BOOT_FAIL CANCELLED DEADLINE FAILED NODE_FAIL OUT_OF_MEMORY PREEMPTED REVOKED SPECIAL_EXIT TIMEOUT"
GOING_ON = "PENDING RUNNING COMPLETING CONFIGURING REQUEUED REQUEUE_HOLD RESIZING SIGNALING STAGE_OUT STOPPED SUSPENDED"


@pytest.fixture
def says(monkeypatch):
    """What each command prints. One that is not named fails."""
    outputs = {}

    def ask(*words):
        outputs.setdefault("asked", []).append(words)
        return Answer(words[0] in outputs, outputs.get(words[0], ""), "")

    monkeypatch.setattr(slurm, "ask", ask)
    monkeypatch.setattr(placement, "ask", ask)
    return outputs


@pytest.mark.parametrize("state", [*FINAL.split(), "CANCELLED by 1000", "CANCELLED+"])
@pytest.mark.parametrize("source", ["squeue", "sacct"])
def test_every_final_state_ends_the_job(says, state, source):
    says |= {"squeue": "", source: f"7|{state}|None|cpu|node1\n8|COMPLETED|None|cpu|node2\n"}
    ended = slurm.Queue("run").ended({"7": False, "8": False})
    assert state in ended["7"] and ended["8"] is None and ("scancel", "7") in says["asked"]


@pytest.mark.parametrize("state", GOING_ON.split())
def test_a_job_that_slurm_will_go_on_with_is_waited_for(says, state):
    says |= {"squeue": f"7|{state}|BeginTime|cpu|\n", "sacct": "7|PREEMPTED|None|cpu|node1\n"}
    queue = slurm.Queue("run")
    assert queue.ended({"7": False, "8": False}) == queue.ended({"7": False}) == {}


@pytest.mark.parametrize(
    ("reason", "partitions", "ends"),
    [
        ("PartitionTimeLimit", "cpu", True),
        ("PartitionConfig", "cpu", True),
        ("QOSMaxWallDurationPerJobLimit", "cpu", True),
        ("AssocMaxMemPerJob", "cpu", True),
        ("launch failed requeued held", "cpu", True),
        ("PartitionTimeLimit", "short,long", False),
        ("QOSMaxJobsPerUserLimit", "cpu", False),
        ("ReqNodeNotAvail, Reserved for maintenance", "cpu", False),
        ("JobHeldUser", "cpu", False),
        ("Resources", "cpu", False),
    ],
)
def test_a_job_that_can_never_start_ends_at_the_second_look(says, reason, partitions, ends):
    says["squeue"], queue = f"7|PENDING|{reason}|{partitions}|\n", slurm.Queue("run")
    assert queue.ended({"7": False}) == {}
    assert (reason in queue.ended({"7": False}).get("7", "")) == ends


def test_a_forgotten_job_is_judged_by_its_receipt_but_not_while_slurm_is_away(says, monkeypatch):
    monkeypatch.setattr(slurm, "FORGOTTEN_SECONDS", 0)
    assert slurm.Queue("run").ended({"7": False}) == {}
    says |= {"squeue": "", "sacct": "9|RUNNING|None|cpu|node1\n"}
    ended = slurm.Queue("run").ended({"7": False, "8": True, "9": False})
    assert ended == {"7": "it has left the queue without finishing", "8": None}
    monkeypatch.setattr(slurm, "RUNAWAY_SECONDS", 0)
    assert slurm.Queue("run").ended({"9": False})["9"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("--qos=long --constraint a&b --gres=tmp:10G", {"qos": "long", "constraint": "a&b", "gres": "tmp:10G"}),
        ("-qlong -C fast -p one -A lab", {"qos": "long", "constraint": "fast", "slurm_partition": "one"}),
        ("'--qos long' -N 1 --nice=10", {"qos": "long", "slurm_extra": "--nice=10", "gpu": 1}),
        ("--gres=gpu:a100:1", {"gres": "gpu:a100:1", "gpu": 0}),
        ("--gres=gpu:1,local-disk:5", {"gpu": 0, "slurm_extra": "'--gres' gpu:1,local-disk:5"}),
        ("--gpus=a100:1", {"gpu": 0, "slurm_extra": "'--gpus' a100:1"}),
        ("--exclude=rack-n '--comment=a $b'", {"slurm_extra": "'--exclude=rack-n' '--comment' 'a $b'"}),
    ],
)
def test_a_sites_options_reach_the_plugin_in_a_form_that_it_takes(words, expected):
    check_options(options := shlex.split(words), "cluster.options")
    resources = resources_for(options, gpu=True)
    assert expected.items() <= resources.items()
    validation = pytest.importorskip("snakemake_executor_plugin_slurm.validation")
    validation.validate_slurm_extra(SimpleNamespace(resources=SimpleNamespace(**resources)))


@pytest.mark.parametrize(
    ("words", "advice"),
    [("--mem=4G", "memory_factor"), ("-t 10", "max_hours"), ("-c4", "--cores"), ("--qos", "needs a value")],
)
def test_an_option_that_cannot_work_is_refused_with_advice(words, advice):
    with pytest.raises(InputError, match=f"cluster.options: .*{advice}"):
        check_options(words.split(), "cluster.options")


def test_options_for_gpus_go_only_to_their_jobs():
    cluster = Cluster(options=("--qos=long",), gpu_options=("--qos=gpu", "--gres=gpu:1"))
    other, network = placement.placement(cluster, False), placement.placement(cluster, True)
    assert (other["qos"], network["qos"], network["gres"]) == ("long", "gpu", "gpu:1")
    assert "gres" not in other and "gpu" not in network


def test_requests_stay_within_what_the_partition_offers(says):
    says["sinfo"] = "8|31000|1-12:00:00\n12|15000|30:00\n"
    limits = placement.slurm_limits(Cluster(partition="cpu"))
    assert limits == (12, 31, 36) and "--partition=cpu" in says["asked"][0]
    capped = limits.applied_to(Cluster(max_hours=50))
    assert (math.ceil(1000 * capped.max_memory_gb), capped.max_hours) == (31000, 50)
    for minutes in range(1, 600):
        assert math.ceil(60 * placement.Limits(hours=minutes / 60).applied_to(Cluster()).max_hours) == minutes
    assert placement.slurm_limits(Cluster(options=("--qos=long",))).hours is None
    says["sinfo"] = "2|1|infinite\n"
    assert placement.slurm_limits(Cluster()) == (2, None, None)


def test_a_failed_submission_is_one_line():
    said = (
        "sbatch: error: Memory specification can not be satisfied\n"
        "sbatch: error: Batch job submission failed: Requested node configuration is not available"
    )
    cause = cause_in(f"SLURM sbatch failed. The error message was '{said}'.\n    sbatch call:\n {'x' * 999}'.\n", None)
    assert cause.startswith("SLURM refused it: Memory specification can not be satisfied; Requested node")
    assert "cluster.max_memory_gb" in cause and "xxx" not in cause
    cause = cause_in("Job submission failed with exception: The given account a is invalid. Available:\nlab", None)
    assert cause == "SLURM refused it: The given account a is invalid. Available: lab"
