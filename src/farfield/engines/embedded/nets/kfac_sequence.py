"""Sequence training with K-FAC, the frame rejection of Vesely et al. (2013), and an average of the last weights."""

import numpy as np

from farfield.engines.embedded.lattice.frames import sequence_posterior
from farfield.engines.embedded.nets.cross_entropy import frame_derivatives
from farfield.engines.embedded.nets.feed_forward import FeedForward, of_frames
from farfield.engines.embedded.nets.kfac import Kfac
from farfield.engines.embedded.nets.model import Trace, one_core
from farfield.engines.embedded.nets.sequence import UTTERANCES_PER_STEP
from farfield.engines.embedded.speech import Speech
from farfield.engines.network_protocol import Device, DivergenceError, SequencePass, SequenceStep
from farfield.engines.usable_lattices import LatticeIndex
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.posterior import Posterior
from farfield.parallel import ordered_map

MIN_FRAME_WEIGHT = 0.02
"""A frame whose weights have smaller magnitudes in sum is not worth a backward pass."""


def useful_frames(signed: Posterior, denominator: Posterior, reference: np.ndarray, pdf: np.ndarray) -> np.ndarray:
    """Where the lattice lacks the reference's pdf, the weights are large and no training could make them smaller."""
    agree = pdf[denominator.ids] == pdf[reference[denominator.frames]]
    in_lattice = np.bincount(denominator.frames[agree], minlength=len(reference)) > 0
    return in_lattice & (np.bincount(signed.frames, np.abs(signed.weights), len(reference)) >= MIN_FRAME_WEIGHT)


def sequence_trace(
    model: FeedForward, key: str, frames: np.ndarray, lattice: Lattice, sequence_pass: SequencePass, smoothing: float
) -> Trace:
    """For the objective divided by the acoustic scale. The softmax's normalisers cancel, since every path has them."""
    network, (factor, references, transitions, silence) = model.source, sequence_pass.boost
    padded, reference, scale = network.padded_input(frames), references[key], sequence_pass.acoustic_scale
    logits, hidden = model.forward(np.hstack([padded[window] for window in network.layers[0].windows(len(padded))]))
    if not logits.sum().isfinite():
        raise DivergenceError
    loglikes = logits.cpu().numpy() - np.log(network.priors)
    denominator, _ = sequence_posterior(lattice, loglikes, transitions, scale, factor, reference, silence)
    signed = sequence_pass.weights(key, denominator)
    useful = useful_frames(signed, denominator, reference, transitions.pdf)
    signed = signed.reweighted(signed.weights * useful[signed.frames])
    if smoothing:
        rows, pdfs = signed.frames, model.tensor(transitions.pdf[reference].astype(np.int64))
        derivative = frame_derivatives(logits, pdfs[:, None])[1].mul_(smoothing)
    else:
        kept, rows = np.unique(signed.frames, return_inverse=True)
        hidden, derivative = of_frames(hidden, model.tensor(kept)), logits.new_zeros(len(kept), logits.shape[1])
    cells = model.tensor(rows), model.tensor(transitions.pdf[signed.ids])
    derivative.index_put_(cells, model.tensor(signed.weights).to(derivative.dtype), accumulate=True)
    return model.backward(hidden, derivative)


def train_on_lattices(
    network: Network, speech: Speech, sequence_pass: SequencePass, step: SequenceStep, threads: int, device: Device
) -> Network:
    """Returns the mean of the weights after each step of the second half of the pass."""
    model, lattices = FeedForward(network, device), LatticeIndex(sequence_pass.lattices, network.transitions)
    optimiser, means = Kfac(model, {}, threads), [own.clone() for own in model.parameters]

    def one(key: str) -> Trace | None:
        if (lattice := lattices.get(key)) is None:
            return None
        with one_core():
            return sequence_trace(model, key, speech[key], lattice, sequence_pass, step.smoothing)

    starts = range(0, len(sequence_pass.keys), UTTERANCES_PER_STEP)
    for number, at in enumerate(starts):
        longest_first = sorted(sequence_pass.keys[at : at + UTTERANCES_PER_STEP], key=speech.length, reverse=True)
        if traces := [trace for trace in ordered_map(one, longest_first, threads) if trace]:
            optimiser.step(traces, step.learning_rate)
        if (count := number + 1 - len(starts) // 2) > 0:
            with one_core():
                for mean, parameter in zip(means, model.parameters, strict=True):
                    mean.lerp_(parameter, 1 / count)
    return network.with_parameters([mean.cpu().numpy() for mean in means])
