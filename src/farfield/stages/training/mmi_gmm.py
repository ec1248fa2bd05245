"""One iteration of boosted MMI for a GMM, in model space or first in feature space."""

from dataclasses import replace

from farfield.compat import former_arguments
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.protocol import MmiStatistics
from farfield.formats.kaldi.fmpe import NINE_AVERAGES, NINE_FRAMES, Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats
from farfield.recipe.models import Bmmi, Fbmmi
from farfield.stages.training.frame_weights import MappedWeights, covering, negative_part, positive_part
from farfield.stages.training.mmi_objective import MmiEvaluation, MmiObjective


def _signed_stats(
    objective: MmiObjective, model: GmmModel, features: Features, evaluation: MmiEvaluation
) -> tuple[GmmStats, GmmStats]:
    positive, negative = (
        objective.engine.gmm.accumulate(model, features, MappedWeights(part, evaluation.weights))
        for part in (positive_part, negative_part)
    )
    return positive, negative


def update_features(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    """Move the features, and let the Gaussians follow them."""
    engine, settings = objective.engine, objective.settings
    assert isinstance(model, GmmModel) and isinstance(settings, Fbmmi)
    alignments = {key: covering(objective.references[key], own) for key, own in evaluation.weights.items()}
    before = engine.gmm.accumulate(model, features, alignments)
    mmi_stats = MmiStatistics(
        evaluation.weights, *_signed_stats(objective, model, features, evaluation), alignments, before
    )
    started = features
    if features.fmpe is None:
        ubm = engine.discriminative.background_model(model, before, features, settings.gaussians)
        expansion = NINE_FRAMES if settings.context == "frames" else NINE_AVERAGES
        started = replace(features, fmpe=Fmpe.without_offsets(ubm, expansion))
    stepped = engine.discriminative.step_projection(model, started, mmi_stats, settings.learning_rate)
    moved = replace(features, fmpe=stepped)
    return engine.discriminative.follow(model, before, engine.gmm.accumulate(model, features, alignments, moved)), moved


def update_model(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    settings = objective.settings
    assert isinstance(model, GmmModel) and isinstance(settings, Bmmi | Fbmmi)
    positive, negative = _signed_stats(objective, model, features, evaluation)
    return objective.engine.discriminative.update(model, positive, negative, settings.update), features


@former_arguments(competition="objective", standing="evaluation")
def update(
    objective: MmiObjective, model: AcousticModel, features: Features, evaluation: MmiEvaluation, iteration: int
) -> tuple[AcousticModel, Features]:
    if isinstance(objective.settings, Fbmmi):
        model, features = update_features(objective, model, features, evaluation, iteration)
        evaluation = objective.evaluate(model, features)
    return update_model(objective, model, features, evaluation, iteration)
