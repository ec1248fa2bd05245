"""One iteration of boosted MMI for a network: a pass over the utterances, or part of one, in a seeded order."""

from collections.abc import Sequence

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.network_protocol import SequencePass, SequenceStep
from farfield.engines.protocol import Boost
from farfield.formats.kaldi.nnet2 import Network
from farfield.recipe.networks import DnnBmmi, TdnnBmmi
from farfield.stages.training.divergence import explaining_divergence, require_finite
from farfield.stages.training.mmi_objective import MmiEvaluation, MmiObjective


def utterances_of_iteration(keys: Sequence[str], count: float, iteration: int) -> list[str]:
    """The iterations take `count` utterances each from a series of passes, each of which has an order of its own."""
    first, last = round((iteration - 1) * count), round(iteration * count)
    epochs = range(first // len(keys), last // len(keys) + 1)
    order = np.concatenate([np.random.default_rng(epoch + 1).permutation(len(keys)) for epoch in epochs])
    return [keys[index] for index in order[first % len(keys) :][: last - first]]


@former_arguments(competition="objective", standing="evaluation")
def update(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    settings, task = objective.settings, objective.task
    assert isinstance(model, Network) and isinstance(settings, DnnBmmi | TdnnBmmi)
    kfac = settings.kfac if isinstance(settings, DnnBmmi) and settings.schedule == "kfac" else None
    count = kfac.epochs * len(objective.references) / settings.iterations if kfac else len(objective.references)
    keys = utterances_of_iteration(sorted(objective.references), count, iteration)
    boost = Boost(settings.boost, objective.references, model.transitions, objective.data.lang.silence_phones)
    sequence_pass = SequencePass(keys, objective.lattices, boost, settings.acoustic_scale, objective.weights)
    last_good = task.kept / f"{iteration - 1}.mdl" if iteration > 1 else task.input("start", "final.mdl")
    with explaining_divergence(task, iteration, last_good, "kfac.learning_rate" if kfac else "learning_rate"):
        if kfac:
            step = SequenceStep(kfac.learning_rate, kfac.smoothing)
            network = task.engine.kfac.sequence(model, features, sequence_pass, step)
        else:
            facet = task.engine.networks if isinstance(settings, DnnBmmi) else task.engine.time_delay
            network = facet.sequence(model, features, sequence_pass, settings.learning_rate)
        require_finite(network)
    return network, features
