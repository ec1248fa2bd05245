"""Training and adaptation of subspace GMMs, threaded over runs of utterances."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from farfield.engines.embedded.estimation import update_transitions
from farfield.engines.embedded.sgmm import background, growth, updates
from farfield.engines.embedded.sgmm.selection import Selector, density_rows
from farfield.engines.embedded.sgmm.statistics import Batch, Statistics, Utterance
from farfield.engines.embedded.sgmm.terms import Projector
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.options import SubspaceBaumWelch
from farfield.engines.protocol import Posteriors
from farfield.engines.subspace_protocol import Step, SubspaceFacet, speaker_vector
from farfield.errors import InputError
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree

Result = TypeVar("Result")
BATCH_FRAMES = 2048


class Facet(SubspaceFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def cluster(self, model: GmmModel, occupancies: np.ndarray, gaussians: int) -> FullGmm:
        return background.cluster_gaussians(model, occupancies, gaussians)

    def refine(self, ubm: FullGmm, features: Features) -> FullGmm:
        speech, rows = self.workspace.speech(features), density_rows(ubm)

        def one(keys: list[str]) -> np.ndarray:
            return background.moment_sums(rows, np.concatenate([speech[key] for key in keys]))

        sums = sum(self.workspace.each(one, speech.batches()), np.zeros(rows.shape))
        if not np.isfinite(sums).all():
            raise InputError("The UBM's statistics are not finite. Check the features for infinite or huge values.")
        return background.estimate_ubm(sums, speech.dim)

    def initial_model(
        self, lang: Lang, tree: Tree, groups: np.ndarray, ubm: FullGmm, phone_dim: int, speaker_dim: int
    ) -> SgmmModel:
        model = growth.first_model(Transitions.of_tree(tree, lang.topology), groups, ubm)
        return growth.widen(model, phone_dim, speaker_dim)

    def update(
        self, model: SgmmModel, features: Features, posteriors: Posteriors, step: Step
    ) -> tuple[SgmmModel, float]:
        stats = self._statistics(model, features, posteriors, step.speaker_projections)
        ids, weights = (
            np.concatenate([getattr(own, name) for own in posteriors.values()]) for name in ("ids", "weights")
        )
        counts = np.bincount(ids, weights, len(model.transitions.pdf))
        log_likelihood = float(stats.log_likelihood / counts.sum())
        if not np.isfinite(log_likelihood):
            return model, log_likelihood
        model = updates.maximise_likelihood(model, stats, step.mean_projections, step.speaker_projections)
        if step.substates:
            model = growth.split_substates(model, stats, step.substates, step.power)
        model = growth.widen(model, step.phone_dim, step.speaker_dim)
        return replace(model, transitions=update_transitions(model.transitions, counts)), log_likelihood

    def speaker_vectors(
        self,
        model: SgmmModel,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
        min_frames: float,
    ) -> dict[str, np.ndarray]:
        weighted = model.precisions.astype(np.float64) @ model.speaker_projections

        def sums(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
            counts, residuals = batch.by_utterance()
            return counts.T.astype(np.float64), (residuals @ weighted).sum(axis=0)

        totals: dict[str, tuple[str, np.ndarray, np.ndarray]] = {}
        for keys, found in self._batches(model, features, posteriors, sums):
            for key, counts, gradient in zip(keys, *found, strict=True):
                _, counts_before, gradient_before = totals.get(groups[key], (key, 0, 0))
                totals[groups[key]] = key, counts_before + counts, gradient_before + gradient
        curvatures, vectors = model.speaker_projections.mT @ weighted, {}
        for group, (key, counts, gradient) in totals.items():
            vectors[group] = speaker_vector(model, features, key)
            if counts.sum() >= min_frames:
                vectors[group] += updates.speaker_step(gradient, counts, curvatures)
        return {group: vector for group, vector in vectors.items() if vector.any()}

    def discriminate(
        self, model: SgmmModel, features: Features, weights: Posteriors, options: SubspaceBaumWelch
    ) -> SgmmModel:
        speakers_too = bool(features.speaker_vectors and model.speaker_dim)
        parts = (
            {key: own.reweighted(np.maximum(sign * own.weights, 0)) for key, own in weights.items()} for sign in (1, -1)
        )
        positive, negative = (self._statistics(model, features, part, speakers_too) for part in parts)
        return updates.baum_welch(model, positive, negative, options, speakers_too)

    def _statistics(self, model: SgmmModel, features: Features, weights: Posteriors, for_speakers: bool) -> Statistics:
        pieces = (
            own for _, own in self._batches(model, features, weights, lambda batch: batch.statistics(for_speakers))
        )
        total = next(pieces)
        for piece in pieces:
            total.add(piece)
        return total

    def _batches(
        self, model: SgmmModel, features: Features, weights: Posteriors, reduce: Callable[[Batch], Result]
    ) -> Iterator[tuple[list[str], Result]]:
        speech, projector = self.workspace.speech(features), Projector(model)
        select = Selector(model.diagonal_ubm, model.ubm, self.workspace.selections(model, features))

        def utterance(key: str) -> Utterance:
            frames, own = projector.checked(speech[key]), weights[key]
            if own.length != len(frames):
                raise InputError(f"{key} has weights for {own.length} frames, and {len(frames)} frames of features.")
            # Only frames with weight matter, and in MMI they are few.
            used, renumbered = np.unique(own.frames, return_inverse=True)
            speaker = speaker_vector(model, features, key)
            return Utterance(frames[used], select(key, frames)[used], speaker, replace(own, frames=renumbered))

        def one(keys: list[str]) -> tuple[list[str], Result]:
            return keys, reduce(Batch(projector, [utterance(key) for key in keys]))

        # A batch's statistics are as large as the model, so larger models take larger batches.
        return self.workspace.each(one, speech.batches(weights, max(BATCH_FRAMES, len(model.vectors))))
