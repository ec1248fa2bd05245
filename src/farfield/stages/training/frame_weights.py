"""The signed frame weights of boosted MMI and of complementary training. Every kind of model is updated from these."""

from collections.abc import Sequence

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


def signed_weights(
    reference: np.ndarray,
    denominator: Posterior,
    rivals: Sequence[np.ndarray],
    complement: Complement | None,
    transitions: Transitions,
) -> Posterior:
    """The objective's derivative by each frame's scaled log likelihoods, with one entry for each frame and pdf."""
    terms, times = supervision(reference, rivals, complement, transitions), np.arange(len(reference))
    frames = np.concatenate([denominator.frames, *[times] * len(terms)])
    ids = np.concatenate([denominator.ids, *(alignment for alignment, _ in terms)])
    weights = np.concatenate([-denominator.weights, *(weights for _, weights in terms)])
    cells = frames.astype(np.int64) * transitions.num_pdfs + transitions.pdf[ids]
    _, first, inverse = np.unique(cells, return_index=True, return_inverse=True)
    sums = np.bincount(inverse, weights)
    merged = Posterior(len(reference), frames[first].astype(np.int32), ids[first], sums)
    return merged.reweighted(sums * (np.abs(sums) > NEGLIGIBLE))


def positive_part(weights: Posterior) -> Posterior:
    return weights.reweighted(np.maximum(weights.weights, 0))


def negative_part(weights: Posterior) -> Posterior:
    """The negative weights, as positive numbers."""
    return weights.reweighted(np.maximum(-weights.weights, 0))


def covering(reference: np.ndarray, weights: Posterior) -> Posterior:
    """The reference with weight one, or with its signed weight where complementary training makes that more."""
    positive = np.bincount(weights.frames, np.maximum(weights.weights, 0), weights.length)
    return Posterior.of_alignment(reference).reweighted(np.maximum(positive, 1))
