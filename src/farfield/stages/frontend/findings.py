"""What was wrong with the audio of each utterance, gathered from several threads for a job's notes."""

import threading
from collections.abc import Callable

import numpy as np

from farfield.enhance.level import RAISED, has_16_bits, raised
from farfield.formats.datadir import Utterance
from farfield.formats.set_content import read_guarded
from farfield.jobs.task import Task
from farfield.stages.corpus.recordings import source_of


class Findings:
    def __init__(self) -> None:
        self._ids: dict[str, set[str]] = {}
        self._lock = threading.Lock()

    def about(self, key: str) -> Callable[[str], None]:
        """A function that takes messages about one utterance."""

        def report(message: str) -> None:
            with self._lock:
                self._ids.setdefault(message, set()).add(key)

        return report

    def audible(self, samples: np.ndarray, utterance: Utterance, source: str) -> np.ndarray:
        """The samples (n,) that came from this table of the utterance, raised if they are faint."""
        samples, gain = raised(samples, lambda: has_16_bits(read_guarded(source_of(utterance, source)).samples))
        if gain != 1:
            self.about(utterance.id)(RAISED)
        return samples

    def listed(self) -> list[tuple[str, list[str]]]:
        return [(message, sorted(ids)) for message, ids in sorted(self._ids.items())]

    def note(self, task: Task) -> None:
        for message, ids in self.listed():
            task.note(message, ids)
