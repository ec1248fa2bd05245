"""What a run prints: a line for each job in a log, and one live display on a terminal."""

import os
import pty
import re
import subprocess
import sys

import pytest
from support.commands import python, run_arguments

pytestmark = pytest.mark.slow
SYSTEM = "ch1.mfcc.mono"


@pytest.fixture
def arguments(tiny_corpus, work):
    return run_arguments(tiny_corpus, work, SYSTEM, "--rerun", "score")


def test_a_log_has_one_line_for_each_job_and_each_note_once(arguments, tmp_path):
    printed = python("farfield", *arguments)
    jobs = re.findall(r"^(\S+): done in [\d.]+ s \((\d) of 2 jobs", printed, re.MULTILINE)
    assert jobs == [(f"scores/{SYSTEM}", "1"), ("results", "2")] and printed.count("done in") == 2
    assert printed.count("There is no lm.arpa") == 1 and "rule" not in printed and "\x1b" not in printed
    assert (
        SYSTEM in printed.partition("2 of 2")[2]
        and str(tmp_path / "work/results/report.html") in printed.splitlines()[-1]
    )
    assert "rule score" in (tmp_path / "work/logs/snakemake.log").read_text()


def test_verbose_shows_snakemakes_messages(arguments):
    assert "rule score" in python("farfield", *arguments, "--verbose")


def test_a_terminal_shows_the_bar_the_running_job_and_the_time_left(arguments):
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100", "PYTHONIOENCODING": "utf-8"}
    process = subprocess.Popen([sys.executable, "-m", "farfield", *arguments], stdout=theirs, env=environment)
    os.close(theirs)
    shown = b""
    with open(ours, "rb", buffering=0) as terminal:  # noqa: PTH123 (a descriptor)
        try:
            while piece := terminal.read(4096):
                shown += piece
        except OSError:  # Linux ends a terminal with an error
            pass
    text = shown.decode()
    assert process.wait() == 0 and "done in" not in text and "━" in text
    assert re.search(r"0 of 2 jobs, about \d+ s left", text) and re.search(r"  (results|scores/\S+)  \d+ s", text)
    assert "report.html" in text.splitlines()[-1]
