"""A scheduler's commands, which may be missing, slow or away for a moment."""

import subprocess
from typing import NamedTuple

PATIENCE_SECONDS = 60
FORGOTTEN_SECONDS = 30.0
"""How long a job that has left the queue without a receipt may take to appear in the accounts."""
SMALLER = "To ask for less, set --cores, cluster.max_memory_gb or cluster.max_hours"


class Answer(NamedTuple):
    ok: bool
    output: str
    errors: str

    @property
    def text(self) -> str:
        return f"{self.output}\n{self.errors}".strip()


def ask(*command: str, patience: float | None = PATIENCE_SECONDS) -> Answer:
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=patience,
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Answer(False, "", str(error))
    return Answer(done.returncode == 0, done.stdout, done.stderr)


def one_line(text: str) -> str:
    """Each different line once."""
    lines = (" ".join(line.split()).rstrip(".") for line in text.splitlines())
    return "; ".join(dict.fromkeys(filter(None, lines))).replace(":; ", ": ")
