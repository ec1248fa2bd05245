"""Features with their transcripts, as the whole-word stages read them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from farfield.formats.datadir import Utterance
from farfield.formats.kaldi.archive import read_matrices
from farfield.jobs.task import Task
from farfield.stages.corpus.data import utterances_of
from farfield.stages.frontend.features import FEATURES
from farfield.wordhmm.densities import Heard
from farfield.wordhmm.graphs import fewest_frames
from farfield.wordhmm.model import Topology

Item = TypeVar("Item")
Speech = dict[str, Heard]


def speech_of(utterances: Sequence[Utterance], features: Mapping[str, np.ndarray] | Path) -> Speech:
    frames = dict(read_matrices(features)) if isinstance(features, Path) else features
    return {own.id: Heard(own.words, frames[own.id]) for own in utterances if own.id in frames}


def held_out(task: Task, subset: str, condition: int) -> Speech:
    """Dev or eval in one of the job's conditions. The squared distance to its `others` is the uncertainty (Eq. 6)."""
    role, name = ("enhanced", f"{subset}.ark") if task.has("enhanced") else (f"{subset}_features", FEATURES)
    speech = speech_of(utterances_of(task, f"{subset}_data"), task.inputs(role, name)[condition])
    if task.has(f"{subset}_others"):
        for key, other in read_matrices(task.inputs(f"{subset}_others", FEATURES)[condition]):
            speech[key] = speech[key]._replace(uncertainty=(other - speech[key].frames) ** 2)
    return speech


def too_short(speech: Speech, word_states: int, silence_states: int) -> list[str]:
    """The utterances with fewer frames than their words have states."""
    return [
        key for key, own in speech.items() if len(own.frames) < fewest_frames(own.words, word_states, silence_states)
    ]


def alignable(speech: Speech, topology: Topology) -> Speech:
    """The utterances whose transcripts these models can follow."""
    short, known = set(too_short(speech, topology.word_states, topology.silence_states)), set(topology.words)
    return {key: own for key, own in speech.items() if key not in short and known.issuperset(own.words)}


def drawn(speech: Mapping[str, Item], size: int, *seed: int) -> dict[str, Item]:
    """A random choice, in the set's order, or all of it."""
    keys = list(speech)
    chosen = np.sort(np.random.default_rng([size, *seed]).permutation(len(keys))[:size])
    return {keys[index]: speech[keys[index]] for index in chosen}
