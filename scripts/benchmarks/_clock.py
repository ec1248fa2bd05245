"""The times of a job's steps on a sample, and from two samples those of the whole job."""

import re
import resource
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

UPDATES = re.compile(r".*-sum-accs|est-(lda|mllt)|(gmm|sgmm2|fmpe)-est(-rescale|.*-ebw)?")
"""Kaldi's programs that see only statistics. A larger sample may give them more to do, but it is no cost of speech."""


class Lap(NamedTuple):
    """A step that the whole job takes `calls` times, in which it goes `passes` times through all its speech."""

    seconds: np.ndarray  # CPU and wall
    updating: float  # the part of them that went to `UPDATES`
    calls: float
    passes: float


class Estimate(NamedTuple):
    """CPU and wall seconds: those that the sample took, and for the whole job those that grow and those that do not."""

    measured: np.ndarray
    growing: np.ndarray
    fixed: np.ndarray

    @property
    def whole(self) -> np.ndarray:
        return self.growing + self.fixed

    @classmethod
    def total(cls, parts: Sequence["Estimate"]) -> "Estimate":
        return cls(*np.sum(parts, axis=0))


def _children() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


class Clock:
    """For this process and the programs that it waits for."""

    def __init__(self) -> None:
        self.laps: dict[str, Lap] = {}
        self._program, self._since, self._updating = "", 0.0, 0.0
        sys.addaudithook(self._hear)
        self.start()

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "subprocess.Popen":
            self._turn_to(Path(arguments[0]).name)

    def _turn_to(self, program: str) -> None:
        self._updating += (_children() - self._since) * bool(UPDATES.fullmatch(self._program))
        self._program, self._since = program, _children()

    def _now(self) -> np.ndarray:
        return np.array([time.process_time() + _children(), time.perf_counter()])

    def start(self) -> None:
        self._turn_to("")
        self._began, self._updating = self._now(), 0.0

    def lap(self, name: str, calls: float = 1, passes: float | None = None) -> None:
        """End a step, and begin the next."""
        self._turn_to("")
        self.laps[name] = Lap(self._now() - self._began, self._updating, calls, calls if passes is None else passes)
        self.start()

    @contextmanager
    def step(self, name: str, calls: float = 1, passes: float | None = None) -> Iterator[None]:
        self.start()
        yield
        self.lap(name, calls, passes)


def extrapolate(small: Lap | None, large: Lap, small_share: float, large_share: float) -> Estimate:
    """Along the straight line through both samples, but with neither a negative slope nor a negative fixed cost."""
    spoken, slope = np.maximum(large.seconds - large.updating, 0), np.zeros(2)
    if small and large.passes:
        rise = spoken - (small.seconds - small.updating)
        slope = np.clip(rise / (large_share - small_share), 0, spoken / large_share)
    return Estimate(large.seconds, large.passes * slope, large.calls * (large.seconds - slope * large_share))
