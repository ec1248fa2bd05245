"""Static features of one shard, less the mean of each utterance or speaker."""

from collections.abc import Iterator

import numpy as np

from farfield.engines.options import Extraction
from farfield.formats.audio import Audio, read_audio, resample
from farfield.formats.datadir import Utterance
from farfield.formats.text import read_table
from farfield.jobs.task import Task
from farfield.parallel import seed_of
from farfield.stages.corpus.data import shard_of
from farfield.stages.corpus.recordings import read_recording

FEATURES = "feats.ark"
FULL_SCALE = 32768


def dithered(samples: np.ndarray, key: str, deviation: float) -> np.ndarray:
    """16-bit samples with noise seeded by the id, so that both engines and any number of shards see the same."""
    scaled = samples * np.float32(FULL_SCALE / max(1.0, np.abs(samples).max()))
    scaled += np.float32(deviation) * np.random.default_rng(seed_of(key)).standard_normal(len(samples), np.float32)
    return np.clip(np.rint(scaled), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


def run(task: Task) -> None:
    options, rate, utterances = task.typed("extraction", Extraction), task.settings["rate"], shard_of(task)
    enhanced = read_table(task.input("audio", "wav.scp")) if task.has("audio") else None
    length, _ = options.frame_samples(rate)
    short: list[str] = []
    silent: list[str] = []

    def samples_of(own: Utterance) -> np.ndarray:
        if enhanced is None:
            samples = read_recording(own, task.settings["source"], rate)[:1]
        else:
            samples = read_audio(task.input("audio", enhanced[own.id])).samples
        return resample(Audio(samples, round(rate * task.settings.get("speed", 1))), rate).samples[0]

    def recordings() -> Iterator[tuple[str, np.ndarray]]:
        for own in task.counting(utterances, len(utterances)):
            samples = samples_of(own)
            if len(samples) < length:
                short.append(own.id)
            elif not np.ptp(samples):
                silent.append(own.id)
            else:
                yield own.id, dithered(samples, task.seed_name(own.id), options.dither)

    groups = {own.id: own.speaker if options.normalise == "speaker" else own.id for own in utterances}
    task.engine.features.extract(
        recordings(), rate, options, None if options.normalise == "none" else groups, task.out / FEATURES
    )
    task.note("shorter than a frame, so left out of training or scored as deletions", short)
    task.note("silent, so left out of training or scored as deletions", silent)
