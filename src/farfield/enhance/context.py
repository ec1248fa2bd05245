"""What surrounds a segment of a recording: the audio on both sides, and who speaks when."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from farfield.enhance.blocks import OVERLAP, Reader, block_spans, join_blocks
from farfield.formats.turns import Turn


@dataclass(frozen=True)
class Context:
    """The segment is `samples[:, start:stop]`, and `speaker` is the one to be heard in it.

    `samples` (channels, n) have been through the steps that come before the first one with a context.
    `activity` has a boolean array (n,) for `speaker` and for everyone else who speaks in these samples.
    """

    samples: np.ndarray
    start: int
    stop: int
    speaker: str
    activity: dict[str, np.ndarray]


def context_of(
    read: Reader, length: int, turns: Sequence[Turn], speaker: str, span: tuple[int, int], rate: int, seconds: float
) -> Context:
    """The samples `span` of a recording of `length` samples, with up to `seconds` on each side.

    A speaker who has no turn within the span is taken to speak throughout it.
    """
    first, last = max(0, span[0] - round(seconds * rate)), min(length, span[1] + round(seconds * rate))
    start, stop = span[0] - first, span[1] - first
    activity = {speaker: np.zeros(last - first, bool)}
    for turn in turns:
        begin, end = max(0, round(turn.start * rate) - first), min(last, round(turn.end * rate)) - first
        if begin < end:
            activity.setdefault(turn.speaker, np.zeros(last - first, bool))[begin:end] = True
    if not activity[speaker][start:stop].any():
        activity[speaker][start:stop] = True
    return Context(read(first, last), start, stop, speaker, activity)


def alone(samples: np.ndarray) -> Context:
    """The context of an utterance that is a recording of its own: one talker, and nothing on either side."""
    return Context(samples.copy(), 0, samples.shape[1], "speaker", {"speaker": np.ones(samples.shape[1], bool)})


def block_reader(
    enhance: Callable[[np.ndarray], np.ndarray], read: Reader, length: int, block: int, rate: int, seconds: float
) -> Reader:
    """A reader of what `enhance` makes of a recording, (channels, m) -> (any channels, m). Safe on any thread.

    The blocks lie at fixed places, so a sample does not depend on what was read before it. Enough are kept for
    reads of `seconds`, because the contexts of neighbouring segments are mostly the same audio.
    """
    spans, lock = block_spans(length, block, rate), threading.Lock()
    enhanced = lru_cache(maxsize=math.ceil(seconds / (block / rate - OVERLAP)) + 2)(lambda span: enhance(read(*span)))

    def read_enhanced(start: int, stop: int) -> np.ndarray:
        needed = [span for span in spans if span[0] < stop and start < span[1]]
        with lock:
            outputs = [enhanced(span) for span in needed]
        return join_blocks(outputs, needed)[:, start - needed[0][0] : stop - needed[0][0]].copy()

    return read_enhanced
