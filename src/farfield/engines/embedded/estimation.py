"""Maximum-likelihood updates of mixtures and transitions, and mixing up."""

import heapq

import numpy as np

from farfield.formats.kaldi.gmm import GmmStats, Mixtures
from farfield.formats.kaldi.transitions import Transitions

MIN_VARIANCE = 0.001
MIN_WEIGHT = 1e-5
MIN_TRANSITION = 0.01
MIN_TRANSITION_COUNT = 5.0
MIN_FRAMES_PER_GAUSSIAN = 20.0
SPLIT_DEVIATIONS = 0.01


def update_transitions(transitions: Transitions, counts: np.ndarray) -> Transitions:
    state, counts = transitions.state[1:], counts[1:]
    totals = np.bincount(state, counts)[state]
    probabilities = np.maximum(counts / np.maximum(totals, 1e-10), MIN_TRANSITION)
    probabilities /= np.bincount(state, probabilities)[state]
    log_probs = np.where(totals >= MIN_TRANSITION_COUNT, np.log(probabilities), transitions.log_probs[1:])
    return transitions.with_log_probs(np.append(0, log_probs))


def update_mixtures(mixtures: Mixtures, stats: GmmStats, min_occupancy: float) -> Mixtures:
    """A Gaussian that saw too little is removed, unless it is the best of its mixture: that one stays as it was."""
    owners, occupancy = mixtures.owners, stats.occupancy
    share = occupancy / np.maximum(np.bincount(owners, occupancy)[owners], 1e-10)
    enough = (occupancy > min_occupancy) & (share > MIN_WEIGHT)
    means, variances = mixtures.means.copy(), mixtures.variances.copy()
    means[enough] = stats.first[enough] / occupancy[enough, None]
    variances[enough] = np.maximum(stats.second[enough] / occupancy[enough, None] - means[enough] ** 2, MIN_VARIANCE)
    keep = enough.copy()
    keep[np.lexsort((-occupancy, owners))[mixtures.offsets[:-1]]] = True
    weights, owners = np.maximum(share[keep], MIN_WEIGHT), owners[keep]
    offsets = np.append(0, np.cumsum(np.bincount(owners)))
    return Mixtures.of_moments(offsets, weights / np.bincount(owners, weights)[owners], means[keep], variances[keep])


def share_out(occupancies: np.ndarray, total: int, power: float, min_frames: float) -> list[int]:
    """How many components each state gets: at least one, and otherwise in proportion to occupancy^power."""
    claims, frames = (occupancies**power).tolist(), occupancies.tolist()
    counts, spare = [1] * len(claims), total - len(claims)
    queue = [(-claim, state) for state, claim in enumerate(claims)]
    heapq.heapify(queue)
    while queue and spare > 0:
        _, state = heapq.heappop(queue)
        if (counts[state] + 1) * min_frames < frames[state]:
            counts[state] += 1
            spare -= 1
            heapq.heappush(queue, (-claims[state] / counts[state], state))
    return counts


def split_mixtures(mixtures: Mixtures, targets: list[int]) -> Mixtures:
    """Halve the heaviest Gaussian of each mixture, and move the halves apart, until it has its target."""
    rng = np.random.default_rng(sum(targets))
    origins: list[int] = []
    all_weights: list[float] = []
    all_shifts = []
    offsets = [0]
    for pdf, target in enumerate(targets):
        rows = list(range(mixtures.offsets[pdf], mixtures.offsets[pdf + 1]))
        weights = mixtures.weights[rows[0] : rows[-1] + 1].tolist()
        shifts = np.zeros((max(target, len(rows)), mixtures.dim))
        for new in range(len(rows), target):
            heaviest = weights.index(max(weights))
            weights[heaviest] /= 2
            weights.append(weights[heaviest])
            rows.append(rows[heaviest])
            step = SPLIT_DEVIATIONS * rng.standard_normal(mixtures.dim)
            shifts[new] = shifts[heaviest] + step
            shifts[heaviest] -= step
        origins += rows
        all_weights += weights
        all_shifts.append(shifts)
        offsets.append(len(origins))
    variances = mixtures.variances[origins]
    means = mixtures.means[origins] + np.concatenate(all_shifts) * np.sqrt(variances)
    return Mixtures.of_moments(np.array(offsets), np.array(all_weights), means, variances)
