"""The shapes of networks, and their first weights."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.nnet2 import Layer, Network
from farfield.formats.kaldi.transitions import Transitions
from farfield.recipe.networks import Dnn

MIN_DEVIATION = 1e-5
GAINS = {"tanh": 1.0, "relu": 1.0, "linear": 1.0, "sigmoid": 4.0}
"""On the first weights. A sigmoid has a quarter of the slope of tanh."""
FAST_WIDTHS = 16
"""Matrix products are fastest on multiples of a processor's vector."""


def state_priors(pdfs: Alignments, count: int) -> np.ndarray:
    """The share of the frames that each pdf has in the alignments, as if each had one more."""
    counts = sum((np.bincount(own, minlength=count) for own in pdfs.values()), np.ones(count))
    return (counts / counts.sum()).astype(np.float32)


def without_layers(transitions: Transitions, pdfs: Alignments, utterances: Iterable[np.ndarray]) -> Network:
    """A network that only knows the priors, and how to give its input zero mean and unit variance."""
    frames = np.concatenate(list(utterances))
    scale = 1 / np.maximum(frames.std(axis=0, dtype=np.float64), MIN_DEVIATION)
    shift = -frames.mean(axis=0, dtype=np.float64) * scale
    priors = state_priors(pdfs, transitions.num_pdfs)
    return Network(transitions, scale.astype(np.float32), shift.astype(np.float32), (), priors)


def width_for(parameters: int, inputs: int, hidden_layers: int, outputs: int) -> int:
    """The w at which (inputs + 1) w + (hidden_layers - 1) (w + 1) w + (w + 1) outputs is nearest `parameters`."""
    roots = np.roots([hidden_layers - 1, inputs + hidden_layers + outputs, min(outputs - parameters, 0)])
    return max(1, round(float(roots.real.max())))


def count_hidden(network: Network) -> int:
    """A bottleneck is part of the output layer."""
    return sum(layer.activation != "linear" for layer in network.layers[:-1])


def grown(network: Network, offsets: Sequence[int], width: int, activation: str, seed: int) -> Network:
    """With one more hidden layer on top, and a new output layer that predicts the priors."""
    hidden = network.layers[:-1]
    inputs = len(offsets) * len(hidden[-1].bias if hidden else network.scale)
    rng = np.random.default_rng([seed, len(hidden), width])
    weights = rng.normal(0, GAINS[activation] / np.sqrt(inputs), (width, inputs))
    new = Layer(tuple(offsets), weights.astype(np.float32), np.zeros(width, np.float32), activation)
    output = Layer((0,), np.zeros((len(network.priors), width), np.float32), np.log(network.priors), "softmax")
    return replace(network, layers=(*hidden, new, output))


def with_first_layers(network: Network, settings: Dnn, hidden_layers: int) -> Network:
    """With so many of a `dnn`'s hidden layers, its bottleneck and its output."""
    pdfs, offsets, bottleneck = len(network.priors), settings.offsets, settings.bottleneck
    parameters = settings.parameters - ((bottleneck + 1) * pdfs if bottleneck else 0)
    width = width_for(parameters, len(offsets) * len(network.scale), settings.hidden_layers, bottleneck or pdfs)
    if settings.schedule == "kfac":
        width = max(1, round(width / FAST_WIDTHS)) * FAST_WIDTHS
    for number in range(hidden_layers):
        network = grown(
            network, (0,) if number else offsets, settings.width or width, settings.activation, settings.seed
        )
    return grown(network, (0,), bottleneck, "linear", settings.seed) if bottleneck else network


def deepened(network: Network, seed: int) -> Network:
    """With one more hidden layer that is near the identity, so that little of what was learned is lost."""
    count = count_hidden(network)
    hidden, above = network.layers[:count], network.layers[count:]
    width, activation = len(hidden[-1].bias), hidden[-1].activation
    noise = np.random.default_rng([seed, len(hidden), width]).normal(0, 0.1 / np.sqrt(width), (width, width))
    weights = (GAINS[activation] * (np.eye(width) + noise)).astype(np.float32)
    centre = np.float32(0.5 if activation == "sigmoid" else 0)
    return replace(network, layers=(*hidden, Layer((0,), weights, -centre * weights.sum(axis=1), activation), *above))
