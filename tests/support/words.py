"""Small whole-word models, and speech drawn from them."""

import numpy as np

from farfield.wordhmm.densities import Heard
from farfield.wordhmm.model import Topology, WordModels


def random_models(rng, words="abc", word_states=4, silence_states=2, gaussians=1, dim=5, spread=3.0):
    topology = Topology(tuple(words), word_states, silence_states)
    stay = rng.uniform(0.5, 0.8, topology.states)
    transitions = np.stack([stay, 1 - stay, 0 * stay], axis=1)
    transitions[silence_states - 1] = 0.6, 0.3, 0.1
    shape = topology.states, gaussians, dim
    weights = rng.dirichlet(np.full(gaussians, 5), topology.states)
    means, variances = spread * rng.standard_normal(shape), rng.uniform(0.5, 2, shape)
    return WordModels(topology, transitions, weights, means, variances, np.full(dim, 1 + spread**2))


def draw_states(models, words, rng):
    """Silence, the words, and silence."""
    names, size, silent = models.topology
    chain = [silent + size * names.index(word) + state for word in words for state in range(size)]
    chain = np.array([*range(silent), *chain, *range(silent)])
    return np.repeat(chain, rng.geometric(1 - models.transitions[chain, 0]))


def draw_speech(models, rng, count, static=1.0, dynamic=0.0):
    """A third of the features have no uncertainty, as where a front end changes nothing."""
    speech = []
    for _ in range(count):
        words = tuple(rng.choice(models.topology.words, rng.integers(1, 5)).tolist())
        states = draw_states(models, words, rng)
        picks = (rng.random((len(states), 1)) > models.weights[states].cumsum(axis=1)).sum(axis=1)
        means, variances = models.means[states, picks], models.variances[states, picks]
        uncertainty = rng.exponential(2, means.shape) * (rng.random(means.shape) > 1 / 3)
        frames = rng.normal(means, np.sqrt(static * variances + dynamic * uncertainty))
        speech.append(Heard(words, frames.astype(np.float32), uncertainty.astype(np.float32)))
    return speech


def words_of(spoken):
    return tuple(own.word for own in spoken)
