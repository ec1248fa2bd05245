"""What a stage's cost function takes and gives. `Resources.cost` names such a function."""

from typing import NamedTuple

FRAMES_PER_HOUR = 360_000


class Workload(NamedTuple):
    """What planning knows of a job's size, beside its settings and those of its inputs."""

    hours: float
    """Of the speech that it handles."""
    channels: int
    rate: int
    words: int
    """In the lexicon."""


class Cost(NamedTuple):
    """On the embedded engine, and beside the start of the job's process."""

    seconds: float
    """Of one core."""
    megabytes: float
    """Of its output."""
