"""An utterance's audio, from the table that a front end names, at the run's sample rate."""

import numpy as np

from farfield.formats.audio import resample
from farfield.formats.datadir import Utterance
from farfield.formats.limits import check_channel_limit, check_length
from farfield.formats.set_content import read_guarded
from farfield.formats.source import AudioSource


def source_of(utterance: Utterance, source: str) -> AudioSource:
    found = {"distant": utterance.audio, "clean": utterance.clean, "reverberated": utterance.reverberated}[source]
    assert found, "planning checks that the corpus has this audio"
    return found


def fit_length(samples: np.ndarray, length: int, rate: int) -> np.ndarray:
    """Cut (channels, n) to `length`, or go on with its quietest tenth of a second."""
    if samples.shape[1] >= length or not samples.size:
        return np.pad(samples[:, :length], ((0, 0), (0, max(0, length - samples.shape[1]))))
    size = min(rate // 10, samples.shape[1])
    blocks = samples[:, : samples.shape[1] // size * size].reshape(len(samples), -1, size)
    quietest = blocks[:, np.square(blocks[0]).sum(axis=1).argmin()]
    return np.concatenate([samples, np.tile(quietest, (length - samples.shape[1]) // size + 1)], axis=1)[:, :length]


def read_recording(utterance: Utterance, source: str, rate: int) -> np.ndarray:
    """(channels, n), as long as the distant speech whatever the source, so that alignments carry over."""
    samples = resample(read_guarded(source_of(utterance, source)), rate).samples
    if source == "distant":
        if utterance.audio.has_commands:  # the corpus's check runs only a few
            name = f"the audio of '{utterance.id}'"
            check_channel_limit(name, len(samples))
            check_length(name, samples.shape[1] / rate)
        return samples
    distant = utterance.audio.info()
    return fit_length(samples, -(-distant.frames * rate // distant.rate), rate)
