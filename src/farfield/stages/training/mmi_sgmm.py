"""One iteration of boosted MMI for a subspace GMM. The training speakers' vectors stay as they are."""

import math
from contextlib import suppress

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.recipe.subspace import SgmmBmmi
from farfield.stages.training.mmi_objective import MmiEvaluation, MmiObjective
from farfield.stages.training.sgmm import diverged


@former_arguments(competition="objective", standing="evaluation")
def update(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    settings = objective.settings
    assert isinstance(model, SgmmModel) and isinstance(settings, SgmmBmmi)
    if math.isfinite(evaluation.row["objective"]):
        with suppress(np.linalg.LinAlgError):  # how NumPy meets a matrix that is not finite
            updated = objective.engine.subspace.discriminate(model, features, evaluation.weights, settings.update)
            if updated.is_finite():
                return updated, features
    raise diverged(objective.task, iteration, f"{iteration - 1}.mdl", "a lower `update.learning_rate`")
