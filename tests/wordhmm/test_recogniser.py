import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm
from support.words import draw_speech, random_models, words_of

from farfield.errors import InputError
from farfield.wordhmm import stored
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.descent import descend
from farfield.wordhmm.model import BACK, ONWARD, STAY, WordModels
from farfield.wordhmm.occupancy import occupancy_of
from farfield.wordhmm.settings import Training
from farfield.wordhmm.training import retrain, split, train
from farfield.wordhmm.viterbi import Decoder


def slow_loglikes(models, heard, dynamic=0.0):
    variances = models.variances + (dynamic * heard.uncertainty)[:, None, None]
    each = norm.logpdf(heard.frames[:, None, None], models.means, np.sqrt(variances)).sum(axis=3)
    return logsumexp(each + np.log(models.weights), axis=2)


def every_path(models, frames):
    """(words, states, kinds of transition) of each path through the word loop, spelt out without its graph."""
    names, size, silent = models.topology
    firsts = {(): 0, **{(word,): silent + size * number for number, word in enumerate(names)}}
    lasts = {silent - 1, *(silent + size * (number + 1) - 1 for number in range(len(names)))}
    paths = [(word, (state,), ()) for word, state in firsts.items()]
    for _ in range(frames - 1):
        longer = []
        for words, states, kinds in paths:
            state = states[-1]
            moves = [((), state, STAY)] + [((), state + 1, ONWARD)] * (state not in lasts)
            if state in lasts:
                moves += [(w, to, BACK if not w and state < silent else ONWARD) for w, to in firsts.items()]
            longer += [(words + word, (*states, to), (*kinds, kind)) for word, to, kind in moves]
        paths = longer
    return [path for path in paths if path[1][-1] in lasts]


def score(models, loglikes, states, kinds):
    return loglikes[np.arange(len(states)), states].sum() + np.log(models.transitions[states[:-1], kinds]).sum()


@pytest.mark.parametrize(("dim", "dynamic"), [(1, None), (5, None), (5, 0.7), (8, 1e3), (39, 1.0)])
def test_densities_are_those_of_the_formula(dim, dynamic):
    rng = np.random.default_rng(dim)
    models = random_models(rng, gaussians=3, dim=dim)
    (heard,) = draw_speech(models, rng, 1)
    weights = dynamic and dynamic * rng.random(dim)
    expected = slow_loglikes(models, heard, 0.0 if dynamic is None else weights)
    np.testing.assert_allclose(Densities(models, weights).of_states(heard), expected, rtol=1e-4, atol=1e-3)


