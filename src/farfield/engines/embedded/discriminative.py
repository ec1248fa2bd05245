"""Extended Baum-Welch and fMPE."""

from dataclasses import replace
from functools import reduce

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.embedded import baum_welch
from farfield.engines.embedded.background import cluster_gaussians
from farfield.engines.embedded.estimation import update_mixtures
from farfield.engines.embedded.gmm import accumulate
from farfield.engines.embedded.occupation import Expectation, Occupation
from farfield.engines.embedded.offsets import Offsets
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.options import BACKGROUND_ITERATIONS, FMPE_L2_WEIGHT, BaumWelch
from farfield.engines.protocol import DiscriminativeFacet, MmiStatistics
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats, Mixtures

BATCH_FRAMES = 1 << 15
GRADIENT_FRAMES = 1 << 17
"""A gradient is as large as the projection, so each is summed over many frames."""
FRAMES_PER_BACKGROUND_GAUSSIAN = 1000


class Facet(DiscriminativeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def update(self, model: GmmModel, positive: GmmStats, negative: GmmStats, options: BaumWelch) -> GmmModel:
        return GmmModel(model.transitions, baum_welch.extended_baum_welch(model.mixtures, positive, negative, options))

    def follow(self, model: GmmModel, before: GmmStats, after: GmmStats) -> GmmModel:
        return GmmModel(model.transitions, baum_welch.follow(model.mixtures, before, after))

    def background_model(self, model: GmmModel, stats: GmmStats, features: Features, gaussians: int) -> Mixtures:
        ubm = cluster_gaussians(model.mixtures, stats.occupancy, gaussians)
        frames = self.workspace.speech(features).frames
        stride = max(1, len(frames) // (FRAMES_PER_BACKGROUND_GAUSSIAN * gaussians))
        occupation = Occupation.of_one_mixture(np.arange(0, len(frames), stride))
        for _ in range(BACKGROUND_ITERATIONS):
            ubm = update_mixtures(ubm, accumulate(self.workspace, ubm, occupation, frames), baum_welch.MIN_OCCUPANCY)
        return ubm

    @former_arguments(evidence="mmi_stats")
    def projection_gradient(
        self, model: GmmModel, features: Features, mmi_stats: MmiStatistics, indirect: bool = True
    ) -> np.ndarray:
        """The gradient by the projection, stacked on the sum of the sizes of its terms."""
        assert features.fmpe
        speech, mixtures, offsets = self.workspace.speech(features), model.mixtures, Offsets(features.fmpe)
        terms = [(mmi_stats.weights, Expectation(mixtures, np.hstack([mixtures.means_invvars, mixtures.inv_vars])))]
        if indirect:
            table = baum_welch.indirect_terms(mixtures, mmi_stats.positive, mmi_stats.negative, mmi_stats.aligned)
            terms.append((mmi_stats.alignments, Expectation(mixtures, table)))

        def by_features(keys: list[str]) -> np.ndarray:
            frames, rows = speech.gather(keys)
            expected = reduce(
                np.add, (own(frames, Occupation(model.transitions, weights, rows)) for weights, own in terms)
            )
            return np.asarray(expected[:, : mixtures.dim] - expected[:, mixtures.dim :] * frames)

        def one(keys: list[str]) -> np.ndarray:
            plain, selection = speech.selected(keys)
            derivatives = np.concatenate([by_features(own) for own in speech.batches(keys, BATCH_FRAMES)])
            return offsets.gradient_of(plain, [speech.length(key) for key in keys], selection, derivatives)

        total = np.zeros((2, *features.fmpe.projection.shape))
        for sums in self.workspace.each(one, speech.batches(mmi_stats.weights, GRADIENT_FRAMES)):
            total += sums
        return total

    @former_arguments(evidence="mmi_stats")
    def step_projection(
        self, model: GmmModel, features: Features, mmi_stats: MmiStatistics, learning_rate: float
    ) -> Fmpe:
        """Each element moves by the rate times the balance of its terms, and towards zero where they are few."""
        assert features.fmpe
        gradient, size = self.projection_gradient(model, features, mmi_stats)
        stiffness = size / learning_rate
        projection = (gradient + stiffness * features.fmpe.projection) / (stiffness + 2 * FMPE_L2_WEIGHT)
        return replace(features.fmpe, projection=projection.astype(np.float32))
