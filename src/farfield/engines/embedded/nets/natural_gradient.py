"""SGD preconditioned within each minibatch: the simple natural gradient of Povey, Zhang and Khudanpur (2015)."""

import math

import numpy as np
import torch
from torch.nn import functional

from farfield.engines.embedded.nets.chunks import Chunks, add_noise, dropout_masks
from farfield.engines.embedded.nets.model import Model, Trace, one_core
from farfield.engines.network_protocol import Descent, Device, DivergenceError, Learned
from farfield.formats.kaldi.nnet2 import FISHER_SMOOTHING, Network

TINY = 1e-20


def _smoothed_inverse(scatter: torch.Tensor, smoothing: float) -> torch.Tensor:
    scatter.diagonal().add_(smoothing)
    return torch.cholesky_inverse(torch.linalg.cholesky_ex(scatter).L)


def preconditioned(rows: torch.Tensor) -> torch.Tensor:
    """Each row of (N, D) times the inverse of the smoothed scatter of the other rows, at the same total norm."""
    (count, dim), norm = rows.shape, rows.norm()
    if count == 1:
        return rows
    unit = rows / norm.clamp(min=TINY)
    smoothing = FISHER_SMOOTHING * (count - 1) / (count * dim)
    if count <= dim:
        solved = _smoothed_inverse(unit @ unit.T, smoothing) @ unit
    else:
        solved = unit @ _smoothed_inverse(unit.T @ unit, smoothing)
    solved /= 1 - (solved * unit).sum(dim=1, keepdim=True)  # Sherman-Morrison takes each row out of its own scatter
    return solved.mul_(norm / solved.norm().clamp(min=TINY))


def _update(
    weights: torch.Tensor, bias: torch.Tensor, x: torch.Tensor, derivative: torch.Tensor, step: Descent
) -> None:
    x, derivative = preconditioned(functional.pad(x, (0, 1), value=1.0)), preconditioned(derivative)
    change = step.learning_rate * (x.norm(dim=1) @ derivative.norm(dim=1))
    derivative = derivative * (step.learning_rate * (step.max_change / change).clamp(max=1))
    weights.addmm_(derivative.T, x[:, :-1])
    bias.addmv_(derivative.T, x[:, -1])


def descend(network: Network, frames: Chunks, step: Descent, seed: int, device: Device = "auto") -> Learned:
    """One pass over chunks of one frame."""
    model, rng, total = Model(network, device), np.random.default_rng(seed), 0.0
    with one_core():
        for inputs, pdfs in frames.minibatches(step.minibatch, rng):
            add_noise(inputs, step.input_noise, rng)
            trace: Trace = []
            outputs = model.log_posteriors(inputs, dropout_masks(network, len(inputs), step.dropout, rng), trace)
            log_probability = outputs[:, 0].gather(1, model.tensor(pdfs)).sum()
            total += log_probability.item()
            if not math.isfinite(total):
                raise DivergenceError
            derivatives = torch.autograd.grad(log_probability, [y for _, y in trace])
            with torch.no_grad():
                for number, ((x, _), derivative) in enumerate(zip(trace, derivatives, strict=True)):
                    weights, bias = model.parameters[2 * number : 2 * number + 2]
                    _update(weights, bias, x[:, 0], derivative[:, 0], step)
    return Learned(model.network(), total / len(frames))
