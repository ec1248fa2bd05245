"""The speech of a job's utterances, behind its front end."""

from collections.abc import Iterator

import numpy as np

from farfield.formats.audio import Audio, read_audio, resample
from farfield.formats.text import read_table
from farfield.jobs.task import Task
from farfield.pretrained.pieces import batches_by_length
from farfield.stages.corpus.data import utterances_of
from farfield.stages.corpus.recordings import read_recording

WORDS = "words.ctm"
"""What a recogniser heard, as it wrote it."""


class Speech:
    """A shard is every Nth utterance, since these recognisers do not adapt to a speaker."""

    def __init__(self, task: Task) -> None:
        self._task, (shard, shards) = task, task.settings["shard"]
        self.utterances = {own.id: own for own in utterances_of(task)[shard - 1 :: shards]}
        folders = task.inputs("audio")
        self._files = {key: own / name for own in folders for key, name in read_table(own / "wav.scp").items()}

    def read(self, key: str, rate: int) -> np.ndarray:
        """(n,), at this rate."""
        if self._task.has("audio"):
            return resample(read_audio(self._files[key]), rate).samples[0]
        settings = self._task.settings
        samples = read_recording(self.utterances[key], settings["source"], settings["rate"])[:1]
        return resample(Audio(samples, settings["rate"]), rate).samples[0]

    def batches(self, seconds: float) -> Iterator[list[str]]:
        return batches_by_length({key: own.audio.info().seconds for key, own in self.utterances.items()}, seconds)
