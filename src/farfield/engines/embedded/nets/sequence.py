"""Sequence training (Vesely et al., 2013): the signed frame weights of the lattices are the network's targets."""

from typing import Literal

import numpy as np
import torch

from farfield.compat import former_arguments
from farfield.engines.embedded.lattice.frames import sequence_posterior
from farfield.engines.embedded.nets.model import Model, one_core
from farfield.engines.embedded.speech import Speech
from farfield.engines.network_protocol import Device, DivergenceError, SequencePass
from farfield.engines.usable_lattices import LatticeIndex
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.nnet2 import Network

UTTERANCES_PER_STEP = 4


@former_arguments(contest="sequence_pass")
def sequence_loss(
    model: Model, key: str, frames: np.ndarray, lattice: Lattice, sequence_pass: SequencePass
) -> torch.Tensor:
    """A sum whose gradient is that of the objective, negated and divided by the acoustic scale."""
    network, (factor, references, transitions, silence) = model.source, sequence_pass.boost
    outputs = model.log_posteriors(network.padded_input(frames)[None])[0]
    loglikes = outputs.detach().cpu().numpy() - np.log(network.priors)
    if not np.isfinite(loglikes).all():
        raise DivergenceError
    scale = sequence_pass.acoustic_scale
    denominator, _ = sequence_posterior(lattice, loglikes, transitions, scale, factor, references[key], silence)
    signed = sequence_pass.weights(key, denominator)
    targets = np.zeros_like(loglikes)
    np.add.at(targets, (signed.frames, transitions.pdf[signed.ids]), signed.weights)
    return -(outputs * model.tensor(targets)).sum()


@former_arguments(contest="sequence_pass")
def train_on_lattices(
    network: Network,
    speech: Speech,
    sequence_pass: SequencePass,
    method: Literal["sgd", "adam"],
    rate: float,
    threads: int,
    device: Device = "auto",
) -> Network:
    model, lattices = Model(network, device), LatticeIndex(sequence_pass.lattices, network.transitions)
    optimiser = (torch.optim.SGD if method == "sgd" else torch.optim.Adam)(model.parameters, lr=rate, fused=True)

    def loss(entry: tuple[str, Lattice]) -> torch.Tensor:
        return sequence_loss(model, entry[0], speech[entry[0]], entry[1], sequence_pass)

    for at in range(0, len(sequence_pass.keys), UTTERANCES_PER_STEP):
        keys = sequence_pass.keys[at : at + UTTERANCES_PER_STEP]
        if entries := [(key, lattice) for key in keys if (lattice := lattices.get(key)) is not None]:
            model.gather_gradients(loss, entries, threads)
            with one_core():
                optimiser.step()
    return model.network()
