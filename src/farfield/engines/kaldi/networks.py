"""Training of networks with nnet2's programs, and rescoring with them."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import Features
from farfield.engines.kaldi.pipeline import Command, KaldiError, flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.network_protocol import (
    Descent,
    Device,
    DivergenceError,
    Examples,
    Learned,
    NetworkFacet,
    SequencePass,
)
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.nnet2 import Network, Training
from farfield.formats.kaldi.posterior import Posterior

UTTERANCES_PER_TURN = 32
_NOT_FINITE = re.compile(
    r"^(ERROR|ASSERTION_FAILED).*(\bnan\b|\binf\b|isnan|isinf|cholesky|bad val|_prob)", re.I | re.M
)


def rescoring(space: Workspace, network: Network, part: Part, keys: Sequence[str], lattices: str) -> list[Command]:
    """A pipeline that lacks only its output. `lattices` lists those of `keys`, in the same order."""
    model = space.put("mdl", lambda path: network.write(path, likelihoods=True))
    features = space.script(space.places([part.table]), keys)
    return [
        ["nnet-am-compute", *flags(apply_log=True), model, features, "ark:-"],
        ["lattice-rescore-mapped", model, f"scp:{lattices}", "ark,o:-"],
    ]


class Facet(NetworkFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def use_device(self, wanted: Device) -> Device:
        return "cpu"

    def frames(self, features: Features) -> Iterator[np.ndarray]:
        space, name = self.workspace, self.workspace.name("ark")
        space.run(*space.piped(features), ["copy-feats", "ark:-", f"ark:{name}"])
        return iter(space.take(name, lambda path: [matrix for _, matrix in read_matrices(path)]))

    def _train(self, *commands: Command) -> str:
        try:
            return self.workspace.run(*commands)
        except KaldiError as error:
            if _NOT_FINITE.search(error.messages):
                raise DivergenceError from error
            raise

    def _examples(self, network: Network, features: str, targets: str) -> Command:
        context = flags(left_context=network.context[0], right_context=network.context[1])
        return ["nnet-get-egs", *context, features, f"ark:{targets}", "ark:-"]

    def descend(self, network: Network, shares: Sequence[Examples], step: Descent) -> list[Learned]:
        space = self.workspace
        training = Training(step.learning_rate, step.max_change, step.dropout, step.input_noise)
        model = space.put("mdl", lambda path: network.write(path, training))

        def one(examples: Examples) -> Learned:
            labels = {key: Posterior.of_alignment(pdfs) for key, pdfs in examples.pdfs.items()}
            targets, out = space.posteriors(labels, labels), space.name("mdl")
            options = flags(minibatch_size=step.minibatch, srand=examples.seed)
            messages = self._train(
                *space.piped(examples.features),
                self._examples(network, "ark:-", targets),
                ["nnet-shuffle-egs", *flags(srand=examples.seed), "ark:-", "ark:-"],
                # More threads would race for the weights, and nnet-train-simple hangs if preconditioning fails.
                ["nnet-train-parallel", *flags(num_threads=1), *options, model, "ark:-", out],
            )
            space.remove(targets)
            return Learned(space.take(out, Network.read), float(re.findall(r"log-prob-per-frame=(\S+)", messages)[-1]))

        results = space.each(one, shares)
        space.remove(model)
        return results

    @former_arguments(contest="sequence_pass")
    def sequence(
        self, network: Network, features: Features, sequence_pass: SequencePass, learning_rate: float
    ) -> Network:
        """nnet2's boosted MMI knows one reference of weight one. What a complementary model adds to that does not
        depend on the network, so nnet2's frame training takes it as signed targets, in turns with boosted MMI."""
        space = self.workspace
        model = space.put("mdl", lambda path: network.write(path, Training(learning_rate)))
        places, lattices = space.index(features), self._lattice_places(sequence_pass.lattices)
        additions = self._additions(network, sequence_pass)
        turn = UTTERANCES_PER_TURN if additions else max(1, len(sequence_pass.keys))
        for at in range(0, len(sequence_pass.keys), turn):
            keys = sequence_pass.keys[at : at + turn]
            self._boosted_mmi(model, space.script(places, keys), space.script(lattices, keys), keys, sequence_pass)
            if pushed := [key for key in keys if key in additions]:
                examples = self._examples(network, space.script(places, pushed), space.posteriors(additions, pushed))
                self._train(examples, ["nnet-train-simple", *flags(minibatch_size=512), model, "ark:-", model])
        return space.take(model, Network.read)

    def _lattice_places(self, paths: Sequence[Path]) -> dict[str, str]:
        from farfield.formats.kaldi.lattice_io import index_lattices

        links = {path: self.workspace.link(path) for path in paths}
        return {key: f"{link}:{at}" for path, link in links.items() for key, at in index_lattices(path).items()}

    def _additions(self, network: Network, sequence_pass: SequencePass) -> dict[str, Posterior]:
        """The weights, by pdf, that remain if the denominator is the reference itself."""
        references, pdf = sequence_pass.boost.references, network.transitions.pdf
        rest = (
            (key, sequence_pass.weights(key, Posterior.of_alignment(references[key]))) for key in sequence_pass.keys
        )
        return {key: Posterior(own.length, own.frames, pdf[own.ids], own.weights) for key, own in rest if len(own.ids)}

    def _boosted_mmi(
        self, model: str, features: str, lattices: str, keys: Sequence[str], sequence_pass: SequencePass
    ) -> None:
        """Train the file `model` in place, one whole utterance at a time."""
        space, boost = self.workspace, sequence_pass.boost
        references, silence = space.alignments(boost.references, keys), ":".join(map(str, sorted(boost.silence_phones)))
        whole = flags(criterion="mmi", split=False, excise=False)
        options = flags(
            criterion="mmi", boost=boost.factor, acoustic_scale=sequence_pass.acoustic_scale, silence_phones=silence
        )
        self._train(
            ["nnet-get-egs-discriminative", *whole, model, features, f"ark:{references}", lattices, "ark:-"],
            ["nnet-train-discriminative-simple", *options, model, "ark:-", model],
        )
        space.remove(references)
