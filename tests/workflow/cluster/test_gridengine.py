"""Grid Engine's answers here are as version 8.1.9 gives them. `scripts/test-cluster` runs a real one."""

import json
from pathlib import Path

import pytest

from farfield.workflow.cluster import gridengine, sge_request
from farfield.workflow.cluster.commands import Answer
from farfield.workflow.cluster.executors import cause_in
from farfield.workflow.cluster.sge_request import qsub_arguments, site_resources

GONE = Answer(False, "", "Following jobs do not exist: \n7\n")
RESOURCES = """\
#name     shortcut  type    relop requestable consumable default  urgency
gpu       gpu       INT     <=    YES         YES        0        0
card      card      INT     <=    YES         JOB        0        0
h_vmem    h_vmem    MEMORY  <=    YES         NO         0        0
mem_free  mf        MEMORY  <=    YES         NO         0        0
ram_free  ram       MEMORY  <=    YES         YES        1G       0
"""


@pytest.fixture
def says(monkeypatch, tmp_path):
    """What each command answers, or a function from its words to that."""
    answers = {"qconf": Answer(True, RESOURCES, ""), "qsub": Answer(True, "A word from the site\n7\n", "")}

    def ask(*words, patience=None):
        answer = answers.get(words[0], Answer(False, "", "error"))
        return answer(words) if callable(answer) else answer

    monkeypatch.setattr(gridengine, "ask", ask)
    monkeypatch.setattr(sge_request, "ask", ask)
    monkeypatch.chdir(tmp_path)
    return answers


def job(**resources):
    return {"rule": "dnn", "threads": 4, "output": ["receipt"], "resources": dict(mem_mb=8000, runtime=1, **resources)}


def submit(**resources):
    Path("job.sh").write_text(f"#!/bin/sh\n# properties = {json.dumps(job(**resources))}\n")
    return gridengine.submit("job.sh")


@pytest.mark.parametrize(("name", "megabytes"), [("mem_free", 8000), ("mf", 8000), ("h_vmem", 2000), ("ram", 2000)])
def test_memory_is_divided_only_where_it_counts_for_each_slot(says, name, megabytes):
    assert f"h_rt=60,{name}={megabytes}M" in qsub_arguments(job(sge_memory=name), site_resources())


@pytest.mark.parametrize(("name", "parallel"), [("gpu", False), ("card", True)])
def test_a_job_gets_one_gpu_however_they_are_counted(says, name, parallel):
    arguments = qsub_arguments(job(sge_gpu=name, sge_extra=f"-l {name}=1", sge_memory="ram"), site_resources())
    assert ("-pe" in arguments) == parallel == ("FARFIELD_THREADS=1" not in arguments)
    assert f"h_rt=60,ram={2000 if parallel else 8000}M" in arguments


def test_a_request_that_can_never_be_met_is_not_submitted(says, capsys):
    def qsub(words):
        requests = " ".join(words)
        if "-w v" not in requests:
            return Answer(True, "7\n", "")
        if "mem_free" in requests or "disk_free" in requests or "gpu=2" in requests:
            return Answer(False, "", 'Job 8 cannot run in PE "smp" because it only offers 0 slots\nno suitable queues')
        return Answer(True, "verification: found suitable queue(s)", "")

    says |= {"qsub": qsub, "qhost": Answer(True, "   hl:disk_free=1T\n   hc:gpu=1\n", "")}
    assert submit(sge_extra="-l disk_free=1G") == 0 and capsys.readouterr().out == "7\n"
    assert submit(sge_extra="-l gpu=2", sge_gpu="card") == 1 and "only offers 0 slots" in capsys.readouterr().out
    says["qselect"] = lambda words: Answer(True, "all.q@a\n", "") if words[-1].endswith("=1") else Answer(False, "", "")
    assert submit() == 1 and "no host has 8000M" in capsys.readouterr().out
    assert submit(sge_extra="-w n") == 0


def test_a_refusal_is_one_line(says, capsys):
    says["qsub"] = Answer(False, "", 'Unable to run job: unknown resource "foo"\nExiting.\n')
    assert submit() == 1
    message = f"Error submitting jobscript (exit code 1):\n{capsys.readouterr().out}"
    assert cause_in(message, None) == 'Grid Engine refused it: unknown resource "foo"'


@pytest.mark.parametrize(
    ("failed", "status", "cause"),
    [
        ("0", "0", None),
        ("0", "3", "status 3"),
        ("100 : assumedly after job", "137    (Killed)", "deleted"),
        ("37  : qmaster enforced h_rt, h_cpu, or h_vmem limit", "137    (Killed)", "h_rt"),
        ("26  : opening input/output file", "0", "opening"),
    ],
)
def test_a_job_that_has_left_the_queue_is_judged_by_its_account(says, failed, status, cause):
    earlier = f"{'=' * 62}\nfailed       0\nexit_status  1\n"
    says["qacct"] = Answer(True, f"{earlier}{'=' * 62}\nfailed       {failed}\nexit_status  {status}\n", "")
    says["qstat"] = GONE
    assert submit() == 0 and gridengine.status("7") == ("failed" if cause else "success")
    assert cause is None or cause in cause_in(None, "7")


def test_without_accounts_only_a_receipt_is_a_success(says, monkeypatch):
    assert submit() == 0 and gridengine.status("7") == "running"  # the master is away
    says["qstat"] = GONE
    assert gridengine.status("7") == "running"
    monkeypatch.setattr(gridengine, "FORGOTTEN_SECONDS", 0)
    assert gridengine.status("7") == "failed"
    Path("receipt").touch()
    assert gridengine.status("7") == "success"


def test_a_job_in_the_error_state_is_deleted(says):
    deleted, reason = [], "error reason          1:      12/25/2026 08:28:49 [0:1890]: error: can't open output file"
    says |= {"qstat": Answer(True, reason, ""), "qdel": deleted.append}
    assert gridengine.status("7") == "failed" and deleted == [("qdel", "7")]
    assert cause_in(None, "7") == "it could not start: error: can't open output file"
