"""Small random networks over Kaldi's reference speech."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from support.engines import needs_kaldi

from farfield.engines.inputs import Features
from farfield.formats.kaldi.archive import read_integer_vectors, read_matrices
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import read_transitions
from farfield.stages.training.topologies import grown, without_layers

needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="PyTorch is not installed")
both_trainers = pytest.mark.parametrize(
    "engine_name", [pytest.param("embedded", marks=needs_torch), pytest.param("kaldi", marks=needs_kaldi("networks"))]
)
SHAPES = {
    "tanh": [(-2, -1, 0, 1), (0,)],
    "sigmoid": [(0,), (0,)],
    "relu": [(-1, 0, 1), (-3, 0, 3), (-4, 0)],
}


class Utterances:
    def __init__(self, folder):
        self.lang, self.transitions = Lang(folder / "lang"), read_transitions(folder / "lda/final.mdl")
        self.features, self.lattices = Features((folder / "lda/feats.ark",)), [folder / "lda/lat.ark"]
        self.frames = dict(read_matrices(self.features.archives))
        self.alignments = read_integer_vectors(folder / "lda/ali.txt")
        self.pdfs = {key: self.transitions.pdf[ids] for key, ids in self.alignments.items()}

    def network(self, activation="tanh", shape=None, width=12):
        """With no weight or bias left at zero."""
        network, rng = without_layers(self.transitions, self.pdfs, self.frames.values()), np.random.default_rng(0)
        for offsets in shape or SHAPES[activation]:
            network = grown(network, offsets, width, activation, 0)
        moved = [own + rng.normal(0, 0.2, own.shape).astype(np.float32) for own in network.parameters]
        return network.with_parameters(moved)


def slow_loglikes(network, frames):
    """The definition, one frame at a time in float64."""
    activations = {
        "tanh": np.tanh,
        "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
        "relu": lambda x: np.maximum(x, 0) / np.sqrt(np.mean(np.maximum(x, 0) ** 2) + 1e-30),
        "softmax": lambda x: x - np.logaddexp.reduce(x),
    }
    left, right = network.context
    times = range(-left, len(frames) + right)
    below = {t: frames[np.clip(t, 0, len(frames) - 1)].astype(float) * network.scale + network.shift for t in times}
    for offsets, weights, bias, activation in network.layers:
        known = [t for t in below if all(t + offset in below for offset in offsets)]
        joined = {t: np.concatenate([below[t + offset] for offset in offsets]) for t in known}
        below = {t: activations[activation](weights @ x + bias) for t, x in joined.items()}
    return np.array([below[t] for t in range(len(frames))]) - np.log(network.priors)


def flat(network):
    return np.concatenate([own.ravel() for own in network.parameters])


def in_doubles(network):
    doubled = network.with_parameters([own.astype(np.float64) for own in network.parameters])
    return replace(doubled, scale=network.scale.astype(np.float64))
