"""Cross-entropy training on chunks with AdamW (Loshchilov and Hutter, 2019)."""

import math

import numpy as np
import torch
from torch.nn import functional

from farfield.engines.embedded.nets.chunks import NO_LABEL, Chunks, add_noise, dropout_masks, mask
from farfield.engines.embedded.nets.model import Model, has_bfloat16, one_core
from farfield.engines.network_protocol import AdamW, Device, DivergenceError, Learned, Moments
from farfield.formats.kaldi.nnet2 import Network

CHUNKS_PER_CORE = 16
BETAS = (0.9, 0.98)
Piece = tuple[np.ndarray, np.ndarray, list[np.ndarray]]
"""Inputs, pdfs and dropout masks."""


def _optimiser(model: Model, weight_decay: float, moments: Moments) -> torch.optim.AdamW:
    weights, biases = model.parameters[::2], model.parameters[1::2]
    groups = [{"params": weights, "weight_decay": weight_decay}, {"params": biases, "weight_decay": 0.0}]
    optimiser = torch.optim.AdamW(groups, betas=BETAS, fused=True)
    for label, matrix in moments.items():
        number, name = label.split(".")
        parameter = model.parameters[int(number)]
        optimiser.state[parameter][name] = model.tensor(
            matrix.reshape(() if name == "step" else parameter.shape).copy()
        )
    return optimiser


def _moments(model: Model, optimiser: torch.optim.AdamW) -> Moments:
    return {
        f"{number}.{name}": np.atleast_2d(value.cpu().numpy())
        for number, parameter in enumerate(model.parameters)
        for name, value in optimiser.state[parameter].items()
    }


def _pieces(whole: Piece, size: int) -> list[Piece]:
    inputs, pdfs, dropout = whole
    parts = [slice(at, at + size) for at in range(0, len(inputs), size)]
    return [(inputs[part], pdfs[part], [own[part] for own in dropout]) for part in parts]


def train(
    network: Network, chunks: Chunks, step: AdamW, moments: Moments, seed: int, threads: int, device: Device = "auto"
) -> tuple[Learned, Moments]:
    model, rng = Model(network, device), np.random.default_rng(seed)
    optimiser, reduced = _optimiser(model, step.weight_decay, moments), step.bfloat16 and has_bfloat16(model.device)
    size = CHUNKS_PER_CORE if model.device.type == "cpu" else step.minibatch
    full, steps = step.minibatch * step.chunk, math.ceil(len(chunks) / step.minibatch)

    def loss(piece: Piece) -> torch.Tensor:
        inputs, pdfs, dropout = piece
        with torch.autocast(model.device.type, torch.bfloat16, enabled=reduced):
            outputs = model.log_posteriors(inputs, dropout).flatten(0, 1)
        return functional.nll_loss(outputs, model.tensor(pdfs).flatten(), ignore_index=NO_LABEL, reduction="sum") / full

    total, frames = 0.0, 0
    for number, (inputs, pdfs) in enumerate(chunks.minibatches(step.minibatch, rng)):
        add_noise(inputs, step.input_noise, rng)
        mask(inputs, step.time_mask, step.feature_mask, chunks.blocks, rng)
        pieces = _pieces((inputs, pdfs, dropout_masks(network, len(inputs), step.dropout, rng)), size)
        total += full * model.gather_gradients(loss, pieces, min(threads, len(pieces)))
        frames += int((pdfs != NO_LABEL).sum())
        if not math.isfinite(total):
            raise DivergenceError
        for group in optimiser.param_groups:
            group["lr"] = step.learning_rate((number + 0.5) / steps)
        with one_core():
            optimiser.step()
    return Learned(model.network(), -total / frames), _moments(model, optimiser)
