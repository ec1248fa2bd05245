"""Training and adaptation of subspace GMMs, threaded over runs of utterances."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from farfield.engines.embedded.estimation import update_transitions
from farfield.engines.embedded.sgmm import background, growth, updates
from farfield.engines.embedded.sgmm.groups import groups_of
from farfield.engines.embedded.sgmm.selection import Selector
from farfield.engines.embedded.sgmm.statistics import Batch, Statistics, Utterance, rounded
from farfield.engines.embedded.sgmm.terms import Projector
from farfield.engines.embedded.speech import Speech
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features
from farfield.engines.options import SubspaceBaumWelch
from farfield.engines.protocol import Posteriors
from farfield.engines.subspace_protocol import Step, SubspaceFacet, same_frames, speaker_vector
from farfield.errors import InputError
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree
from farfield.parallel import seed_of

Result = TypeVar("Result")
BATCH_FRAMES = 8192
UBM_BATCH_FRAMES = 32768
FRAMES_PER_SUBSTATE = 16
"""A batch's statistics are as large as the model, so larger models take larger batches."""
ROUNDING, ROUNDING_FROM_FRAMES = 0.02, 400_000
"""Most posteriors are small. On so much speech the noise of rounding them at random averages out."""


class Facet(SubspaceFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._kept: Speech | None = None

    def cluster(self, model: GmmModel, occupancies: np.ndarray, gaussians: int) -> FullGmm:
        return background.cluster_gaussians(model, occupancies, gaussians)

    def refine(self, ubm: FullGmm, features: Features, keys: Sequence[str] | None = None) -> FullGmm:
        speech, select = self.workspace.speech(features), Selector(ubm.diagonal(), ubm, {})

        def one(batch: list[str]) -> np.ndarray:
            return background.gather_moments(select, np.concatenate([speech[key] for key in batch]))

        sums = sum(self.workspace.each(one, speech.batches(keys, UBM_BATCH_FRAMES)), np.zeros(()))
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
        _ = self._speech(features).frames  # for all iterations
        (stats,) = self._statistics(model, features, posteriors, (1,), step.speaker_projections)
        ids, weights = (
            np.concatenate([getattr(own, name) for own in posteriors.values()]) for name in ("ids", "weights")
        )
        counts = np.bincount(ids, weights, len(model.transitions.pdf))
        log_likelihood = float(stats.log_likelihood / counts.sum())
        if not np.isfinite(log_likelihood):
            return model, log_likelihood
        each = self.workspace.each
        model = updates.maximise_likelihood(model, stats, step.mean_projections, step.speaker_projections, each)
        if step.substates:
            model = growth.split_substates(model, stats, step.substates, step.power)
        model = growth.widen(model, step.phone_dim, step.speaker_dim)
        model = replace(model, transitions=update_transitions(model.transitions, counts))
        return model.with_normalisers(each), log_likelihood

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
        for keys, found in self._batches(model, features, posteriors, sums, BATCH_FRAMES):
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
        positive, negative = self._statistics(model, features, weights, (1, -1), speakers_too)
        each = self.workspace.each
        return updates.baum_welch(model, positive, negative, options, speakers_too, each).with_normalisers(each)

    def _statistics(
        self, model: SgmmModel, features: Features, weights: Posteriors, signs: Sequence[int], for_speakers: bool
    ) -> list[Statistics]:
        size = max(BATCH_FRAMES, FRAMES_PER_SUBSTATE * len(model.vectors))
        rounding = ROUNDING * (sum(own.length for own in weights.values()) >= ROUNDING_FROM_FRAMES)
        pieces = self._batches(
            model, features, weights, lambda batch: batch.by_sign(signs, for_speakers), size, rounding
        )
        _, totals = next(pieces)
        for _, piece in pieces:
            for total, own in zip(totals, piece, strict=True):
                total.add(own)
        return totals

    def _speech(self, features: Features) -> Speech:
        """Speaker vectors move no frames, so the frames are kept while only those change."""
        if self._kept is None or not same_frames(self._kept.features, features):
            self._kept = self.workspace.speech(features)
        return self._kept

    def _batches(
        self,
        model: SgmmModel,
        features: Features,
        weights: Posteriors,
        reduce: Callable[[Batch], Result],
        size: int,
        rounding: float = 0.0,
    ) -> Iterator[tuple[list[str], Result]]:
        speech, projector, groups = self._speech(features), Projector(model), groups_of(model)
        select = Selector(model.diagonal_ubm, model.ubm, self.workspace.selections(model, features))

        def utterance(key: str) -> Utterance:
            frames, own = projector.checked(speech[key]), weights[key]
            if own.length != len(frames):
                raise InputError(f"{key} has weights for {own.length} frames, and {len(frames)} frames of features.")
            own = rounded(own, rounding, seed_of(key)) if rounding else own
            # Only frames with weight matter, and in MMI they are few.
            is_new = np.diff(own.frames, prepend=-1) != 0
            used, renumbered = own.frames[is_new], np.cumsum(is_new) - 1
            speaker = speaker_vector(model, features, key)
            return Utterance(
                frames[used], select(key, frames)[used, : model.selected], speaker, replace(own, frames=renumbered)
            )

        def one(keys: list[str]) -> tuple[list[str], Result]:
            return keys, reduce(Batch(projector, [utterance(key) for key in keys], groups, rounding))

        return self.workspace.each(one, speech.batches(weights, size))
