import numpy as np
import pytest
from scipy.special import logsumexp

from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.mixture_scorer import MixtureScorer
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.gmm import GmmModel, Mixtures


def test_log_likelihoods_are_kaldis_to_the_precision_of_floats(reference):
    scores, expected = scorer(GmmModel.read(reference / "lda/final.mdl")), reference / "lda/loglikes.ark"
    for (key, frames), (_, theirs) in zip(
        read_matrices(reference / "lda/feats.ark"), read_matrices(expected), strict=True
    ):
        np.testing.assert_allclose(scores.loglikes(key, frames), theirs, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("length", [0, 1, 17, 256, 300])
def test_all_three_ways_agree_with_the_definition(length):
    random, sizes = np.random.default_rng(length), [1, 2, 700, 5, 1, 511, 3]
    offsets = np.cumsum([0, *sizes])
    means, variances = random.normal(0, 2, (offsets[-1], 5)), random.uniform(0.3, 3, (offsets[-1], 5))
    weights, frames = random.random(offsets[-1]), random.normal(0, 3, (length, 5))
    densities = (
        np.log(weights) - ((frames[:, None] - means) ** 2 / variances + np.log(2 * np.pi * variances)).sum(2) / 2
    )
    expected = np.stack([logsumexp(part, axis=1) for part in np.split(densities, offsets[1:-1], axis=1)], axis=1)
    scores = MixtureScorer(Mixtures.of_moments(offsets, weights, means, variances))

    np.testing.assert_allclose(scores.loglikes("u", frames), expected, atol=1e-4)
    for pdfs in ([6, 2, 2, 0], []):
        found = scores.loglikes("u", frames, np.array(pdfs, int))
        assert found.dtype == np.float32
        assert found.flags.c_contiguous
        np.testing.assert_allclose(found, expected[:, pdfs], atol=1e-4)
    times, pdfs = random.permutation(length), random.integers(len(sizes), size=length)
    np.testing.assert_allclose(scores.entries("u", frames, times, pdfs), expected[times, pdfs], atol=1e-4)


def test_pdfs_frames_and_dimensions_that_do_not_exist_are_refused():
    scores = MixtureScorer(Mixtures.of_moments(np.arange(2), np.ones(1), np.zeros((1, 2)), np.ones((1, 2))))
    with pytest.raises(IndexError):
        scores.loglikes("u", np.zeros((3, 2)), np.array([1]))
    with pytest.raises(IndexError):
        scores.entries("u", np.zeros((3, 2)), np.array([3]), np.array([0]))
    with pytest.raises(ValueError, match="4 dimensions"):
        scores.loglikes("u", np.zeros((3, 4)))
