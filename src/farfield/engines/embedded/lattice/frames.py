"""A lattice frame by frame: acoustic rescoring, boosting by phone errors, and posteriors of transition ids."""

from collections.abc import Sequence

import numpy as np

from farfield.engines.embedded.lattice.sums import arc_posteriors
from farfield.engines.protocol import Boost
from farfield.engines.usable_lattices import check_ids
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice
from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.transitions import Transitions
from farfield.parallel import kernel


@kernel
def _spread_times(source: np.ndarray, target: np.ndarray, offsets: np.ndarray, times: np.ndarray) -> None:
    for arc in range(len(source)):
        times[target[arc]] = times[source[arc]] + offsets[arc + 1] - offsets[arc]


def state_times(lattice: Lattice) -> np.ndarray:
    """The frame at which a path reaches each state."""
    times = np.zeros(lattice.num_states, np.int32)
    _spread_times(lattice.source, lattice.target, lattice.id_offsets, times)
    return times


def arc_starts(lattice: Lattice) -> np.ndarray:
    """The first frame of each arc, in a lattice whose paths all have one length."""
    times = state_times(lattice)
    starts: np.ndarray = times[lattice.source]
    if (starts + lattice.lengths != times[lattice.target]).any():
        raise InputError("The paths of a lattice differ in their numbers of frames. Decode the utterance again.")
    return starts


@kernel
def _sum_loglikes(
    starts: np.ndarray, offsets: np.ndarray, ids: np.ndarray, pdf: np.ndarray, loglikes: np.ndarray, sums: np.ndarray
) -> None:
    for arc in range(len(starts)):
        total = 0.0
        for step in range(offsets[arc + 1] - offsets[arc]):
            total += loglikes[starts[arc] + step, pdf[ids[offsets[arc] + step]]]
        sums[arc] = total


@kernel
def _count_errors(
    starts: np.ndarray, offsets: np.ndarray, ids: np.ndarray, phone: np.ndarray, truth: np.ndarray, counts: np.ndarray
) -> None:
    """`phone` is 0 for the ids that never count."""
    for arc in range(len(starts)):
        count, first, frame = 0, np.uint64(offsets[arc]), np.uint64(starts[arc])
        for step in range(np.uint64(offsets[arc + 1] - offsets[arc])):
            said = phone[np.uint32(ids[first + step])]
            count += (said != 0) & (said != truth[frame + step])
        counts[arc] = count


def phone_errors(
    lattice: Lattice, transitions: Transitions, reference: np.ndarray, silence_phones: Sequence[int]
) -> np.ndarray:
    """For each arc, the frames whose phone is neither silence nor that of the reference alignment."""
    check_ids(lattice.ids, transitions, "A lattice")
    check_ids(reference, transitions, "An alignment")
    if len(reference) != lattice.num_frames:
        raise InputError(f"A lattice has {lattice.num_frames} frames and its reference alignment {len(reference)}.")
    return ErrorCounter(transitions, silence_phones)(lattice, arc_starts(lattice), reference)


class ErrorCounter:
    """`phone_errors` for many lattices, whose ids and lengths the caller has checked."""

    def __init__(self, transitions: Transitions, silence_phones: Sequence[int]) -> None:
        counted = np.arange(max([transitions.phone.max(), *silence_phones]) + 1, dtype=np.int32)
        counted[list(silence_phones)] = 0
        self._phone, self._counted = transitions.phone, counted.take(transitions.phone)

    def __call__(self, lattice: Lattice, starts: np.ndarray, reference: np.ndarray) -> np.ndarray:
        counts = np.empty(lattice.num_arcs)
        _count_errors(starts, lattice.id_offsets, lattice.ids, self._counted, self._phone.take(reference), counts)
        return counts


def boosted_costs(key: str, lattice: Lattice, costs: np.ndarray, boost: Boost | None) -> np.ndarray:
    if not (boost and boost.factor):
        return costs
    errors = phone_errors(lattice, boost.transitions, boost.references[key], boost.silence_phones)
    lowered: np.ndarray = costs - boost.factor * errors
    return lowered


@kernel
def _add_by_frame(
    starts: np.ndarray,
    offsets: np.ndarray,
    ids: np.ndarray,
    posteriors: np.ndarray,
    heads: np.ndarray,
    entries: np.ndarray,
    weights: np.ndarray,
) -> int:
    """Sum into `entries` (frame, id, next), which form a list for each frame from `heads`. Returns their number."""
    count = 0
    for arc in range(len(starts)):
        for step in range(offsets[arc + 1] - offsets[arc]):
            frame, transition = starts[arc] + step, ids[offsets[arc] + step]
            entry = heads[frame]
            while entry >= 0 and entries[entry, 1] != transition:
                entry = entries[entry, 2]
            if entry < 0:
                entry, count = count, count + 1
                entries[entry, 0], entries[entry, 1], entries[entry, 2] = frame, transition, heads[frame]
                heads[frame], weights[entry] = entry, 0.0
            weights[entry] += posteriors[arc]
    return count


def frame_posterior(lattice: Lattice, costs: np.ndarray) -> tuple[Posterior, float]:
    """Posteriors sorted by frame and transition id, and the log of the total weight, under these costs of the arcs."""
    posteriors, total = arc_posteriors(lattice, costs)
    heads = np.full(lattice.num_frames, -1, np.int32)
    entries, weights = np.empty((len(lattice.ids), 3), np.int32), np.empty(len(lattice.ids))
    count = _add_by_frame(arc_starts(lattice), lattice.id_offsets, lattice.ids, posteriors, heads, entries, weights)
    frames, ids = entries[:count, 0], entries[:count, 1]
    order = np.argsort((frames.astype(np.int64) << 32) + ids)
    single = weights[order].astype(np.float32)
    return Posterior(len(heads), frames[order], ids[order], single).reweighted(single), total


def sequence_posterior(
    lattice: Lattice,
    loglikes: np.ndarray,
    transitions: Transitions,
    acoustic_scale: float,
    boost_factor: float,
    reference: np.ndarray,
    silence_phones: Sequence[int],
) -> tuple[Posterior, float]:
    """The denominator of boosted MMI under `loglikes` (frames, pdfs): posteriors, and the log of the total weight.

    The caller skips empty lattices, and those whose `num_frames` is not the length of `loglikes` and `reference`.
    """
    if not lattice.num_arcs:
        raise InputError("An empty lattice has no posteriors.")
    if len(loglikes) != lattice.num_frames or loglikes.shape[1] < transitions.num_pdfs:
        wanted = lattice.num_frames, transitions.num_pdfs
        raise InputError(f"A lattice needs log likelihoods of the shape {wanted}, not {loglikes.shape}.")
    errors = phone_errors(lattice, transitions, reference, silence_phones)
    scores, sums = np.ascontiguousarray(loglikes, np.float32), np.empty(lattice.num_arcs)
    _sum_loglikes(arc_starts(lattice), lattice.id_offsets, lattice.ids, transitions.pdf, scores, sums)
    return frame_posterior(lattice, lattice.graph_cost - acoustic_scale * sums - boost_factor * errors)
