"""One iteration of boosted MMI for a network: a pass over the utterances in a seeded order."""

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.network_protocol import SequencePass
from farfield.engines.protocol import Boost
from farfield.formats.kaldi.nnet2 import Network
from farfield.recipe.networks import DnnBmmi, TdnnBmmi
from farfield.stages.training.divergence import explaining_divergence, require_finite
from farfield.stages.training.mmi_objective import MmiEvaluation, MmiObjective


@former_arguments(competition="objective", standing="evaluation")
def update(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    settings, task = objective.settings, objective.task
    assert isinstance(model, Network) and isinstance(settings, DnnBmmi | TdnnBmmi)
    keys = sorted(evaluation.weights)
    shuffled = [keys[index] for index in np.random.default_rng(iteration).permutation(len(keys))]
    boost = Boost(settings.boost, objective.references, model.transitions, objective.data.lang.silence_phones)
    sequence_pass = SequencePass(shuffled, objective.lattices, boost, settings.acoustic_scale, objective.weights)
    facet = task.engine.networks if isinstance(settings, DnnBmmi) else task.engine.time_delay
    last_good = task.kept / f"{iteration - 1}.mdl" if iteration > 1 else task.input("start", "final.mdl")
    with explaining_divergence(task, iteration, last_good):
        network = facet.sequence(model, features, sequence_pass, settings.learning_rate)
        require_finite(network)
    return network, features
