"""Snakemake's own process."""

import os
import subprocess
import sys

import pytest

SNAKEFILE = """
import pathlib, threading

rule all:
    input: expand("{n}.done", n=range(5))

rule one:
    output: "{n}.done"
    shell: "touch {output}"

onsuccess:
    pathlib.Path("timers").write_text(str(sum(isinstance(own, threading.Timer) for own in threading.enumerate())))
"""


def drive(folder, *arguments):
    (folder / "Snakefile").write_text(SNAKEFILE)
    command = [
        sys.executable,
        "-m",
        "farfield.workflow.scheduling.driver",
        str(os.getpid()),
        "steps",
        "--cores=1",
        *arguments,
    ]
    return subprocess.run([*command, "--scheduler=greedy"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("arguments", [[], ["--max-jobs-per-timespan=100/2s"]])
def test_only_a_limit_that_is_asked_for_keeps_waking_the_scheduler(tmp_path, arguments):
    done = drive(tmp_path, *arguments)
    assert done.returncode == 0, done.stderr
    assert (int((tmp_path / "timers").read_text()) > 0) == bool(arguments)


def test_a_bad_argument_is_an_error_without_a_traceback(tmp_path):
    done = drive(tmp_path, "--max-jobs-per-timespan=often")
    assert done.returncode == 1 and "often" in done.stderr and "Traceback" not in done.stderr
