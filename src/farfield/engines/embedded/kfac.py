"""Training of feed-forward networks with K-FAC."""

from farfield.engines.embedded.nets.chunks import Chunks
from farfield.engines.embedded.nets.cross_entropy import train
from farfield.engines.embedded.nets.kfac_sequence import train_on_lattices
from farfield.engines.embedded.speech import Speech
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import (
    Examples,
    KfacFacet,
    KfacStep,
    Learned,
    Moments,
    SequencePass,
    SequenceStep,
)
from farfield.formats.kaldi.nnet2 import Network


class Facet(KfacFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def train(self, network: Network, examples: Examples, step: KfacStep, moments: Moments) -> tuple[Learned, Moments]:
        space = self.workspace
        frames = Chunks(network, Speech(examples.features, space.folder, space.threads), examples.pdfs, 1)
        return train(network, frames, step, moments, examples.seed, space.threads, space.device)

    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, step: SequenceStep
    ) -> Network:
        space = self.workspace
        return train_on_lattices(network, space.speech(features), sequence_pass, step, space.threads, space.device)
