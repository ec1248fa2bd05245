"""The cost of pretrained models on a CPU. A model counts as `base` unless its name gives another size."""

from collections.abc import Mapping

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job

LOADING_SECONDS = 10.0
_WHISPER_SIZES = {"turbo": 12, "large": 22, "medium": 10, "small": 3.3, "tiny": 0.5}
_CTC_SIZES = {"2b": 20, "1b": 10, "large": 3, "xls": 3}


def _size(job: Job, sizes: Mapping[str, float]) -> float:
    name = str(job.settings["model"]).lower().rpartition("/")[2]
    return next((factor for word, factor in sizes.items() if word in name), 1)


def ctc_posteriors(job: Job, work: Workload) -> Cost:
    return Cost(LOADING_SECONDS + 950 * _size(job, _CTC_SIZES) * work.hours, 23 * work.hours)


def whisper_decode(job: Job, work: Workload) -> Cost:
    """The encoder's work is the same for any number of beams."""
    rate = 1800 * _size(job, _WHISPER_SIZES) * (0.85 + 0.15 * job.settings["whisper"].beams)
    return Cost(LOADING_SECONDS + rate * work.hours, 0.5 * work.hours)
