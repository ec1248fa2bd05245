"""A network as tensors, and the conditions under which PyTorch gives the same result on any number of cores."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import torch
from torch.nn import functional

from farfield.engines.network_protocol import Device
from farfield.errors import InputError
from farfield.formats.kaldi.nnet2 import MIN_MEAN_SQUARE, Network
from farfield.parallel import ordered_map

Item = TypeVar("Item")
Trace = list[tuple[torch.Tensor, torch.Tensor]]
"""The input and the output of each layer's affine map."""


def best_device(wanted: Device = "auto") -> torch.device:
    if wanted == "cpu":
        return torch.device("cpu")
    if wanted == "cuda" and not torch.cuda.is_available():
        raise InputError(
            "`device` is cuda, and PyTorch finds no GPU. On a cluster, set cluster.gpu; or set device=cpu."
        )
    return torch.device("cuda" if torch.cuda.is_available() else "cpu")


def has_bfloat16(device: torch.device) -> bool:
    """Whether the hardware multiplies in bfloat16 itself. Emulated, it is slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


@contextmanager
def one_core() -> Iterator[None]:
    """PyTorch's own threads would reorder sums. Denormal numbers, from the tails of a softmax, are slow."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


class _NormalisedRelu(torch.autograd.Function):
    """y = relu(x) / rms(relu(x)), with half the passes over memory that autograd would make."""

    @staticmethod
    def forward(context: torch.autograd.function.FunctionCtx, x: torch.Tensor) -> torch.Tensor:
        y = x.relu()
        mean_square = torch.linalg.vector_norm(y, dim=-1, keepdim=True).square() / y.shape[-1]
        factor = mean_square.clamp(min=MIN_MEAN_SQUARE).rsqrt()
        context.save_for_backward(y.mul_(factor), factor)
        return y

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> torch.Tensor:
        (gradient,), (y, factor) = gradients, context.saved_tensors
        along = (gradient * y).mean(dim=-1, keepdim=True)
        return torch.addcmul(gradient, y, along, value=-1).mul_(factor).mul_(y.sign())


_ACTIVATIONS: dict[str, Callable[[torch.Tensor], torch.Tensor]] = {
    "tanh": torch.tanh,
    "sigmoid": torch.sigmoid,
    "relu": _NormalisedRelu.apply,
    "linear": lambda x: x,
    "softmax": lambda x: x.log_softmax(-1, dtype=torch.promote_types(x.dtype, torch.float32)),
}


class Model:
    """`parameters` are in the order of `Network.parameters`."""

    def __init__(self, network: Network, device: Device = "auto") -> None:
        self.source, self.device = network, best_device(device)
        self.parameters = [torch.tensor(array, device=self.device, requires_grad=True) for array in network.parameters]

    def tensor(self, array: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(array).to(self.device)

    def network(self) -> Network:
        return self.source.with_parameters([own.detach().cpu().numpy().copy() for own in self.parameters])

    def log_posteriors(
        self, inputs: np.ndarray, dropout: Sequence[np.ndarray] = (), trace: Trace | None = None
    ) -> torch.Tensor:
        """From normalised (chunks, left + T + right, dim) to (chunks, T, pdfs)."""
        x = self.tensor(inputs)
        for number, layer in enumerate(self.source.layers):
            if len(layer.offsets) > 1:
                x = torch.cat([x[:, window] for window in layer.windows(x.shape[1])], dim=2)
            y = functional.linear(x, *self.parameters[2 * number : 2 * number + 2])
            if trace is not None:
                trace.append((x, y))
            x = _ACTIVATIONS[layer.activation](y)
            if number < len(dropout):
                x = x * self.tensor(dropout[number]).to(x.dtype)
        return x

    def gather_gradients(self, loss: Callable[[Item], torch.Tensor], items: Iterable[Item], threads: int) -> float:
        """Give the parameters the gradient of the summed losses, added in the order of the items. Returns that sum."""

        def one(item: Item) -> tuple[float, tuple[torch.Tensor, ...]]:
            with one_core():
                value = loss(item)
                return value.item(), torch.autograd.grad(value, self.parameters)

        total = 0.0
        for number, (value, gradients) in enumerate(ordered_map(one, items, threads)):
            total += value
            for parameter, gradient in zip(self.parameters, gradients, strict=True):
                parameter.grad = parameter.grad.add_(gradient) if number and parameter.grad is not None else gradient
        return total
