"""The schedule of `tdnn`: all layers from the start, and AdamW with a warm-up and a half cosine."""

import math
from collections.abc import Sequence
from pathlib import Path

from farfield.engines.engine import Engine
from farfield.engines.network_protocol import AdamW, Examples, Learned, Moments
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.kaldi.nnet2 import Network
from farfield.recipe.networks import Tdnn
from farfield.stages.training.checkpoint import Checkpoint, Part
from farfield.stages.training.divergence import require_finite
from farfield.stages.training.topologies import grown


def _read_moments(path: Path) -> Moments:
    return dict(read_matrices(path))


class TdnnSchedule:
    def __init__(self, engine: Engine, settings: Tdnn, iterations: int, checkpoint: Checkpoint) -> None:
        self.engine, self.settings, self.iterations = engine, settings, iterations
        self._moments = checkpoint.load("moments", _read_moments) if checkpoint.done else {}

    @property
    def state(self) -> dict[str, Part]:
        """What a checkpoint needs beside the model."""
        return {"moments": (self._moments, lambda path, own: write_matrices(path, own.items()))}

    def learning_rate(self, iteration: int, done: float = 0.5) -> float:
        """When the share `done` of this iteration is over."""
        peak, warm_up = self.settings.learning_rate, self.settings.warm_up
        progress = (iteration - 1 + done) / self.iterations
        if progress < warm_up:
            return peak * progress / warm_up
        return peak * (1 + math.cos(math.pi * (progress - warm_up) / (1 - warm_up))) / 2

    def iterate(self, network: Network, shares: Sequence[Examples], iteration: int) -> Learned:
        own = self.settings
        for offsets in () if network.layers else own.layers:
            network = grown(network, offsets, own.width, "relu", own.seed)
        step = AdamW(
            learning_rate=lambda done: self.learning_rate(iteration, done),
            **own.model_dump(include=set(AdamW._fields) - {"learning_rate"}),
        )
        learned, self._moments = self.engine.time_delay.train(network, shares[0], step, self._moments)
        require_finite(*learned)
        return learned
