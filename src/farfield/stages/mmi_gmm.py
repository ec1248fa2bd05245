"""One iteration of boosted MMI for a GMM, in model space or first in feature space."""

from dataclasses import replace

from farfield.engines.inputs import AcousticModel, Features
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats
from farfield.recipe.models import Bmmi, Fbmmi
from farfield.stages.competition import Competition, Standing
from farfield.stages.frame_weights import negative_part, positive_part
from farfield.stages.supervision import posteriors_of


def _signed_stats(
    competition: Competition, model: GmmModel, features: Features, standing: Standing
) -> tuple[GmmStats, GmmStats]:
    positive, negative = (
        competition.engine.gmm.accumulate(model, features, {key: part(own) for key, own in standing.weights.items()})
        for part in (positive_part, negative_part)
    )
    return positive, negative


def _step_features(
    competition: Competition, settings: Fbmmi, model: GmmModel, features: Features, standing: Standing
) -> Features:
    engine = competition.engine
    aligned = engine.gmm.accumulate(model, features, posteriors_of(competition.references))
    stats = (*_signed_stats(competition, model, features, standing), aligned)
    if features.fmpe is None:
        ubm = engine.discriminative.background_model(model, aligned, features, settings.gaussians)
        features = replace(features, fmpe=Fmpe.without_offsets(ubm))
    stepped = engine.discriminative.step_projection(model, features, standing.weights, stats, settings.learning_rate)
    return replace(features, fmpe=stepped)


def update(
    competition: Competition, model: AcousticModel, features: Features, standing: Standing, iteration: int
) -> tuple[AcousticModel, Features]:
    settings = competition.settings
    assert isinstance(model, GmmModel) and isinstance(settings, Bmmi | Fbmmi)
    if isinstance(settings, Fbmmi):
        features = _step_features(competition, settings, model, features, standing)
        standing = competition.evaluate(model, features)
    positive, negative = _signed_stats(competition, model, features, standing)
    return competition.engine.discriminative.update(model, positive, negative, settings.update), features
