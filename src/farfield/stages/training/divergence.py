"""What happens when the training of a network leaves the finite numbers."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from farfield.engines.network_protocol import DivergenceError
from farfield.formats.kaldi.nnet2 import Network
from farfield.jobs.task import Task


def require_finite(network: Network, loss: float = 0.0) -> None:
    if not (np.isfinite(loss) and all(np.isfinite(array).all() for array in network.parameters)):
        raise DivergenceError


@contextmanager
def explaining_divergence(
    task: Task, iteration: int, last_good: Path | None, setting: str = "learning_rate"
) -> Iterator[None]:
    try:
        yield
    except DivergenceError as error:
        kept = f" The last good model is {last_good.absolute()}." if last_good else ""
        raise DivergenceError(
            f"the loss is not finite in iteration {iteration}.{kept} "
            f"Lower models.{task.name.rpartition('.')[2]}.{setting}."
        ) from error
