"""LDA and MLLT."""

import numpy as np

from farfield.engines.inputs import Features
from farfield.engines.kaldi.pipeline import Command, flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.protocol import Posteriors, TransformFacet
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.stream import read_matrix
from farfield.formats.kaldi.transitions import Transitions

MAX_PRUNE, MLLT_SAMPLES = 4, 50_000
"""Like Kaldi's scripts, MLLT samples the posteriors: as few as one frame in four, if that leaves so many."""


class Facet(TransformFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def _statistics(self, command: Command, features: Features, posteriors: Posteriors) -> list[str]:
        space = self.workspace

        def one(part: Part) -> str:
            weights, stats = space.posteriors(posteriors, part.keys), space.name("acc")
            space.run([*command, part.sequential, f"ark:{weights}", stats])
            space.remove(weights)
            return stats

        return space.each(one, space.parts_with(features, posteriors))

    def lda(self, transitions: Transitions, features: Features, posteriors: Posteriors, dim: int) -> np.ndarray:
        space, matrix = self.workspace, self.workspace.name("mat")
        stats = self._statistics(["acc-lda", space.transitions(transitions)], features, posteriors)
        space.run(["est-lda", *flags(dim=dim, allow_large_dim=True), matrix, *stats])
        return space.take(matrix, read_matrix)

    def mllt(self, model: GmmModel, features: Features, posteriors: Posteriors) -> tuple[np.ndarray, GmmModel]:
        space = self.workspace
        name, matrix, moved = space.model(model), space.name("mat"), space.name("mdl")
        prune = min(MAX_PRUNE, sum(len(own.ids) for own in posteriors.values()) // MLLT_SAMPLES)
        stats = self._statistics(["gmm-acc-mllt", *flags(rand_prune=prune), name], features, posteriors)
        space.run(["est-mllt", matrix, *stats])
        space.run(["gmm-transform-means", matrix, name, moved])
        return space.take(matrix, read_matrix), space.take(moved, GmmModel.read)
