"""What a stage may ask of an engine to train a network. The schedules are the stages' own."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Protocol

import numpy as np

from farfield.compat import former_arguments, former_names
from farfield.engines.inputs import Features
from farfield.engines.protocol import Boost
from farfield.errors import FarfieldError
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.posterior import Posterior

Device = Literal["auto", "cpu", "cuda"]
NO_LABEL = -1
"""In place of the pdf of a frame that is only context. Only K-FAC takes examples that have such frames."""


class DivergenceError(FarfieldError):
    """The loss or a weight is no longer finite."""


class Examples(NamedTuple):
    """As much speech as fits in memory, with a pdf for each frame, and a seed for its order and its noise."""

    features: Features
    pdfs: Alignments
    seed: int


class Learned(NamedTuple):
    network: Network
    log_probability: float  # of the right pdf, per frame, while training


class Descent(NamedTuple):
    """Natural-gradient SGD (Povey et al., 2015). The rate applies to the gradient summed over a minibatch."""

    learning_rate: float
    minibatch: int
    max_change: float
    dropout: float
    input_noise: float


class AdamW(NamedTuple):
    """`learning_rate` takes the share of the examples that is done, from 0 to 1. Masks are the widest allowed."""

    learning_rate: Callable[[float], float]
    weight_decay: float
    minibatch: int  # in chunks
    chunk: int  # in frames
    dropout: float
    input_noise: float
    time_mask: int
    feature_mask: float
    bfloat16: bool


class KfacStep(NamedTuple):
    """`learning_rate` takes the share of the examples that is done, from 0 to 1."""

    learning_rate: Callable[[float], float]
    weight_decay: float
    minibatch: int  # in frames
    dropout: float
    input_noise: float


class SequenceStep(NamedTuple):
    learning_rate: float
    smoothing: float  # the weight of the frames' cross-entropy


Moments = dict[str, np.ndarray]
"""What the optimiser remembers between iterations. It starts empty."""


class SequencePass(NamedTuple):
    """One pass of sequence training over the utterances `keys`, in that order."""

    keys: Sequence[str]
    lattices: Sequence[Path]
    boost: Boost
    acoustic_scale: float
    weights: Callable[[str, Posterior], Posterior]
    """From an utterance's denominator posteriors to its signed frame weights: its supervision, less those."""


class NetworkFacet(Protocol):
    """Training raises `DivergenceError`, or returns numbers that are not finite, if it diverges."""

    def use_device(self, wanted: Device) -> Device:
        """Train all further networks, time-delay ones too, on this device. Returns the one that it will be."""

    def frames(self, features: Features) -> Iterator[np.ndarray]:
        """Each utterance (T, dim) as a network would get it."""

    def descend(self, network: Network, shares: Sequence[Examples], step: Descent) -> list[Learned]:
        """For each share, the network after one pass of cross-entropy training over its shuffled frames.

        Only the first layer may see more than one frame.
        """

    @former_arguments(contest="sequence_pass")
    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, learning_rate: float
    ) -> Network:
        """SGD along the frame weights, with the denominator posteriors of the network as it stands at each step."""


class KfacFacet(Protocol):
    """Only the embedded engine has it. Only the first layer of its networks may see more than one frame."""

    def train(self, network: Network, examples: Examples, step: KfacStep, moments: Moments) -> tuple[Learned, Moments]:
        """One pass of cross-entropy training over shuffled frames."""

    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, step: SequenceStep
    ) -> Network:
        """As `NetworkFacet.sequence`, but with K-FAC and frame rejection. The second half's weights are averaged."""


class TimeDelayFacet(Protocol):
    """Only the embedded engine has it."""

    def train(self, network: Network, examples: Examples, step: AdamW, moments: Moments) -> tuple[Learned, Moments]:
        """One pass of cross-entropy training over shuffled chunks."""

    @former_arguments(contest="sequence_pass")
    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, learning_rate: float
    ) -> Network:
        """As `NetworkFacet.sequence`, but with Adam."""


__getattr__ = former_names(__name__)
