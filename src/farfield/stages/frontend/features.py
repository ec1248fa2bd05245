"""Static features of one shard, less the mean of each utterance or speaker."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from farfield.engines.options import Extraction
from farfield.enhance.repair import Repair
from farfield.formats.audio import Audio, read_audio, resample
from farfield.formats.datadir import Utterance
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.text import read_table
from farfield.jobs.task import Task
from farfield.parallel import seed_of
from farfield.stages.corpus.data import shard_of
from farfield.stages.corpus.recordings import read_recording
from farfield.stages.frontend.findings import Findings
from farfield.stages.frontend.pauses import mend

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
    findings, mended = Findings(), list[Utterance]()

    def samples_of(own: Utterance) -> np.ndarray:
        if enhanced is None:
            channels = read_recording(own, task.settings["source"], rate)
            samples = Repair((), rate, findings.about(own.id)).one_channel(channels)
            samples = findings.audible(samples, own, task.settings["source"])
        else:
            samples = read_audio(task.input("audio", enhanced[own.id])).samples[0]
        return resample(Audio(samples[None], round(rate * task.settings.get("speed", 1))), rate).samples[0]

    def recordings() -> Iterator[tuple[str, np.ndarray]]:
        for own in task.counting(utterances, len(utterances)):
            samples, report = samples_of(own), findings.about(own.id)
            if len(samples) < length:
                report("shorter than a frame, so left out of training or scored as deletions")
            elif not np.ptp(samples):
                report("silent, so left out of training or scored as deletions")
            else:
                if (parts := mend(samples, rate, seed_of(task.seed_name(own.id)))) and len(parts.sound) >= length:
                    report(parts.message)
                    mended.append(own)
                    samples = parts.sound
                yield own.id, dithered(samples, task.seed_name(own.id), options.dither)

    def whole_recordings() -> Iterator[tuple[str, np.ndarray]]:
        for number, own in enumerate(mended):
            parts = mend(samples_of(own), rate, seed_of(task.seed_name(own.id)))
            assert parts
            yield f"{number}-first", dithered(parts.sound, task.seed_name(own.id), options.dither)[:length]
            yield f"{number}-whole", dithered(parts.whole, task.seed_name(own.id), options.dither)

    groups = {own.id: own.speaker if options.normalise == "speaker" else own.id for own in utterances}
    out, raw = task.out / FEATURES, task.out / "whole.ark"
    task.engine.features.extract(recordings(), rate, options, None if options.normalise == "none" else groups, out)
    if mended:
        task.engine.features.extract(whole_recordings(), rate, options, None, raw)
        write_matrices(joined := task.out / "joined.ark", _with_whole_recordings(out, raw, {own.id for own in mended}))
        joined.replace(out)
        raw.unlink()
    findings.note(task)


def _with_whole_recordings(normalised: Path, raw: Path, mended: set[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Put the frames of each mended recording in place of those of its sound alone, less the same mean.

    `raw` has the first frame of that sound before the engine took the mean off, which tells what the mean was.
    """
    matrices = (frames for _, frames in read_matrices(raw))
    for key, frames in read_matrices(normalised):
        if key in mended:
            mean = next(matrices)[0] - frames[0]
            frames = next(matrices) - mean
        yield key, frames
