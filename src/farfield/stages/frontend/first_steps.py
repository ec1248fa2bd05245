"""One shard through the first steps of a front end, without loss, for the variants that differ in a later step.

An output is filed under a digest of its input and its steps. So a reader finds what it would have computed, or nothing.
"""

import hashlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from farfield.enhance.chain import apply_frontend, run_steps
from farfield.enhance.masks import PhasePrior
from farfield.enhance.settings import Frontend
from farfield.enhance.steps import Step
from farfield.formats.atomic import read_json, write_json
from farfield.formats.datadir import Utterance
from farfield.jobs.job import canonical
from farfield.jobs.task import Task
from farfield.parallel import ordered_map
from farfield.stages.corpus.data import shard_of
from farfield.stages.corpus.recordings import read_recording
from farfield.stages.frontend.prior import PRIOR

STEPS = "steps.json"


def _needs_channels(chain: Sequence[Step], count: int) -> bool:
    return any(later.spatial for later in chain[count:])


def _file(folder: Path, chain: Sequence[Step], count: int, samples: np.ndarray, utterance: str) -> Path:
    digest = hashlib.sha256(
        canonical([chain[:count], _needs_channels(chain, count), samples.shape, utterance]).encode()
    )
    digest.update(np.ascontiguousarray(samples, np.float32).data)
    return folder / f"{digest.hexdigest()[:32]}.npy"


class SharedSteps:
    """`run_steps` for a job that may have the input `first_steps`."""

    def __init__(self, task: Task) -> None:
        self._folder = task.input("first_steps") if task.has("first_steps") else None
        self._count: int = read_json(self._folder / STEPS)["steps"] if self._folder else 0

    def run(
        self,
        chain: Sequence[Step],
        samples: np.ndarray,
        rate: int,
        utterance: str,
        prior: PhasePrior | None,
        stop: int | None = None,
    ) -> np.ndarray:
        """With `stop`, only so many steps run, and they keep the channels that the later ones need."""
        start, keep_channels = 0, stop is not None and _needs_channels(chain, stop)
        if self._folder and (file := _file(self._folder, chain, self._count, samples, utterance)).exists():
            start, samples = self._count, np.load(file)
        return run_steps(chain[start:stop], samples, rate, utterance, prior, keep_channels)


def run(task: Task) -> None:
    frontend, rate, utterances = task.typed("frontend", Frontend), task.settings["rate"], shard_of(task)
    prior = PhasePrior.load(task.input("prior", PRIOR)) if task.has("prior") else None
    count, earlier = task.settings["steps"], SharedSteps(task)

    def store(chain: Sequence[Step], samples: np.ndarray, _: int, utterance: str, __: object) -> np.ndarray:
        partial = earlier.run(chain, samples, rate, utterance, prior, stop=count)
        np.save(_file(task.out, chain, count, samples, utterance), partial)
        return partial

    def one(own: Utterance) -> None:
        apply_frontend(frontend, read_recording(own, frontend.source, rate), rate, utterance=own.id, runner=store)

    threads = task.threads if frontend.built_in else 1  # the user's code need not be thread-safe
    list(task.counting(ordered_map(one, utterances, threads), len(utterances)))
    write_json(task.out / STEPS, {"steps": count})
