"""All measures of one utterance."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from farfield.scoring.measures.catalogue import SignalMeasure, Undefined
from farfield.scoring.measures.waveform import delay


class Measured(NamedTuple):
    """`undefined` has the reason for each measure without a value. `delay` is in seconds, if it was looked for."""

    values: dict[str, float]
    undefined: dict[str, str]
    delay: float = 0.0


def _is_silent(samples: np.ndarray) -> bool:
    return not len(samples) or samples.min() == samples.max()


def _value(measure: SignalMeasure, enhanced: np.ndarray, reference: np.ndarray | None, rate: int) -> float:
    if measure.needs_reference and reference is None:
        raise Undefined("it has no reference")
    if reference is not None and _is_silent(reference):
        raise Undefined("its reference is silent")
    if _is_silent(enhanced):
        raise Undefined("it is silent")
    if not math.isfinite(value := measure(enhanced, reference, rate)):
        raise Undefined("the result is not a finite number")
    return value


def measure_utterance(
    measures: Sequence[SignalMeasure],
    enhanced: np.ndarray,
    reference: np.ndarray | None,
    rate: int,
    align: bool,
    find_delay: bool = False,
) -> Measured:
    """Both signals are (n,). A measure with a reference sees the part that they share, and another sees it all."""
    shared = whole = np.asarray(enhanced, np.float64)
    late = 0
    if reference is not None:
        reference = np.asarray(reference, np.float64)
        if (align or find_delay) and not _is_silent(whole) and not _is_silent(reference):
            late = delay(whole, reference, rate)
        lag = late if align else 0
        shared, reference = whole[max(lag, 0) :], reference[max(-lag, 0) :]
        shared, reference = shared[: len(reference)], reference[: len(shared)]
    measured = Measured({}, {}, late / rate)
    for measure in measures:
        signals = (shared, reference) if measure.needs_reference else (whole, None)
        try:
            measured.values[measure.metric.name] = _value(measure, *signals, rate)
        except Undefined as reason:
            measured.undefined[measure.metric.name] = str(reason)
    return measured


def left_out(results: Mapping[str, Measured]) -> dict[str, list[str]]:
    """For each kind of missing value, a message and the ids."""
    found: dict[str, list[str]] = {}
    for key, (_, undefined, _) in results.items():
        for reason in dict.fromkeys(undefined.values()):
            names = ", ".join(name for name, own in undefined.items() if own == reason)
            found.setdefault(f"left out of {names}, since {reason}", []).append(key)
    return found
