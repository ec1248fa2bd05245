"""One shard through a front end, to a folder of 16-bit audio with its wav.scp."""

from collections.abc import Callable
from urllib.parse import quote

import numpy as np

from farfield.enhance.chain import apply_frontend
from farfield.enhance.masks import PhasePrior
from farfield.enhance.output import write_pcm
from farfield.enhance.settings import Frontend
from farfield.formats.datadir import Utterance
from farfield.formats.text import write_table
from farfield.jobs.task import Task
from farfield.parallel import ordered_map
from farfield.stages.corpus.data import shard_of
from farfield.stages.corpus.recordings import read_recording
from farfield.stages.frontend.findings import Findings
from farfield.stages.frontend.first_steps import SharedSteps
from farfield.stages.frontend.meetings import Meetings, activity_of, in_order_of_time
from farfield.stages.frontend.prior import PRIOR


def run(task: Task) -> None:
    frontend, rate, utterances = task.typed("frontend", Frontend), task.settings["rate"], shard_of(task)
    prior = PhasePrior.load(task.input("prior", PRIOR)) if task.has("prior") else None
    # The number keeps ids apart that differ only in case or beyond the length of a file name.
    files = {own.id: f"{number}-{quote(own.id, safe='')[:200]}.wav" for number, own in enumerate(utterances, 1)}
    findings, shared = Findings(), SharedSteps(task)

    def by_itself(own: Utterance) -> np.ndarray:
        samples = read_recording(own, frontend.source, rate)
        return apply_frontend(
            frontend, samples, rate, utterance=own.id, prior=prior, report=findings.about(own.id), runner=shared.run
        )

    enhance: Callable[[Utterance], np.ndarray] = by_itself
    if frontend.takes_context:
        enhance = Meetings(frontend, activity_of(task), rate, prior, findings).enhance
        utterances = in_order_of_time(utterances)

    def one(own: Utterance) -> float:
        return write_pcm(task.out / files[own.id], findings.audible(enhance(own), own, frontend.source), rate)

    threads = task.threads if frontend.built_in else 1  # the user's code need not be thread-safe
    gains = list(task.counting(ordered_map(one, utterances, threads), len(utterances)))
    task.note(
        "scaled down so as not to clip", [own.id for own, gain in zip(utterances, gains, strict=True) if gain < 1]
    )
    findings.note(task)
    write_table(task.out / "wav.scp", files)
