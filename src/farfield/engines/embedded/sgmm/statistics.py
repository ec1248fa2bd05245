"""The sufficient statistics of an SGMM, from weights of (frame, pdf) pairs. gamma is a weight times a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.groups import Groups, groups_of, nothing_scored
from farfield.engines.embedded.sgmm.products import WIDE, aligned, widened
from farfield.engines.embedded.sgmm.sums import MIN_POSTERIOR as MIN_POSTERIOR
from farfield.engines.embedded.sgmm.sums import Shares, Sums, share_out, sum_by_gaussian, thresholds_for
from farfield.engines.embedded.sgmm.terms import Projector
from farfield.formats.kaldi.posterior import Posterior

F32 = np.float32
PIECE_FRAMES = 4096
"""Fewer would fetch each Gaussian's matrices for too few rows, and more would leave the cache."""


class Utterance(NamedTuple):
    frames: np.ndarray  # (T, D)
    selected: np.ndarray  # (T, P)
    speaker: np.ndarray  # its speaker vector
    weights: Posterior  # of transition ids


@dataclass
class Statistics:
    occupancy: np.ndarray  # (substates, I): the sum of gamma
    substate_counts: np.ndarray  # the same for each entry of c
    phone_sums: np.ndarray  # (substates, S): of gamma z_i
    mean_sums: np.ndarray  # (I, D, S): of gamma x_i v'
    scatter: np.ndarray  # (I, D, D): of gamma x_i x_i'
    speaker_sums: np.ndarray  # (I, D, T): of gamma (x_i - M_i v) s'
    speaker_scatter: np.ndarray  # (I, T, T): of gamma s s'
    log_likelihood: np.ndarray  # ()

    def add(self, other: "Statistics") -> None:
        """In float64."""
        for name in (field.name for field in fields(self)):
            total = np.asarray(getattr(self, name), np.float64)
            total += getattr(other, name)
            setattr(self, name, total)


def rounded(posterior: Posterior, rounding: float, seed: int) -> Posterior:
    """Weights below `rounding` become that or zero, with their signs, so that they stay the same on average."""
    weights, draws = posterior.weights, rounding * np.random.default_rng(seed).random(len(posterior.weights), F32)
    sizes = np.abs(weights)
    return posterior.reweighted(np.where(sizes < rounding, np.copysign(rounding, weights) * (sizes > draws), weights))


class Batch:
    """A run of utterances, whose sums are made piece by piece.

    `groups` spares each batch from making its own. A gamma below `rounding` is rounded at random, to that or to zero.
    """

    def __init__(
        self, projector: Projector, utterances: Sequence[Utterance], groups: Groups | None = None, rounding: float = 0.0
    ) -> None:
        self._projector, self._model = projector, projector.model
        self._groups, self._rounding = groups or groups_of(self._model), (rounding, thresholds_for(rounding))
        frames, selected, speakers, weights = zip(*utterances, strict=True)
        self._lengths, self._speakers = [len(own) for own in frames], np.array(speakers)
        self._frames, self._selected = np.concatenate(frames), np.concatenate(selected)
        starts = np.cumsum([0, *self._lengths[:-1]])
        times = [own.frames + start for own, start in zip(weights, starts, strict=True)]
        self._times = np.concatenate(times, dtype=np.int64)
        self._pdfs = self._model.transitions.pdf[np.concatenate([own.ids for own in weights])].astype(np.int64)
        self._weights = np.concatenate([own.weights for own in weights], dtype=F32)

    def by_utterance(self) -> tuple[np.ndarray, np.ndarray]:
        """The sums of gamma (I, U), and of gamma (x_i - M_i v) as (I, U, D)."""
        sums = self._zeros(False, len(self._speakers))
        self._accumulate({1: sums}, self._speakers, np.arange(len(self._speakers)))
        return self._residuals(sums)

    def statistics(self, for_speakers: bool) -> Statistics:
        """Of the positive weights."""
        return self.by_sign((1,), for_speakers)[0]

    def by_sign(self, signs: Sequence[int], for_speakers: bool) -> list[Statistics]:
        """For each of 1 and -1 that is given, the statistics of the sizes of the weights with that sign."""
        speakers, owners = np.unique(self._speakers, axis=0, return_inverse=True)
        sums = {sign: self._zeros(True, len(speakers) * for_speakers) for sign in signs}
        self._accumulate(sums, speakers, owners)
        return [self._unpadded(own, speakers) for own in sums.values()]

    def _zeros(self, for_model: bool, speakers: int) -> Sums:
        (gaussians, dim, size), substates = self._model.mean_projections.shape, len(self._model.vectors)
        return Sums.of_zeros(
            gaussians, dim, size, speakers, len(self._groups.weights), substates if for_model else None
        )

    def _accumulate(self, by_sign: dict[int, Sums], speakers: np.ndarray, owners: np.ndarray) -> None:
        shifts, owners = self._projector.shifts(speakers), np.repeat(owners.astype(np.int64), self._lengths)
        vectors, selected = widened(self._model.vectors, WIDE), self._selected.shape[1]
        scored, pairs = nothing_scored(self._groups, selected), PIECE_FRAMES * selected
        indexes = np.empty((2, pairs), np.int32)
        shares = Shares(indexes[0], indexes[1], aligned(pairs), aligned(pairs, vectors.shape[1]))
        work = aligned(pairs, 2 * shifts.shape[2] + vectors.shape[1])
        for start in range(0, len(self._frames), PIECE_FRAMES):
            piece = slice(start, start + PIECE_FRAMES)
            terms = self._projector.terms(self._frames[piece], self._selected[piece], shifts, owners[piece])
            own = slice(*np.searchsorted(self._times, (piece.start, piece.stop)))
            for sign, sums in by_sign.items():
                entries = self._times[own] - start, self._pdfs[own], sign * self._weights[own]
                share_out(self._groups, vectors, terms, *entries, *self._rounding, scored, shares, sums)
                sum_by_gaussian(terms, shifts, owners[piece], shares, work, sums)

    def _residuals(self, sums: Sums) -> tuple[np.ndarray, np.ndarray]:
        _, dim, size = (projections := self._model.mean_projections).shape
        return sums.counts, sums.frames[:, :, :dim] - sums.vectors[:, :, :size] @ projections.mT

    def _unpadded(self, sums: Sums, speakers: np.ndarray) -> Statistics:
        _, dim, size = self._model.mean_projections.shape
        speaker_sums = speaker_scatter = np.zeros(())
        if sums.counts.size:
            counts, residuals = self._residuals(sums)
            speaker_sums, speaker_scatter = residuals.mT @ speakers, (speakers.T * counts[:, None]) @ speakers
        scatter = sums.scatter[:, :dim, :dim]
        return Statistics(
            *(sums.occupancy, sums.substate_counts[self._groups.weights != 0], sums.phone_sums[:, :size]),
            *(sums.mean_sums[:, :dim, :size], np.where(np.tri(dim, dtype=bool), scatter, scatter.mT)),
            *(speaker_sums, speaker_scatter),
            log_likelihood=sums.log_likelihood.reshape(()),
        )
