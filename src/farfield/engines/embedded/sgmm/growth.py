"""The first SGMM of a UBM, and how it grows: more substates, and wider subspaces."""

from dataclasses import replace

import numpy as np

from farfield.engines.embedded.estimation import share_out
from farfield.engines.embedded.sgmm.statistics import Statistics
from farfield.engines.subspace_protocol import OWN_WEIGHT
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.formats.kaldi.transitions import Transitions

F32 = np.float32
MIN_FRAMES_PER_SUBSTATE = 40.0
SPLIT_DEVIATIONS = 0.1
MAX_CONDITION = 1e4


def principal_directions(ubm: FullGmm) -> np.ndarray:
    """(D, D): columns of unit variance within the UBM's Gaussians, by falling variance between their means."""
    root = np.linalg.cholesky(np.tensordot(ubm.weights, ubm.covariances, 1))
    spread = np.linalg.solve(root, (ubm.means - ubm.weights @ ubm.means).T)
    return np.asarray(root @ np.linalg.eigh((spread * ubm.weights) @ spread.T)[1][:, ::-1])


def first_model(transitions: Transitions, groups: np.ndarray, ubm: FullGmm) -> SgmmModel:
    """With a phone subspace of one dimension, which holds the UBM's means, and no speaker subspace."""
    sizes, seen, weights = np.bincount(groups), np.zeros(len(groups), int), []
    for group in groups.tolist():
        others = sizes[group] - 1
        weights.append(np.full(sizes[group], (1 - OWN_WEIGHT) / max(others, 1), F32))
        weights[-1][seen[group]] = OWN_WEIGHT if others else 1
        seen[group] += 1
    means = ubm.means[:, :, None].astype(F32)
    return SgmmModel(
        *(transitions, ubm.diagonal(), ubm, ubm.precisions),
        mean_projections=means,
        speaker_projections=means[:, :, :0],
        weight_projections=np.zeros((len(means), 1), F32),
        groups=groups.astype(np.int32),
        offsets=np.append(0, np.cumsum(sizes)).astype(np.int32),
        vectors=np.ones((len(groups), 1), F32),
        substate_weights=np.concatenate(weights),
    )


def widen(model: SgmmModel, phone_dim: int, speaker_dim: int) -> SgmmModel:
    """New columns of M and N are principal directions. The vectors are zero there, so no likelihood changes."""
    directions = principal_directions(model.ubm).astype(F32)

    def extended(projections: np.ndarray, size: int) -> np.ndarray:
        new = directions[:, : max(0, size - projections.shape[2])]
        return np.concatenate([projections, np.broadcast_to(new, (len(projections), *new.shape))], axis=2)

    means = extended(model.mean_projections, phone_dim)
    zeros = ((0, 0), (0, means.shape[2] - model.vectors.shape[1]))
    return replace(
        model,
        mean_projections=means,
        speaker_projections=extended(model.speaker_projections, speaker_dim),
        weight_projections=np.pad(model.weight_projections, zeros),
        vectors=np.pad(model.vectors, zeros),
    )


def _split_group(counts: list[float], target: int, rng: np.random.Generator, size: int) -> tuple[np.ndarray, ...]:
    """Halve the busiest substate again and again. For each result: its origin, its share of that, and its shift."""
    origins, shares, shifts = list(range(len(counts))), [1.0] * len(counts), np.zeros((max(target, len(counts)), size))
    for new in range(len(counts), target):
        busiest, step = counts.index(max(counts)), SPLIT_DEVIATIONS * rng.standard_normal(size)
        for values in (counts, shares):
            values[busiest] /= 2
            values.append(values[busiest])
        origins.append(origins[busiest])
        shifts[new] = shifts[busiest] + step
        shifts[busiest] -= step
    return np.array(origins), np.array(shares, F32), shifts


def split_substates(model: SgmmModel, stats: Statistics, total: int, power: float) -> SgmmModel:
    """The halves move apart at random, on the scale of the average precision within the phone subspace."""
    counts, rng, size = stats.occupancy.sum(axis=1), np.random.default_rng(total), model.vectors.shape[1]
    targets = share_out(np.add.reduceat(counts, model.offsets[:-1]), total, power, MIN_FRAMES_PER_SUBSTATE)
    by_group = zip(np.split(counts, model.offsets[1:-1]), targets, strict=True)
    origins, shares, shifts = zip(
        *(_split_group(own.tolist(), target, rng, size) for own, target in by_group), strict=True
    )
    values, axes = np.linalg.eigh(np.tensordot(stats.occupancy.sum(axis=0) / counts.sum(), model.phone_precisions, 1))
    scale = (axes / np.sqrt(np.maximum(values, np.median(values) / MAX_CONDITION + 1e-10))) @ axes.T
    parents = np.concatenate([first + own for first, own in zip(model.offsets[:-1], origins, strict=True)])
    by_pdf = zip(np.split(model.substate_weights, model.weight_offsets[1:-1]), model.groups.tolist(), strict=True)
    return replace(
        model,
        offsets=np.cumsum([0, *map(len, origins)]).astype(np.int32),
        vectors=(model.vectors[parents] + np.concatenate(shifts) @ scale).astype(F32),
        substate_weights=np.concatenate([weights[origins[group]] * shares[group] for weights, group in by_pdf]),
    )
