"""The sufficient statistics of an SGMM, from weights of (frame, pdf) pairs. gamma is a weight times a posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from farfield.engines.embedded.sgmm.terms import Projector, Substates, Terms, joint_densities, spans
from farfield.formats.kaldi.posterior import Posterior
from farfield.parallel import vector_kernel

F32 = np.float32
MIN_POSTERIOR = 1e-5


class Utterance(NamedTuple):
    frames: np.ndarray  # (T, D)
    selected: np.ndarray  # (T, P)
    speaker: np.ndarray  # its speaker vector
    weights: Posterior  # of transition ids; none is negative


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


class _Sums(NamedTuple):
    """What the kernel adds to. The last two have a row for each pair of `Terms`."""

    occupancy: np.ndarray
    substate_counts: np.ndarray
    phone_sums: np.ndarray
    counts: np.ndarray  # of gamma
    vectors: np.ndarray  # of gamma v


class Batch:
    """A run of utterances, with the posteriors of their substates and Gaussians."""

    def __init__(self, projector: Projector, utterances: Sequence[Utterance]) -> None:
        self._model = model = projector.model
        substates, lengths = projector.substates, [len(own.frames) for own in utterances]
        frames, selected, self._speakers, weights = zip(*utterances, strict=True)
        self._owners = np.repeat(np.arange(len(lengths)), lengths)
        shifts = projector.shifts(np.array(self._speakers))
        self._terms = terms = projector.terms(np.concatenate(frames), np.concatenate(selected), shifts, self._owners)
        starts = np.cumsum([0, *lengths[:-1]])
        times = np.concatenate([own.frames + start for own, start in zip(weights, starts, strict=True)], dtype=np.int64)
        pdfs = model.transitions.pdf[np.concatenate([own.ids for own in weights])].astype(np.int64)
        alike = (model.normalisers, substates.weights, substates.vectors, terms.q, terms.z)
        self._sums = _Sums(*(np.zeros(array.shape, F32) for array in alike))
        work = np.empty((terms.rows.shape[1], np.diff(model.offsets).max()), F32)
        amounts = np.concatenate([own.weights for own in weights], dtype=F32)
        self._log_likelihood = _share_out(substates, terms, times, pdfs, amounts, work, self._sums)

    def by_utterance(self) -> tuple[np.ndarray, np.ndarray]:
        """The sums of gamma (I, U), and of gamma (x_i - M_i v) as (I, U, D)."""
        projections, terms = self._model.mean_projections, self._terms
        shape = (len(projections), len(self._speakers))
        counts, frames, vectors = (np.zeros(shape + own.shape[1:], F32) for own in (terms.q, terms.x, terms.z))
        _sum_by_owner(terms, self._sums, self._owners, counts, frames, vectors)
        return counts, frames - vectors[:, :, : projections.shape[2]] @ projections.mT

    def statistics(self, for_speakers: bool) -> Statistics:
        terms, sums = self._terms, self._sums
        gaussians, dim, size = self._model.mean_projections.shape
        active = np.flatnonzero(sums.counts)
        x, vectors = terms.x.take(active, axis=0), sums.vectors.take(active, axis=0)
        right = np.hstack([x * sums.counts[active, None], vectors[:, :size]])
        products = np.zeros((gaussians, dim, dim + size), F32)
        for i, span in spans(np.searchsorted(active, terms.starts)):
            np.dot(x[span].T, right[span], out=products[i])
        speaker_sums = speaker_scatter = np.zeros(())
        if for_speakers:
            (counts, residuals), speakers = self.by_utterance(), np.array(self._speakers)
            speaker_sums, speaker_scatter = residuals.mT @ speakers, (speakers.T * counts[:, None]) @ speakers
        return Statistics(
            *(sums.occupancy, sums.substate_counts, sums.phone_sums[:, :size]),
            *(products[:, :, dim:], products[:, :, :dim], speaker_sums, speaker_scatter),
            log_likelihood=np.array(self._log_likelihood),
        )


@vector_kernel
def _share_out(
    substates: Substates,
    terms: Terms,
    times: np.ndarray,
    pdfs: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    sums: _Sums,
) -> float:
    """Add each weight to `sums`, shared among substates and Gaussians. Returns the weighted log likelihood."""
    z, vectors, phone_sums, pair_vectors = terms.z, substates.vectors, sums.phone_sums, sums.vectors
    log_likelihood = 0.0
    for entry in range(len(times)):
        t, pdf = times[entry], pdfs[entry]
        peak, total = joint_densities(substates, terms, t, pdf, work)
        log_likelihood += weights[entry] * (peak + np.log(total))
        first, low = substates.first[pdf], substates.weight_offsets[pdf]
        for p in range(terms.rows.shape[1]):
            row, i = terms.rows[t, p], terms.selected[t, p]
            for m in range(substates.weight_offsets[pdf + 1] - low):
                if work[p, m] > MIN_POSTERIOR * total:
                    gamma, substate = F32(weights[entry] * work[p, m] / total), np.uint64(first + m)
                    sums.occupancy[substate, i] += gamma
                    sums.substate_counts[low + m] += gamma
                    sums.counts[row] += gamma
                    for s in range(z.shape[1]):
                        phone_sums[substate, s] += gamma * z[row, s]
                    for s in range(z.shape[1]):
                        pair_vectors[row, s] += gamma * vectors[substate, s]
    return log_likelihood


@vector_kernel
def _sum_by_owner(
    terms: Terms, sums: _Sums, owners: np.ndarray, counts: np.ndarray, frames: np.ndarray, vectors: np.ndarray
) -> None:
    for t in range(len(owners)):
        for p in range(terms.rows.shape[1]):
            row, i, owner = terms.rows[t, p], terms.selected[t, p], np.uint64(owners[t])
            gamma = sums.counts[row]
            if gamma:
                counts[i, owner] += gamma
                for d in range(frames.shape[2]):
                    frames[i, owner, d] += gamma * terms.x[row, d]
                for s in range(vectors.shape[2]):
                    vectors[i, owner, s] += sums.vectors[row, s]
