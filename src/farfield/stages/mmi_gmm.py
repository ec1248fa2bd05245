"""One iteration of boosted MMI for a GMM, in model space or first in feature space."""

from dataclasses import replace

from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.protocol import Evidence
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats
from farfield.recipe.models import Bmmi, Fbmmi
from farfield.stages.competition import Competition, Standing
from farfield.stages.frame_weights import covering, negative_part, positive_part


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
) -> tuple[GmmModel, Features]:
    """Move the features, and let the Gaussians follow them."""
    engine = competition.engine
    alignments = {key: covering(competition.references[key], own) for key, own in standing.weights.items()}
    before = engine.gmm.accumulate(model, features, alignments)
    evidence = Evidence(standing.weights, *_signed_stats(competition, model, features, standing), alignments, before)
    if features.fmpe is None:
        ubm = engine.discriminative.background_model(model, before, features, settings.gaussians)
        features = replace(features, fmpe=Fmpe.without_offsets(ubm))
    moved = replace(
        features, fmpe=engine.discriminative.step_projection(model, features, evidence, settings.learning_rate)
    )
    return engine.discriminative.follow(model, before, engine.gmm.accumulate(model, features, alignments, moved)), moved


def update(
    competition: Competition, model: AcousticModel, features: Features, standing: Standing, iteration: int
) -> tuple[AcousticModel, Features]:
    settings = competition.settings
    assert isinstance(model, GmmModel) and isinstance(settings, Bmmi | Fbmmi)
    if isinstance(settings, Fbmmi):
        model, features = _step_features(competition, settings, model, features, standing)
        standing = competition.evaluate(model, features)
    positive, negative = _signed_stats(competition, model, features, standing)
    return competition.engine.discriminative.update(model, positive, negative, settings.update), features
