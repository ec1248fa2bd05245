"""The default schedule of `dnn`: all layers from the start, and K-FAC with a rate that rises and falls linearly."""

from collections.abc import Sequence

from farfield.engines.engine import Engine
from farfield.engines.network_protocol import Examples, KfacStep, Learned
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.kaldi.nnet2 import Network
from farfield.recipe.networks import Dnn
from farfield.stages.training.checkpoint import Checkpoint, Part
from farfield.stages.training.divergence import require_finite
from farfield.stages.training.topologies import with_first_layers


class KfacSchedule:
    def __init__(self, engine: Engine, settings: Dnn, iterations: int, checkpoint: Checkpoint) -> None:
        self.engine, self.settings, self.iterations = engine, settings, iterations
        self._moments = checkpoint.load("moments", lambda path: dict(read_matrices(path))) if checkpoint.done else {}

    @property
    def state(self) -> dict[str, Part]:
        """What a checkpoint needs beside the model."""
        return {"moments": (self._moments, lambda path, own: write_matrices(path, own.items()))}

    def learning_rate(self, iteration: int, done: float = 0.5) -> float:
        """When the share `done` of this iteration is over."""
        own, progress = self.settings.kfac, (iteration - 1 + done) / self.iterations
        share = progress / own.warm_up if progress < own.warm_up else (1 - progress) / (1 - own.warm_up)
        return own.learning_rate * share

    def iterate(self, network: Network, shares: Sequence[Examples], iteration: int) -> Learned:
        own = self.settings
        if not network.layers:
            network = with_first_layers(network, own, own.hidden_layers)
        step = KfacStep(
            lambda done: self.learning_rate(iteration, done),
            own.kfac.weight_decay,
            own.kfac.minibatch,
            own.dropout,
            own.input_noise,
        )
        learned, self._moments = self.engine.kfac.train(network, shares[0], step, self._moments)
        require_finite(*learned)
        return learned
