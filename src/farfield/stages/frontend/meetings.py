"""Utterances through a front end that takes context, each within the recording that it was cut from."""

import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from farfield.enhance.masks import PhasePrior
from farfield.enhance.meeting import Meeting
from farfield.enhance.settings import Frontend
from farfield.formats.activity import RTTM, Activity, recording_of
from farfield.formats.atomic import write_text
from farfield.formats.audio import resample
from farfield.formats.datadir import Utterance
from farfield.formats.limits import check_channel_limit
from farfield.formats.paths import find_entry
from farfield.formats.set_content import read_guarded
from farfield.formats.source import AudioSource
from farfield.formats.text import read_text
from farfield.jobs.task import Task
from farfield.stages.corpus.data import utterances_of
from farfield.stages.corpus.recordings import source_of
from farfield.stages.frontend.findings import Findings

NOT_IN_RTTM = "not in the RTTM file, so their segments say who speaks when"


def in_order_of_time(utterances: Iterable[Utterance]) -> list[Utterance]:
    return sorted(utterances, key=lambda own: (recording_of(own), own.audio.start))


class Meetings:
    """`rate` is that of the output; None keeps each recording's. Safe on any thread, and quickest in order of time."""

    def __init__(
        self,
        frontend: Frontend,
        activity: Activity,
        rate: int | None,
        prior: PhasePrior | None,
        findings: Findings | None = None,
    ) -> None:
        self._findings = findings or Findings()
        self._frontend, self._activity, self._rate, self._prior = frontend, activity, rate, prior
        self._meeting, self._lock = lru_cache(maxsize=1)(self._open), threading.Lock()

    def enhance(self, utterance: Utterance) -> np.ndarray:
        """(n,), as long as the utterance."""
        source = source_of(utterance, self._frontend.source)
        # clean.scp may list whole utterances, to which the times of the recording's turns do not apply.
        recording = recording_of(utterance) if source.is_segment else None
        with self._lock:
            meeting = self._meeting(replace(source, start=0.0, end=None), recording)
        distant = utterance.audio.info()
        length, start = -(-distant.frames * meeting.rate // distant.rate), round(source.start * meeting.rate)
        enhanced = meeting.enhance(utterance.speaker, start, min(start + length, meeting.length), utterance.id)
        return np.pad(enhanced, (0, length - len(enhanced)))

    def _open(self, whole: AudioSource, recording: str | None) -> Meeting:
        info, name = whole.info(), recording or str(whole.parts[0])
        check_channel_limit(name, info.channels)
        rate = self._rate or info.rate

        def read(start: int, stop: int) -> np.ndarray:
            """From a whole second, where the samples of both rates fall together."""
            second, skipped = divmod(start, rate)
            span = replace(whole, start=float(second), end=min(stop / rate + 0.01, info.seconds))
            samples = resample(read_guarded(span), rate).samples[:, skipped : skipped + stop - start]
            return np.pad(samples, ((0, 0), (0, stop - start - samples.shape[1])))

        turns = self._activity.turns(recording) if recording else []
        length = -(-info.frames * rate // info.rate)
        return Meeting(
            self._frontend, read, length, rate, turns, name=name, prior=self._prior, report=self._findings.about(name)
        )


def activity_of(task: Task) -> Activity:
    """That of the job's whole set. For `transcribe`, the RTTM file lies beside the utterances."""
    rttm = task.input("activity" if task.has("activity") else "data", RTTM)
    activity = Activity(utterances_of(task), rttm if rttm.exists() else None)
    task.note(NOT_IN_RTTM, activity.not_in_rttm)
    return activity


def copy_rttm(task: Task) -> None:
    """The stage `activity`. It fails here, under the file's own name, if the file does not fit the set."""
    folder = Path(task.settings["corpus"], task.name)
    path = find_entry(folder, RTTM) or folder / RTTM
    Activity(utterances_of(task), path)
    write_text(task.out / RTTM, read_text(path))
