"""The commands of the profile `sge`: `python -m farfield.workflow.cluster.gridengine submit SCRIPT`, and `status ID`.

Grid Engine forgets a job when it ends, and its accounts come late or not at all. So each job has a note beside its
log, with the receipts that prove its success, and later the cause of its failure.
"""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any

from farfield.formats.atomic import read_json, write_json
from farfield.workflow.cluster.commands import FORGOTTEN_SECONDS, ask, one_line
from farfield.workflow.cluster.sge_request import LOGS, qsub_arguments, site_resources, why_never

__all__ = ["LOGS", "cause_of_failure", "qsub_arguments", "status", "submit"]


def _note_of(number: str) -> Path:
    return LOGS / f"{number}.json"


def _read_note(number: str) -> dict[str, Any]:
    try:
        return dict(read_json(_note_of(number)))
    except (OSError, ValueError):
        return {}


def cause_of_failure(number: str) -> str | None:
    return _read_note(number).get("cause")


def submit(script: str) -> int:
    """Print the job's number, or why it has none."""
    lines = Path(script).read_text(encoding="utf-8").splitlines()
    job = json.loads(next(line for line in lines if line.startswith("# properties = ")).partition("=")[2])
    LOGS.mkdir(parents=True, exist_ok=True)
    arguments = qsub_arguments(job, site := site_resources())
    if cause := why_never(arguments, script, site):
        print(cause)
        return 1
    answer = ask("qsub", *arguments, script, patience=None)
    if not answer.ok or not (numbers := re.findall(r"(?m)^\d+$", answer.output)):  # a site's scripts may print too
        print(f"Grid Engine refused it: {one_line(re.sub(r'Unable to run job: |Exiting[.]', '', answer.text))}")
        return 1
    write_json(_note_of(numbers[-1]), {"receipts": job.get("output", [])})
    print(numbers[-1])
    return 0


def _accounted(number: str) -> dict[str, str]:
    """The last record, since numbers wrap around and a job may have been started again."""
    since = time.strftime("%Y%m%d%H%M", time.localtime(time.time() - 30 * 86400))
    record = ask("qacct", "-b", since, "-j", number).output.rpartition("=" * 20)[2]
    return {key: " ".join(value.split()) for key, value in re.findall(r"(?m)^(\w+) +(.*)", record)}


def _failure_in(record: dict[str, str]) -> str | None:
    code, _, words = record.get("failed", "0").partition(" : ")
    if code == "100" or (code == "0" and record["exit_status"].startswith("137")):
        return "it was deleted or killed"
    if code != "0":
        return f"it failed: {words or code}"
    return None if record["exit_status"] == "0" else f"it failed with status {record['exit_status']}"


def _fail(number: str, cause: str) -> str:
    write_json(_note_of(number), _read_note(number) | {"cause": cause})
    return "failed"


def _status_after_leaving(number: str) -> str:
    note, succeeded = _read_note(number), False
    if (receipts := note.get("receipts")) and all(Path(own).exists() for own in receipts):
        succeeded = True
    elif "exit_status" in (record := _accounted(number)):
        if cause := _failure_in(record):
            return _fail(number, cause)
        succeeded = True  # Snakemake waits for a receipt that is late
    if succeeded:
        _note_of(number).unlink(missing_ok=True)
        return "success"
    if "left" not in note:
        write_json(_note_of(number), note := note | {"left": time.time()})
    if time.time() - note["left"] >= FORGOTTEN_SECONDS:
        return _fail(number, "it was deleted, or has left the queue without finishing")
    return "running"


def status(number: str) -> str:
    """`running`, `success` or `failed`."""
    answer = ask("qstat", "-j", number)
    if not answer.ok:
        return _status_after_leaving(number) if "do not exist" in answer.text else "running"  # or the master is away
    if error := re.search(r"(?m)^error reason +\d+:\s*(?:\S+ \S+ \[.*?\]: )?(.*)", answer.output):
        ask("qdel", number)  # it would wait for ever
        return _fail(number, f"it could not start: {error[1]}")
    return "running"


def main() -> int:
    command, argument = sys.argv[1:]
    if command == "submit":
        return submit(argument)
    print(status(argument))
    return 0


if __name__ == "__main__":
    sys.exit(main())
