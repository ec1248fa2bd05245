"""The signed frame weights of boosted MMI and of complementary training. Every kind of model is updated from these."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.transitions import Transitions
from farfield.recipe.models import Complement

NEGLIGIBLE = 1e-5


def supervision(
    reference: np.ndarray, rivals: Sequence[np.ndarray], complement: Complement | None, transitions: Transitions
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The alignments that stand against the denominator, each with its weight on every frame.

    With one denominator, Eq. 12 of Tachioka et al. (2014) gives (1 + alpha) times the reference, less alpha / Q times
    each of the Q base hypotheses. On a frame where a hypothesis has the wrong phone, alpha grows by exp(boost),
    on both sides, so that the weights of every frame still sum to one.
    """
    own, against = np.ones(len(reference)), []
    if complement and complement.alpha:
        for rival in rivals:
            wrong = transitions.phone[rival] != transitions.phone[reference]
            push = complement.alpha / len(rivals) * np.exp(complement.boost * wrong)
            own = own + push * (transitions.pdf[rival] != transitions.pdf[reference])
            against.append((rival, -push * (transitions.pdf[rival] != transitions.pdf[reference])))
    return [(reference, own), *against]


def _summed_by_pdf(parts: Sequence[Posterior], transitions: Transitions) -> Posterior:
    frames, ids, weights = (
        np.concatenate([getattr(own, name) for own in parts]) for name in ("frames", "ids", "weights")
    )
    cells = frames.astype(np.int64) * transitions.num_pdfs + transitions.pdf[ids]
    order = np.argsort(cells, kind="stable")
    starts = np.flatnonzero(np.diff(cells[order], prepend=-1))
    first = order[starts]
    return Posterior(
        parts[0].length, frames[first], ids[first], np.add.reduceat(weights[order], starts, dtype=np.float64)
    )


def _without_negatives(denominator: Posterior, transitions: Transitions) -> Posterior:
    """A difference of denominators may be negative. The updates need a distribution on each frame."""
    summed = _summed_by_pdf([denominator], transitions)
    weights = np.maximum(summed.weights, 0)
    return summed.reweighted(weights / np.bincount(summed.frames, weights)[summed.frames])


def signed_weights(
    reference: np.ndarray,
    denominator: Posterior,
    rivals: Sequence[np.ndarray],
    complement: Complement | None,
    transitions: Transitions,
) -> Posterior:
    """The objective's derivative by each frame's scaled log likelihoods, with one entry for each frame and pdf."""
    if denominator.weights.min(initial=0) < 0:
        denominator = _without_negatives(denominator, transitions)
    terms = supervision(reference, rivals, complement, transitions)
    parts = [replace(Posterior.of_alignment(alignment), weights=weights) for alignment, weights in terms]
    merged = _summed_by_pdf([replace(denominator, weights=-denominator.weights), *parts], transitions)
    return merged.reweighted(merged.weights * (np.abs(merged.weights) > NEGLIGIBLE))


def positive_part(weights: Posterior) -> Posterior:
    return weights.reweighted(np.maximum(weights.weights, 0))


def negative_part(weights: Posterior) -> Posterior:
    """The negative weights, as positive numbers."""
    return weights.reweighted(np.maximum(-weights.weights, 0))


def covering(reference: np.ndarray, weights: Posterior) -> Posterior:
    """The reference with weight one, or with its signed weight where complementary training makes that more."""
    positive = np.bincount(weights.frames, np.maximum(weights.weights, 0), weights.length)
    return Posterior.of_alignment(reference).reweighted(np.maximum(positive, 1))
