"""Forward and backward passes of a network in which only the first layer sees more than one frame.

Its frames are independent of each other, so the backward pass can take any subset of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch

from farfield.engines.embedded.nets.model import Model, Trace
from farfield.engines.network_protocol import Device
from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import MIN_MEAN_SQUARE, Network


class Activations(NamedTuple):
    """What the backward pass needs of a layer below the output. Each has a row for each frame."""

    inputs: torch.Tensor
    outputs: torch.Tensor  # before dropout
    factors: torch.Tensor | None  # by which a ReLU's frames were normalised
    dropout: torch.Tensor | None

    @property
    def passed_on(self) -> torch.Tensor:
        return self.outputs if self.dropout is None else self.outputs * self.dropout


def of_frames(hidden: Sequence[Activations], frames: torch.Tensor) -> list[Activations]:
    return [Activations(*(None if own is None else own.index_select(0, frames) for own in layer)) for layer in hidden]  # type: ignore[arg-type]


def _activate(x: torch.Tensor, activation: str) -> torch.Tensor | None:
    """In place. Returns the factors of a ReLU."""
    if activation == "relu":
        mean_square = torch.linalg.vector_norm(x.relu_(), dim=1, keepdim=True).square_().div_(x.shape[1])
        factors: torch.Tensor = mean_square.clamp_(min=MIN_MEAN_SQUARE).rsqrt_()
        x.mul_(factors)
        return factors
    if activation == "tanh":
        x.tanh_()
    elif activation == "sigmoid":
        x.sigmoid_()
    return None


def _differentiate(derivative: torch.Tensor, layer: Activations, activation: str) -> None:
    """In place, from the derivative by a layer's output to that by the output of its affine map."""
    y = layer.outputs
    if layer.dropout is not None:
        derivative.mul_(layer.dropout)
    if layer.factors is not None:
        along = torch.linalg.vecdot(derivative, y)[:, None]
        derivative.addcmul_(y, along, value=-1 / y.shape[1]).mul_(y.sign().mul_(layer.factors))
    elif activation == "tanh":
        derivative.mul_(1 - y.square())
    elif activation == "sigmoid":
        derivative.mul_(y * (1 - y))


class FeedForward(Model):
    def __init__(self, network: Network, device: Device = "auto") -> None:
        if any(layer.offsets != (0,) for layer in network.layers[1:]):
            raise InputError("Only the first layer of a dnn may see several frames. Declare this network as a tdnn.")
        super().__init__(network, device)
        for parameter in self.parameters:
            parameter.requires_grad_(False)
        self.weights, self.biases = self.parameters[::2], self.parameters[1::2]

    def forward(
        self, spliced: np.ndarray, dropout: Sequence[np.ndarray] = ()
    ) -> tuple[torch.Tensor, list[Activations]]:
        """From normalised (frames, offsets * dim) to the input of the softmax (frames, pdfs)."""
        x, hidden = self.tensor(spliced), []
        for number, layer in enumerate(self.source.layers[:-1]):
            y = torch.addmm(self.biases[number], x, self.weights[number].T)
            mask = self.tensor(dropout[number]) if number < len(dropout) else None
            hidden.append(Activations(x, y, _activate(y, layer.activation), mask))
            x = hidden[-1].passed_on
        return torch.addmm(self.biases[-1], x, self.weights[-1].T), hidden

    def backward(self, hidden: Sequence[Activations], derivative: torch.Tensor) -> Trace:
        """For each affine map, its input and the derivative by its output, given that by the input of the softmax."""
        trace = [(hidden[-1].passed_on, derivative)]
        for number in reversed(range(len(hidden))):
            derivative = derivative @ self.weights[number + 1]
            _differentiate(derivative, hidden[number], self.source.layers[number].activation)
            trace.append((hidden[number].inputs, derivative))
        return trace[::-1]
