"""Jobs that fail, are interrupted or find no room, and inputs that come late."""

import errno
import json
import os
import re
import resource
import signal
import subprocess
import sys

import pytest
from support.commands import catch_up, farfield, jobs_in, python, reasons, run_arguments, wait_for
from support.runs import plan_of

from farfield.workflow.disk import with_advice
from farfield.workflow.status import Status

pytestmark = pytest.mark.slow

TARGETS = ("mine.mfcc.mono", "enhance")
FRONT_END = """
import pathlib, time

def obey(samples, rate):
    while (order := pathlib.Path({order!r}).read_text()) == "wait":
        time.sleep(0.1)
    if order == "fail":
        raise ValueError("no good")
    return samples[0]
"""


class Scene:
    """A work directory with all but one shard of audio, from a front end that does what the file `order` says."""

    def __init__(self, corpus, folder):
        self.corpus, self.work, self.order = corpus, folder / "work", folder / "order"
        self.output, self.setting = "audio/mine/dev/1", f"frontends.mine.function={folder}/mine.py:obey"
        (folder / "mine.py").write_text(FRONT_END.format(order=str(self.order)))
        self.order.write_text("work")
        catch_up(corpus, self.work, *TARGETS, overrides=[self.setting])
        (self.work / self.output / ".redo").touch()
        self.arguments = run_arguments(corpus, self.work, *TARGETS, "--set", self.setting)

    @property
    def state(self):
        return Status(self.work).jobs[self.output].state

    @property
    def reasons(self):
        return reasons(self.corpus, self.work, *TARGETS, overrides=[self.setting])

    @property
    def descriptions(self):
        plan = plan_of(self.corpus, self.work, *TARGETS, overrides=[self.setting])
        return {job.output: job.describe() for job in plan.jobs}

    def job(self, outputs, *arguments, **options):
        text = "\n".join(self.descriptions[output] for output in outputs)
        return python("farfield.cli.job", 1, *arguments, input=text, cwd=self.work, **options)


@pytest.fixture
def scene(tiny_corpus, tmp_path):
    return Scene(tiny_corpus, tmp_path)


def test_a_failed_job_names_its_cause_and_its_log_and_loses_nothing(scene):
    scene.order.write_text("fail")
    before = sorted((scene.work / scene.output).iterdir())
    output = farfield(*scene.arguments, status=1)
    log = scene.work / f"logs/{scene.output}.log"
    assert re.search(f"{scene.output}: .*no good", output) and str(log) in output and "no good" in log.read_text()
    assert sorted((scene.work / scene.output).iterdir()) == before
    assert scene.state == "failed" and scene.reasons[scene.output].endswith("it failed")


def test_ctrl_c_and_a_second_run(scene):
    scene.order.write_text("wait")
    with subprocess.Popen(
        [sys.executable, "-m", "farfield", *scene.arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            wait_for((scene.work / f"logs/{scene.output}.log").exists)
            assert scene.state == "running"
            assert f"in use by process {run.pid} on" in farfield(*scene.arguments, status=1)
        finally:
            os.killpg(run.pid, signal.SIGINT)
        assert run.wait() == 130 and run.stderr.read() == "farfield: interrupted\n"
    assert scene.state == "interrupted"
    scene.order.write_text("work")
    assert jobs_in(python("farfield", *scene.arguments)) == {scene.output} and scene.state == "done"


def test_a_job_that_cannot_write_publishes_nothing(scene):
    (scene.work / scene.output).rename(scene.work / "before")
    limit = (resource.RLIMIT_FSIZE, (8000, 8000))
    output = scene.job([scene.output], status=1, preexec_fn=lambda: resource.setrlimit(*limit))
    assert f"{scene.output}: error" in output and not (scene.work / scene.output).exists()
    assert jobs_in(scene.job([scene.output])) == {scene.output}
    for file in (scene.work / "before").glob("*.wav"):
        assert (scene.work / scene.output / file.name).read_bytes() == file.read_bytes()


def test_a_full_disk_is_named(tmp_path, monkeypatch):
    assert with_advice("no good", tmp_path) == "no good"
    assert "farfield clean" in with_advice(str(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))), tmp_path)
    monkeypatch.setattr("farfield.workflow.disk.NEARLY_FULL", float("inf"))
    assert with_advice(with_advice("no good", tmp_path), tmp_path).count("The disk is full") == 1


def test_a_job_waits_while_it_sees_an_older_input(scene):
    record = scene.work / "data/dev/job.json"
    current = record.read_text()
    record.write_text(json.dumps({**json.loads(current), "identity": "older"}))
    assert "data/dev is missing or out of date" in scene.job([scene.output], status=1)
    (log := scene.work / f"logs/{scene.output}.log").unlink()
    command = [sys.executable, "-m", "farfield.cli.job", "1", "--wait=300"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=scene.work, text=True) as job:
        job.stdin.write(scene.descriptions[scene.output])
        job.stdin.close()
        wait_for(log.exists)
        with pytest.raises(subprocess.TimeoutExpired):
            job.wait(0.5)
        record.write_text(current)
    assert job.returncode == 0 and not scene.reasons


def test_a_group_skips_what_is_done_and_a_job_needs_its_run(scene):
    assert "has ended" in scene.job([scene.output], "--run=gone", status=1) and scene.reasons
    assert jobs_in(scene.job(["data/dev", scene.output], "--run=farfield.json")) == {scene.output}
