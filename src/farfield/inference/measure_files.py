"""The signal measures of audio files, folders or a data directory, for `farfield measure`."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from farfield.enhance.steps import Function
from farfield.enhance.user_files import anchored
from farfield.errors import InputError, some
from farfield.formats.audio import resample
from farfield.formats.source import AudioSource
from farfield.inference.enhance_inputs import Recording, find_recordings, is_data_dir
from farfield.parallel import ordered_map
from farfield.scoring.measures.catalogue import MEASURES, USUAL, SignalMeasure, built_in, has_pesq
from farfield.scoring.measures.measured import MeasuredUtterance
from farfield.scoring.measures.utterance import Measured, left_out, measure_utterance
from farfield.stages.evaluation.own_measure import own_measure

_NOTABLE_DELAY = 0.001
_NOTABLE_LENGTH = 0.5


class Pair(NamedTuple):
    id: str
    condition: str
    enhanced: AudioSource
    reference: AudioSource | None


class Measurement(NamedTuple):
    """`notes` has messages, each with the ids concerned."""

    utterances: list[MeasuredUtterance]
    delays: list[float]
    notes: dict[str, list[str]]


def _by_key(path: Path, allow_commands: bool) -> dict[str, Recording]:
    """A file in a folder goes by its name without the suffix, and by its path too where two share that name."""
    recordings = find_recordings([path], separate=True, allow_commands=allow_commands)
    by_name = len({own.id for own in recordings}) == len(recordings)
    found: dict[str, Recording] = {}
    for own in recordings:
        key = unicodedata.normalize("NFC", own.id if by_name else own.place.as_posix())
        if found.setdefault(key, own) is not own:
            raise InputError(f"{found[key].label} and {own.label} have the same name. Keep one.")
    return found


def _counterpart(key: str, references: dict[str, Recording]) -> Recording | None:
    """REVERB and CHiME add the microphone to the name of the clean file, as in c30c0201_ch1."""
    name = key.rpartition("/")[2]
    names = (key, name, re.sub(r"(?i)[._-]ch\d+$", "", name))
    return next((references[own] for own in names if own in references), None)


def _clean(recording: Recording) -> AudioSource | None:
    return recording.utterance.clean if recording.utterance else None


def find_pairs(enhanced: Path, reference: Path | None, allow_commands: bool = True) -> list[Pair]:
    """A data directory stands for its clean.scp where it is the reference and has one, and also where none is given."""
    recordings = _by_key(enhanced, allow_commands)
    references = _by_key(reference, allow_commands) if reference else {}
    if reference and not reference.is_dir() and len(recordings) == 1:
        references = dict(zip(recordings, references.values(), strict=True))
    found = {key: _counterpart(key, references) for key in recordings}
    if reference and (lacking := [key for key, own in found.items() if own is None]):
        raise InputError(
            f"{reference} has no reference for {some(lacking)} of {enhanced}. It has {some(references, 3)}. "
            "Files and utterances are paired by their names."
        )
    has_clean = bool(reference and is_data_dir(reference)) and any(map(_clean, references.values()))
    pairs = []
    for key, own in recordings.items():
        other = found[key]
        labelled = [each.utterance.condition for each in (own, other) if each and each.utterance]
        clean = _clean(own) if other is None else _clean(other) if has_clean else other.source
        pairs.append(Pair(key, next(filter(None, labelled), ""), own.source, clean))
    return pairs


def choose_measures(names: Sequence[str] | None, with_reference: bool) -> list[SignalMeasure]:
    """By default, all that can be had, but for the medians."""
    if names is None:
        usual = [MEASURES[name] for name in (*USUAL, *["pesq"] * has_pesq())]
        return [own for own in usual if with_reference or not own.needs_reference]
    measures = []
    for name in dict.fromkeys(names):
        step = anchored(Function.model_construct(function=name), Path()) if ":" in name else None
        measures.append(own_measure(name.rpartition(":")[2], step) if step else built_in(name))
    if len({own.metric.name for own in measures}) < len(measures):
        raise InputError(f"two of the measures {', '.join(names)} have the same name. Rename a function.")
    if not with_reference and (needy := [own.metric.name for own in measures if own.needs_reference]):
        raise InputError(f"{some(needy)} cannot be measured without the clean speech. Give it as the reference.")
    return measures


def measure_pairs(pairs: Sequence[Pair], measures: Sequence[SignalMeasure], align: bool, threads: int) -> Measurement:
    """Each is measured on its first channel, at the lower of the two sample rates."""
    notes: dict[str, list[str]] = {}

    def one(pair: Pair) -> tuple[Measured, dict[str, bool]]:
        signals = [source.read() for source in (pair.enhanced, pair.reference) if source]
        rate = min(own.rate for own in signals)
        enhanced, *clean = (resample(own._replace(samples=own.samples[:1]), rate).samples[0] for own in signals)
        try:
            result = measure_utterance(measures, enhanced, clean[0] if clean else None, rate, align, find_delay=True)
        except InputError as error:
            raise InputError(f"on '{pair.id}', {error}") from error
        return result, {
            "only the first of several channels was measured": any(len(own.samples) > 1 for own in signals),
            f"the two sample rates differ, so both were taken at {rate} Hz": len({own.rate for own in signals}) > 1,
            f"the two lengths differ by more than {_NOTABLE_LENGTH} s, so the longer was cut": any(
                abs(len(own) - len(enhanced)) > _NOTABLE_LENGTH * rate for own in clean
            ),
            "out of step with the reference by 1 ms or more, which --align would remove": not align
            and abs(result.delay) >= _NOTABLE_DELAY,
        }

    results = {}
    own_code = any(own.metric.name not in MEASURES for own in measures)  # which need not be thread-safe
    for pair, (result, remarks) in zip(pairs, ordered_map(one, pairs, 1 if own_code else threads), strict=True):
        results[pair.id] = result
        for message in filter(remarks.__getitem__, remarks):
            notes.setdefault(message, []).append(pair.id)
    utterances = [MeasuredUtterance(pair.id, "", pair.condition, (), results[pair.id].values) for pair in pairs]
    return Measurement(utterances, [own.delay for own in results.values()], notes | left_out(results))
