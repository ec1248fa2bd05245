"""The demo's corpus."""

import subprocess
import sys

from farfield.errors import FarfieldError
from farfield.jobs.task import Task
from farfield.shipped import shipped


def run(task: Task) -> None:
    task.say("speaking sentences in simulated rooms")
    options = [f"--{key}={value}" for key, value in {**task.settings["synthesis"], "threads": task.threads}.items()]
    command = [sys.executable, str(shipped("local/demo.py")), str(task.out), *options]
    if subprocess.run(command, stdout=task.log, stderr=task.log, check=False).returncode:
        raise FarfieldError(f"local/demo.py failed. Its log is {task.log.name}")
