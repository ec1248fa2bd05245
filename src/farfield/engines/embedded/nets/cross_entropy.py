"""Cross-entropy training on shuffled frames with K-FAC."""

import math

import numpy as np
import torch

from farfield.engines.embedded.nets.chunks import Chunks, add_noise, dropout_masks
from farfield.engines.embedded.nets.feed_forward import FeedForward
from farfield.engines.embedded.nets.kfac import Kfac
from farfield.engines.embedded.nets.model import Trace, one_core
from farfield.engines.network_protocol import Device, DivergenceError, KfacStep, Learned, Moments
from farfield.formats.kaldi.nnet2 import MIN_POSTERIOR, Network
from farfield.parallel import ordered_map

FRAMES_PER_CORE = 512


def frame_derivatives(logits: torch.Tensor, pdfs: torch.Tensor) -> tuple[float, torch.Tensor]:
    """The summed log posteriors of `pdfs` (frames, 1), and the derivative of that sum, which overwrites `logits`."""
    scores = logits.sub_(logits.amax(dim=1, keepdim=True)).exp_()
    derivative = scores.div_(scores.sum(dim=1, keepdim=True).neg_())
    right = derivative.gather(1, pdfs)
    return right.neg().clamp_(min=MIN_POSTERIOR).log_().sum().item(), derivative.scatter_(1, pdfs, right + 1)


def train(
    network: Network, frames: Chunks, step: KfacStep, moments: Moments, seed: int, threads: int, device: Device = "auto"
) -> tuple[Learned, Moments]:
    """One pass over chunks of one frame."""
    model, rng = FeedForward(network, device), np.random.default_rng(seed)
    size, threads = (FRAMES_PER_CORE, threads) if model.device.type == "cpu" else (step.minibatch, 1)
    optimiser, steps = Kfac(model, moments, threads), math.ceil(len(frames) / step.minibatch)
    seen = np.array(network.layers[0].offsets) + network.context[0]

    def one(piece: tuple[np.ndarray, np.ndarray, np.random.Generator]) -> tuple[float, Trace]:
        windows, pdfs, noise = piece
        spliced = windows.take(seen, axis=1).reshape(len(pdfs), -1)
        add_noise(spliced, step.input_noise, noise)
        dropout = [mask[:, 0] for mask in dropout_masks(network, len(pdfs), step.dropout, noise)]
        with one_core():
            logits, hidden = model.forward(spliced, dropout)
            log_probability, derivative = frame_derivatives(logits, model.tensor(pdfs))
            return log_probability, model.backward(hidden, derivative)

    total = 0.0
    for number, (windows, pdfs) in enumerate(frames.minibatches(step.minibatch, rng)):
        pieces = [(windows[at : at + size], pdfs[at : at + size], rng.spawn(1)[0]) for at in range(0, len(pdfs), size)]
        sums, traces = zip(*ordered_map(one, pieces, min(threads, len(pieces))), strict=True)
        total += sum(sums)
        if not math.isfinite(total):
            raise DivergenceError
        optimiser.step(traces, step.learning_rate((number + 0.5) / steps), step.weight_decay)
    return Learned(model.network(), total / len(frames)), optimiser.moments()