@pytest.mark.parametrize(("word_states", "silence_states"), [(2, 2), (1, 1), (2, 3)])
def test_the_search_and_the_occupancies_agree_with_a_list_of_all_paths(word_states, silence_states):
    rng = np.random.default_rng(word_states + silence_states)
    models = random_models(rng, "ab", word_states, silence_states, gaussians=2, dim=2, spread=1.0)
    count = 6 if word_states == 1 else 8
    paths = every_path(models, count)
    for _ in range(3):
        heard = Heard(("a", "a"), 2 * rng.standard_normal((count, 2), np.float32), np.zeros((count, 2)))
        loglikes = slow_loglikes(models, heard)
        scores = np.array([score(models, loglikes, list(states), list(kinds)) for _, states, kinds in paths])
        penalties = -3.0, 0.0, 2.0
        for penalty, found in zip(penalties, Decoder(Densities(models), penalties)(heard), strict=True):
            assert words_of(found) == paths[np.argmax(scores - [penalty * len(own[0]) for own in paths])][0]

        fitting = [index for index, own in enumerate(paths) if own[0] == heard.words]
        total, posteriors, counts = logsumexp(scores[fitting]), np.zeros(loglikes.shape), 0 * models.transitions
        for index in fitting:
            _, states, kinds = paths[index]
            posteriors[np.arange(count), states] += np.exp(scores[index] - total)
            np.add.at(counts, (states[:-1], kinds), np.exp(scores[index] - total))
        occupancy, ours = occupancy_of(Densities(models), [heard]), np.zeros(loglikes.shape)
        np.add.at(ours, (occupancy.frames, occupancy.gaussians // 2), occupancy.weights)
        assert occupancy.log_likelihood == pytest.approx(total / count, abs=1e-4)
        np.testing.assert_allclose(ours, posteriors, atol=1e-3)
        np.testing.assert_allclose(occupancy.transitions, counts, atol=1e-3)


def test_words_have_their_times_and_too_few_frames_give_none():
    models = random_models(np.random.default_rng(0), spread=20.0)
    states = [0, 1, 1, 2, 3, 3, 4, 5, 2, 3, 4, 5, 5, 0, 1, 10, 11, 12, 13]
    decoder = Decoder(Densities(models), [0.0])
    frames = models.means[states, 0].astype(np.float32)
    assert decoder(Heard((), frames)) == [[("a", 3, 8), ("a", 8, 13), ("c", 15, 19)]]
    assert decoder(Heard((), frames[:1])) == [[]]


def test_a_transcript_that_the_speech_does_not_fit_still_has_occupancies():
    models = random_models(np.random.default_rng(0), spread=100.0)
    occupancy = occupancy_of(Densities(models), [Heard(tuple("abcabc"), np.tile(models.means[0], (30, 1)))])
    np.testing.assert_allclose(np.bincount(occupancy.frames, occupancy.weights), 1, atol=1e-3)


def test_training_raises_the_likelihood_and_learns_the_words_on_any_number_of_threads():
    rng = np.random.default_rng(1)
    speech, curve = draw_speech(random_models(rng, gaussians=2, dim=8), rng, 130), []
    settings = Training(word_states=4, silence_states=2, iterations=8)
    models = train(speech[30:], settings, 2, report=lambda *point: curve.append(point))
    assert all(after >= before - 1e-4 for (was, before), (size, after) in itertools.pairwise(curve) if was == size)
    assert curve[-1][1] > curve[7][1] + 1
    decoder = Decoder(Densities(models), [5.0])
    assert sum(words_of(decoder(heard)[0]) == heard.words for heard in speech[:30]) >= 28
    np.testing.assert_array_equal(train(speech[30:], settings, 2, threads=3).means, models.means)


def test_splitting_keeps_each_state_s_mean():
    models = random_models(np.random.default_rng(2), gaussians=2)
    wider = split(models)
    assert wider.weights.shape[1] == 3 and (wider.means[:, 2] != wider.means[:, 0]).all()
    np.testing.assert_allclose(*(np.einsum("sk,skd->sd", own.weights, own.means) for own in (wider, models)))


def test_single_pass_retraining_gives_the_moments_of_the_other_features():
    rng = np.random.default_rng(3)
    models = random_models(rng, spread=8.0)
    speech = draw_speech(models, rng, 300)
    other = retrain(models, speech, [3 * heard.frames[:, :2] + 10 for heard in speech])
    np.testing.assert_allclose(other.means, 3 * models.means[..., :2] + 10, atol=0.6)
    np.testing.assert_allclose(other.variances, 9 * models.variances[..., :2], rtol=0.2)


def test_models_are_stored_with_a_version_and_damage_is_named(tmp_path, monkeypatch):
    rng, path = np.random.default_rng(4), tmp_path / "models.npz"
    (models := random_models(rng, ["ü", "三", "a'b"])).save(path)
    loaded = WordModels.load(path)
    assert loaded.topology == models.topology
    np.testing.assert_array_equal(loaded.variances, models.variances)
    whole = path.read_bytes()
    for length in rng.integers(len(whole), size=20):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"models\.npz is missing, damaged"):
            WordModels.load(path)
    np.savez(path, format=1, kind="word models", words=np.array([{}], object))
    with pytest.raises(InputError, match="pickle"):
        WordModels.load(path)
    with monkeypatch.context() as patch:
        patch.setattr(stored, "FORMAT", stored.FORMAT + 1)
        models.save(path)
    with pytest.raises(InputError, match="Upgrade"):
        WordModels.load(path)


def test_descent_finds_the_bottom_of_a_valley_and_leaves_a_flat_axis_alone():
    grid = {"x": range(11), "y": range(11), "flat": "abc"}
    tried = descend(grid, lambda at: (at["x"] - 9) ** 2 + (at["y"] - 1) ** 2 + 0.3 * abs(at["x"] + at["y"] - 10))
    assert tried[0] == ({"x": 9, "y": 1, "flat": "b"}, 0) and len(tried) < 40
