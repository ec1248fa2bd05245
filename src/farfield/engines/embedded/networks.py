"""Training of the papers' networks."""

from collections.abc import Iterator, Sequence

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.embedded.nets.chunks import Chunks
from farfield.engines.embedded.nets.model import best_device
from farfield.engines.embedded.nets.natural_gradient import descend
from farfield.engines.embedded.nets.sequence import train_on_lattices
from farfield.engines.embedded.speech import Speech
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import Descent, Device, Examples, Learned, NetworkFacet, SequencePass
from farfield.formats.kaldi.nnet2 import Network


class Facet(NetworkFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def use_device(self, wanted: Device) -> Device:
        self.workspace.device = "cuda" if best_device(wanted).type == "cuda" else "cpu"
        return self.workspace.device

    def frames(self, features: Features) -> Iterator[np.ndarray]:
        speech = Speech(features, self.workspace.folder, 1)
        return (speech[key] for key in speech.keys)

    def descend(self, network: Network, shares: Sequence[Examples], step: Descent) -> list[Learned]:
        def one(examples: Examples) -> Learned:
            chunks = Chunks(network, Speech(examples.features, self.workspace.folder, 1), examples.pdfs, 1)
            return descend(network, chunks, step, examples.seed, self.workspace.device)

        return list(self.workspace.each(one, shares))

    @former_arguments(contest="sequence_pass")
    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, learning_rate: float
    ) -> Network:
        space = self.workspace
        return train_on_lattices(
            network, space.speech(features), sequence_pass, "sgd", learning_rate, space.threads, space.device
        )
