import numpy as np
import pytest
from support.lattices import toy_transitions

from farfield.formats.kaldi.posterior import Posterior, weighted_sum
from farfield.recipe.models import Complement
from farfield.stages.training.frame_weights import negative_part, positive_part, reference_posteriors, signed_weights

TRANSITIONS = toy_transitions(2)


def dense(posterior):
    table = np.zeros((posterior.length, TRANSITIONS.num_pdfs))
    np.add.at(table, (posterior.frames, TRANSITIONS.pdf[posterior.ids]), posterior.weights)
    return table


def random_case(seed, rivals):
    rng = np.random.default_rng(seed)
    reference, *others = rng.integers(1, len(TRANSITIONS.pdf), (1 + rivals, 40))
    for other in others:
        other[::2] = reference[::2]
    ids, weights = rng.integers(1, len(TRANSITIONS.pdf), 120), rng.dirichlet(np.ones(3), 40).ravel()
    return reference, Posterior(40, np.repeat(np.arange(40), 3), ids, weights), others


@pytest.mark.parametrize("rivals", [1, 3])
def test_the_weights_are_those_of_equation_12(rivals):
    reference, denominator, others = random_case(rivals, rivals)
    weights = signed_weights(reference, denominator, others, Complement(alpha=0.75, boost=0), TRANSITIONS)
    own, *against = (dense(Posterior.of_alignment(ids)) - dense(denominator) for ids in (reference, *others))
    np.testing.assert_allclose(dense(weights), 1.75 * own - 0.75 * np.mean(against, axis=0), atol=2e-5)
    np.testing.assert_allclose(dense(positive_part(weights)) - dense(negative_part(weights)), dense(weights))


def test_the_further_boost_acts_only_where_the_base_has_the_wrong_phone():
    reference, denominator, others = random_case(0, 1)
    plain, boosted = (
        dense(signed_weights(reference, denominator, others, Complement(boost=boost), TRANSITIONS))
        for boost in (0, 0.3)
    )
    wrong = TRANSITIONS.phone[others[0]] != TRANSITIONS.phone[reference]
    np.testing.assert_allclose((boosted - plain).max(axis=1), wrong * 0.75 * np.expm1(0.3), atol=2e-5)
    np.testing.assert_allclose(boosted.sum(axis=1), 0, atol=1e-4)


def test_without_alpha_it_is_boosted_mmi():
    reference, denominator, others = random_case(0, 2)
    twin = signed_weights(reference, denominator, others, Complement(alpha=0), TRANSITIONS)
    np.testing.assert_array_equal(dense(twin), dense(signed_weights(reference, denominator, [], None, TRANSITIONS)))


def test_a_difference_of_denominators_is_made_a_distribution_again():
    reference, first, _ = random_case(0, 0)
    mixed = weighted_sum([(first, 1.75), (random_case(1, 0)[1], -0.75)])
    expected = np.maximum(dense(mixed), 0)
    expected = dense(Posterior.of_alignment(reference)) - expected / expected.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(dense(signed_weights(reference, mixed, [], None, TRANSITIONS)), expected, atol=1e-4)


def test_the_reference_posterior_sums_over_the_transitions_of_its_pdf():
    reference, denominator, _ = random_case(0, 0)
    expected = dense(denominator)[np.arange(40), TRANSITIONS.pdf[reference]]
    assert (expected == 0).any() and expected.any()
    np.testing.assert_allclose(reference_posteriors(reference, denominator, TRANSITIONS), expected)
