"""A natural gradient whose Fisher matrix is a Kronecker product for each layer (K-FAC: Martens and Grosse, 2015).

The factors are the scatters of the layer's inputs and of the derivatives by its outputs, as in Povey et al. (2015).
They change slowly, so they are estimated and inverted only now and then. They give a step its direction alone. Its
length is fixed, which bounds each change and gives each layer a rate of its own.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch.nn import functional

from farfield.engines.embedded.nets.feed_forward import FeedForward
from farfield.engines.embedded.nets.model import Trace, one_core
from farfield.engines.network_protocol import Moments
from farfield.parallel import ordered_map

MOMENTUM = 0.9
STEPS_PER_ESTIMATE = 16
SCATTER_MEMORY = 0.7
"""The share of a scatter that stays at each estimate."""
DAMPING = 0.3
"""How much of the identity is added to a scatter, relative to the mean of its diagonal."""
TINY = 1e-30


def damped_inverse(scatter: torch.Tensor) -> torch.Tensor:
    """Up to a factor. A single column stands for a diagonal matrix."""
    if scatter.shape[1] == 1:
        return 1 / (scatter / scatter.mean().clamp(min=TINY) + DAMPING)
    damped = scatter / scatter.diagonal().mean().clamp(min=TINY)
    damped.diagonal().add_(DAMPING)
    return torch.cholesky_inverse(torch.linalg.cholesky_ex(damped).L)


class _Layer:
    """The bias counts as the weight of a last input that is always one."""

    def __init__(self, weights: torch.Tensor, bias: torch.Tensor, diagonal: bool) -> None:
        self.weights, self.bias, (outputs, inputs) = weights, bias, weights.shape
        self.momentum = weights.new_zeros(outputs, inputs + 16)[:, : inputs + 1]  # aligned rows multiply faster
        self.input_scatter = weights.new_zeros(inputs + 1, inputs + 1)
        self.output_scatter = weights.new_zeros(outputs, 1 if diagonal else outputs)

    def estimate(self, pieces: Trace) -> None:
        self.input_scatter *= SCATTER_MEMORY
        self.output_scatter *= SCATTER_MEMORY
        for inputs, derivative in pieces:
            extended = functional.pad(inputs, (0, 1), value=1.0)
            self.input_scatter.addmm_(extended.T, extended)
            if self.output_scatter.shape[1] == 1:
                self.output_scatter += derivative.square().sum(dim=0)[:, None]
            else:
                self.output_scatter.addmm_(derivative.T, derivative)
        self._left, self._right = damped_inverse(self.output_scatter), damped_inverse(self.input_scatter)

    def step(self, pieces: Trace, rate: float, weight_decay: float) -> None:
        self.momentum *= MOMENTUM
        for inputs, derivative in pieces:
            self.momentum[:, :-1].addmm_(derivative.T, inputs)
            self.momentum[:, -1] += derivative.sum(dim=0)
        direction = self.momentum @ self._right
        direction = direction.mul_(self._left) if self._left.shape[1] == 1 else self._left @ direction
        direction *= rate * len(direction) ** 0.5 / direction.norm().clamp(min=TINY)
        self.weights.mul_(1 - rate * weight_decay).add_(direction[:, :-1])
        self.bias += direction[:, -1]


class Kfac:
    """It climbs the objective. A step changes each unit's weights by a vector of length `rate`, in the mean square."""

    _REMEMBERED = ("momentum", "input_scatter", "output_scatter")

    def __init__(self, model: FeedForward, moments: Moments, threads: int) -> None:
        # The output layer is so wide that its full scatter would cost more than the rest of a step.
        pairs = zip(model.weights, model.biases, strict=True)
        self._layers = [_Layer(weights, bias, diagonal=weights is model.weights[-1]) for weights, bias in pairs]
        self._threads, self._steps = threads, 0
        for label, matrix in moments.items():
            number, name = label.split(".")
            getattr(self._layers[int(number)], name).copy_(model.tensor(matrix))

    def moments(self) -> Moments:
        return {
            f"{number}.{name}": np.array(getattr(layer, name).cpu().numpy())
            for number, layer in enumerate(self._layers)
            for name in self._REMEMBERED
        }

    def step(self, traces: Sequence[Trace], rate: float, weight_decay: float = 0.0) -> None:
        """`traces` are the pieces of one minibatch. Each layer sums them in their order, on a thread of its own."""

        def one(number: int) -> None:
            layer, pieces = self._layers[number], [trace[number] for trace in traces]
            with one_core():
                if self._steps % STEPS_PER_ESTIMATE == 0:
                    layer.estimate(pieces)
                layer.step(pieces, rate, weight_decay)

        largest_first = sorted(range(len(self._layers)), key=lambda number: -self._layers[number].weights.numel())
        list(ordered_map(one, largest_first, self._threads))
        self._steps += 1
