"""One iteration of boosted MMI for a network: a pass over the utterances in a seeded order."""

import numpy as np

from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.network_protocol import Contest
from farfield.engines.protocol import Boost
from farfield.formats.kaldi.nnet2 import Network
from farfield.recipe.networks import DnnBmmi, TdnnBmmi
from farfield.stages.competition import Competition, Standing
from farfield.stages.divergence import explaining_divergence, require_finite


def update(
    competition: Competition, model: AcousticModel, features: Features, standing: Standing, iteration: int
) -> tuple[AcousticModel, Features]:
    settings, task = competition.settings, competition.task
    assert isinstance(model, Network) and isinstance(settings, DnnBmmi | TdnnBmmi)
    keys = sorted(standing.weights)
    shuffled = [keys[index] for index in np.random.default_rng(iteration).permutation(len(keys))]
    boost = Boost(settings.boost, competition.references, model.transitions, competition.data.lang.silence_phones)
    contest = Contest(shuffled, competition.lattices, boost, settings.acoustic_scale, competition.weights)
    facet = task.engine.networks if isinstance(settings, DnnBmmi) else task.engine.time_delay
    last_good = task.kept / f"{iteration - 1}.mdl" if iteration > 1 else task.input("start", "final.mdl")
    with explaining_divergence(task, iteration, last_good):
        network = facet.sequence(model, features, contest, settings.learning_rate)
        require_finite(network)
    return network, features
