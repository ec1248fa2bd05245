"""The signed frame weights of boosted MMI and of complementary training. Every kind of model is updated from these."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
    cells = frames * np.int64(transitions.num_pdfs) + transitions.pdf.take(ids)
    order = cells.argsort(kind="stable")
    cells, begins = cells.take(order), np.ones(len(cells), bool)
    begins[1:] = cells[1:] != cells[:-1]
    first, sums = order[begins], np.bincount(begins.cumsum() - 1, weights.take(order))
    return Posterior(parts[0].length, frames.take(first), ids.take(first), sums)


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


def reference_posteriors(reference: np.ndarray, denominator: Posterior, transitions: Transitions) -> np.ndarray:
    """The denominator's posterior of each frame's reference pdf."""
    agree = transitions.pdf.take(denominator.ids) == transitions.pdf.take(reference).take(denominator.frames)
    return np.bincount(denominator.frames[agree], denominator.weights[agree], len(reference))


def positive_part(weights: Posterior) -> Posterior:
    return weights.reweighted(np.maximum(weights.weights, 0))


def negative_part(weights: Posterior) -> Posterior:
    """The negative weights, as positive numbers."""
    return weights.reweighted(np.maximum(-weights.weights, 0))


class MappedWeights(Mapping[str, Posterior]):
    """A function of each utterance's weights, which is worked out when it is asked for, and so takes no memory."""

    def __init__(self, function: Callable[[Posterior], Posterior], weights: Mapping[str, Posterior]) -> None:
        self._function, self._weights = function, weights

    def __getitem__(self, key: str) -> Posterior:
        return self._function(self._weights[key])

    def __contains__(self, key: object) -> bool:
        return key in self._weights

    def __iter__(self) -> Iterator[str]:
        return iter(self._weights)

    def __len__(self) -> int:
        return len(self._weights)


def covering(reference: np.ndarray, weights: Posterior) -> Posterior:
    """The reference with weight one, or with its signed weight where complementary training makes that more."""
    positive = np.bincount(weights.frames, np.maximum(weights.weights, 0), weights.length)
    return Posterior.of_alignment(reference).reweighted(np.maximum(positive, 1))
