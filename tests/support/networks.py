"""Small random networks over Kaldi's reference speech."""

import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from support.engines import needs_kaldi

from farfield.engines.embedded.lattice.frames import sequence_posterior
from farfield.engines.embedded.network_scorer import NetworkScorer
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import SequencePass
from farfield.engines.protocol import Boost
from farfield.formats.kaldi.archive import read_integer_vectors, read_matrices
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lattice_io import read_lattices
from farfield.formats.kaldi.transitions import read_transitions
from farfield.stages.training.frame_weights import signed_weights, supervision
from farfield.stages.training.topologies import grown, without_layers

needs_torch = pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="PyTorch is not installed")
both_trainers = pytest.mark.parametrize(
    "engine_name", [pytest.param("embedded", marks=needs_torch), pytest.param("kaldi", marks=needs_kaldi("networks"))]
)
SCALE, BOOST = 0.1, 0.1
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

    def network(self, activation="tanh", shape=None, width=12, bottleneck=None):
        """With no weight or bias left at zero."""
        network, rng = without_layers(self.transitions, self.pdfs, self.frames.values()), np.random.default_rng(0)
        for offsets in shape or SHAPES[activation]:
            network = grown(network, offsets, width, activation, 0)
        if bottleneck:
            network = grown(network, (0,), bottleneck, "linear", 0)
        moved = [own + rng.normal(0, 0.2, own.shape).astype(np.float32) for own in network.parameters]
        return network.with_parameters(moved)


def slow_loglikes(network, frames):
    """The definition, one frame at a time in float64."""
    activations = {
        "tanh": np.tanh,
        "sigmoid": lambda x: 1 / (1 + np.exp(-x)),
        "relu": lambda x: np.maximum(x, 0) / np.sqrt(np.mean(np.maximum(x, 0) ** 2) + 1e-30),
        "linear": lambda x: x,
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


def rival_of(alignment):
    return np.roll(alignment, 9)


def sequence_pass(speech, complement=None):
    def weights(key, denominator):
        own = speech.alignments[key]
        return signed_weights(own, denominator, [rival_of(own)], complement, speech.transitions)

    boost = Boost(BOOST, speech.alignments, speech.transitions, speech.lang.silence_phones)
    return SequencePass(list(speech.alignments), speech.lattices, boost, SCALE, weights)


def objective(speech, network, complement=None, count=None, scores=None):
    """Eq. 12 of Tachioka et al. (2014) with one denominator, from forward passes alone."""
    total, transitions = 0.0, speech.transitions
    for key, lattice in list(read_lattices(speech.lattices))[:count]:
        own, frames = speech.alignments[key], speech.frames[key]
        loglikes = scores(network, frames) if scores else NetworkScorer(network).loglikes(key, frames)
        total -= sequence_posterior(lattice, loglikes, transitions, SCALE, BOOST, own, speech.lang.silence_phones)[1]
        for ids, weights in supervision(own, [rival_of(own)], complement, transitions):
            total += SCALE * weights @ loglikes[np.arange(len(ids)), transitions.pdf[ids]]
    return total


def cross_entropy(speech, network):
    scores = [NetworkScorer(network).loglikes(key, speech.frames[key]) + np.log(network.priors) for key in speech.pdfs]
    return -np.take_along_axis(np.concatenate(scores), np.concatenate([*speech.pdfs.values()])[:, None], 1).mean()


def flat(network):
    return np.concatenate([own.ravel() for own in network.parameters])


def in_doubles(network):
    doubled = network.with_parameters([own.astype(np.float64) for own in network.parameters])
    return replace(doubled, scale=network.scale.astype(np.float64))
