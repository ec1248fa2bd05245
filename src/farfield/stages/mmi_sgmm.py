"""One iteration of boosted MMI for a subspace GMM. The training speakers' vectors stay as they are."""

import math
from contextlib import suppress

import numpy as np

from farfield.engines.inputs import AcousticModel, Features
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.recipe.subspace import SgmmBmmi
from farfield.stages.competition import Competition, Standing
from farfield.stages.sgmm import diverged


def update(
    competition: Competition, model: AcousticModel, features: Features, standing: Standing, iteration: int
) -> tuple[AcousticModel, Features]:
    settings = competition.settings
    assert isinstance(model, SgmmModel) and isinstance(settings, SgmmBmmi)
    if math.isfinite(standing.row["objective"]):
        with suppress(np.linalg.LinAlgError):  # how NumPy meets a matrix that is not finite
            updated = competition.engine.subspace.discriminate(model, features, standing.weights, settings.update)
            if updated.is_finite():
                return updated, features
    raise diverged(competition.task, iteration, f"{iteration - 1}.mdl", "a lower `update.learning_rate`")
