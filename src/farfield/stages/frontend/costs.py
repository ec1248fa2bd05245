"""The cost of front ends and features, by their steps and the channels."""

from farfield.jobs.cost import Cost, Workload
from farfield.jobs.job import Job

RATE = 16000
STEP_SECONDS = {
    **{"ch1": 0, "mean": 0.1, "ds": 2.3, "derev": 3, "nlms": 3, "bm": 1.9, "pbm": 3.3, "mslp": 8},
    **{"wpe": 11, "mvdr": 5.5, "gss": 250},
}
"""For each hour and channel that a step takes in."""
OTHER_STEP_SECONDS = 60
"""A guess for the user's own function or command."""
_TWO_CHANNELS = ("bm", "pbm")


def enhance(job: Job, work: Workload) -> Cost:
    frontend = job.settings["frontend"]
    channels = work.channels if frontend.source == "distant" else 1
    rate = 1 + 0.3 * channels
    for step in frontend.chain:
        used = min(channels, 2) if step.kind in _TWO_CHANNELS else channels
        rate += STEP_SECONDS.get(step.kind, OTHER_STEP_SECONDS) * used
        rate += 15 * (step.kind == "wpe")  # with fewer channels, it has more taps
        channels = 1 if step.merges else channels
    hours = work.hours * work.rate / RATE
    return Cost(0.7 + rate * hours, hours * 3600 * RATE * 2 / 2**20)


def features(job: Job, work: Workload) -> Cost:
    own, speed = job.settings["extraction"], job.settings.get("speed")
    frames = work.hours * 3.6e6 / own.frame_shift / (speed or 1)
    reading = 0.3 * (1 if "audio" in job.inputs else work.channels) + (2 if speed else 0)
    return Cost(1.4e-5 * frames + reading * work.hours, 4 * own.dim * frames / 2**20)
