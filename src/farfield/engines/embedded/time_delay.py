"""Training of time-delay networks."""

from farfield.compat import former_arguments
from farfield.engines.embedded.nets.adamw import train
from farfield.engines.embedded.nets.chunks import Chunks
from farfield.engines.embedded.nets.sequence import train_on_lattices
from farfield.engines.embedded.speech import Speech
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import AdamW, Examples, Learned, Moments, SequencePass, TimeDelayFacet
from farfield.formats.kaldi.nnet2 import Network


class Facet(TimeDelayFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def train(self, network: Network, examples: Examples, step: AdamW, moments: Moments) -> tuple[Learned, Moments]:
        space = self.workspace
        chunks = Chunks(network, Speech(examples.features, space.folder, space.threads), examples.pdfs, step.chunk)
        return train(network, chunks, step, moments, examples.seed, space.threads, space.device)

    @former_arguments(contest="sequence_pass")
    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, learning_rate: float
    ) -> Network:
        space = self.workspace
        return train_on_lattices(
            network, space.speech(features), sequence_pass, "adam", learning_rate, space.threads, space.device
        )
