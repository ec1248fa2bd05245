from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize, minimize_scalar
from support.words import draw_states, random_models, words_of

from farfield.scoring.wer import count_errors
from farfield.wordhmm import inner
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.remos import RemosDecoder
from farfield.wordhmm.reverberation import ReverberationModel
from farfield.wordhmm.viterbi import Decoder


def batch_of(size, **rows):
    batch = np.zeros((inner.ROWS, size), np.float32)
    for name, values in rows.items():
        batch[getattr(inner, name)] = values
    return batch


@pytest.mark.parametrize("seed", range(12))
def test_the_first_step_agrees_with_a_numerical_optimiser(seed):
    """Over x0 and every h_m, under the constraint of Eq. 5. Every third x is so low that x0 meets its floor."""
    rng = np.random.default_rng(seed)
    clean, means, variances = rng.uniform(0.5, 3, 6), rng.uniform(0.1, 1, 6), rng.uniform(0.01, 0.1, 6)
    mean, variance = rng.uniform(1, 3, 2)
    x = clean @ means * (rng.uniform(1, 2) if seed % 3 else 0.2)

    def tail_cost(h):
        return ((h - means) ** 2 / variances).sum()

    best = minimize(
        lambda own: (own[0] - mean) ** 2 / variance + tail_cost(own[1:]),
        np.append(mean, means),
        bounds=[(inner.DIRECT_FLOOR * mean, None)] + [(None, None)] * 6,
        constraints={"type": "eq", "fun": lambda own: own[0] + clean @ own[1:] - x},
        tol=1e-12,
    ).x
    batch = batch_of(1, HEARD=x, MEAN=mean, VARIANCE=variance, TAIL_MEAN=clean @ means)
    batch[inner.TAIL_VARIANCE] = clean**2 @ variances
    inner.first_step(batch, 1)
    assert (batch[inner.DIRECT, 0] == pytest.approx(inner.DIRECT_FLOOR)) == (seed % 3 == 0)
    assert batch[inner.DIRECT, 0] * mean == pytest.approx(best[0], rel=1e-4)
    assert batch[inner.COST, 0] == pytest.approx(tail_cost(best[1:]), rel=1e-3, abs=1e-5)


def test_the_second_step_finds_the_highest_of_the_quartic_s_roots():
    rng, size = np.random.default_rng(0), 600
    q, speech, room = 10 ** rng.uniform([-4, -3, -1], [4, 2, 3], (size, 3)).T
    batch = batch_of(size, DIRECT=q, SPEECH_PRECISION=speech, ROOM_PRECISION=room)
    inner.second_step(batch, size)
    logs, winners = np.linspace(-10, 10, 4001), []
    for i in range(size):

        def cost(log, i=i):
            return speech[i] * (q[i] / np.exp(log) - 1) ** 2 + room[i] * (np.exp(log) - 1) ** 2

        values = cost(logs)
        dips = logs[1:-1][(values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])]
        found = [minimize_scalar(cost, bounds=(own - 0.01, own + 0.01), options={"xatol": 1e-9}) for own in dips]
        best = min(found, key=lambda own: own.fun)
        winners += [found.index(best)] * (len(found) > 1)
        assert batch[inner.COST, i] == pytest.approx(best.fun, rel=1e-3, abs=1e-4)
        assert batch[inner.CLEAN, i] == pytest.approx(q[i] / np.exp(best.x), rel=0.02)
    assert min(winners.count(0), winners.count(1)) >= 5, "three roots, with the least and the greatest winning"


def spectral_models(rng, **shape):
    models = random_models(rng, **shape)
    means = np.exp(models.means / 3)
    means[: models.topology.silence_states] = 0.05
    return replace(models, means=means, variances=(0.25 * means) ** 2, overall_variance=means.var(axis=0)[0])


def room_of(rng, frames, dim):
    means = np.exp(-np.arange(frames) / 6)[:, None] * rng.uniform(0.5, 1, (frames, dim))
    means /= means.sum(axis=0)
    return ReverberationModel(means, (0.2 * means) ** 2)


def produce(models, room, words, rng):
    """Eq. 1, with a new draw of the whole reverberation model at each frame."""
    states = np.pad(draw_states(models, words, rng), (0, len(room.means)), "edge")
    clean = np.abs(rng.normal(models.means[states, 0], np.sqrt(models.variances[states, 0])))
    past = [np.pad(clean, ((m, 0), (0, 0)))[: len(clean)] for m in range(len(room.means))]
    draws = rng.normal(room.means, np.sqrt(room.variances), (len(clean), *room.means.shape))
    return np.einsum("tmc,mtc->tc", draws, past).astype(np.float32)


def slow_inner(x, mean, variance, room, history):
    """The paper's two steps with every h_m spelt out. Gives s0 and the log density of Eq. 3."""
    gain, spread = room.means[0], room.variances[0]
    past = np.array(history[::-1][: len(room.means) - 1]).reshape(-1, len(x))
    means, variances = room.means[1 : len(past) + 1], room.variances[1 : len(past) + 1]
    direct_mean, direct_variance = gain * mean, variance * spread + variance * gain**2 + spread * mean**2
    tail_mean, tail_variance = (past * means).sum(axis=0), (past**2 * variances).sum(axis=0)
    x0 = direct_mean + direct_variance * (x - direct_mean - tail_mean) / (direct_variance + tail_variance)
    x0 = np.maximum(x0, np.minimum(inner.DIRECT_FLOOR * direct_mean, x))
    later = means + past * variances * (x - x0 - tail_mean) / np.maximum(tail_variance, 1e-30)
    cost, s0 = ((later - means) ** 2 / variances).sum() + np.log(variance).sum(), []
    for y, ms, vs, mh, vh in zip(x0, mean, variance, gain, spread, strict=True):
        roots = np.roots([vs, -mh * vs, 0, ms * vh * y, -(y**2) * vh])
        roots = roots[(abs(roots.imag) < 1e-9) & (roots.real > 0)].real
        costs = (y / roots - ms) ** 2 / vs + (roots - mh) ** 2 / vh
        cost, s0 = cost + costs.min(), [*s0, y / roots[costs.argmin()]]
    return np.array(s0), -cost / 2


@pytest.mark.parametrize("memory", [1, 2, 5])
def test_the_search_takes_the_path_of_a_slow_one_that_copies_every_history(memory):
    rng = np.random.default_rng(memory)
    models, room = spectral_models(rng, words="ab", word_states=2, dim=2), room_of(rng, memory, 2)
    frames = produce(models, room, "abba", rng)
    frames *= rng.lognormal(0, 0.5, frames.shape).astype(np.float32)
    decoder = RemosDecoder(models, room, penalty=1.0)
    graph, tokens = decoder.graph, None
    for x in frames.astype(float):
        offers = {}
        for node in range(len(graph.states)):
            arcs = range(graph.first_arc[node], graph.first_arc[node + 1])
            before = [(0.0, [], [], decoder.costs.initial[node])] if graph.initial[node] else []
            if tokens:
                before = [
                    (*tokens[graph.sources[a]], decoder.costs.arcs[a]) for a in arcs if graph.sources[a] in tokens
                ]
            for score, path, history, weight in before:
                s0, fit = slow_inner(x, models.means[node, 0], models.variances[node, 0], room, history)
                offers.setdefault(node, []).append((score + weight + fit, [*path, node], [*history, s0]))
        tokens = {node: max(own, key=lambda token: token[0]) for node, own in offers.items()}
    expected = max((tokens[node] for node in np.flatnonzero(graph.final)), key=lambda token: token[0])[1]
    assert decoder.path(frames)[0].tolist() == expected


def test_on_features_of_its_own_model_remos_recovers_the_words_where_clean_models_fail():
    rng = np.random.default_rng(0)
    models, room = spectral_models(rng, words="abcdef", word_states=5, dim=12), room_of(rng, 20, 12)
    texts = [tuple(rng.choice(list("abcdef"), 4)) for _ in range(25)]
    speech = [Heard(words, produce(models, room, words, rng)) for words in texts]

    def rate(recognise):
        return sum(count_errors(heard.words, words_of(recognise(heard))) for heard in speech).wer

    baselines = [
        Decoder(Densities(models.floored(floor)), [penalty]) for floor in (0, 0.01, 0.1) for penalty in (0, 30, 100)
    ]
    assert min(rate(lambda heard, own=own: own(heard)[0]) for own in baselines) > 15
    for beam in (np.inf, 100):
        decoder = RemosDecoder(models, room, 10.0, beam)
        assert rate(lambda heard, own=decoder: own(heard.frames)) <= 2


def test_no_level_or_beam_breaks_the_search():
    rng = np.random.default_rng(1)
    models, room = spectral_models(rng, dim=8), room_of(rng, 6, 8)
    frames = produce(models, room, "cab", rng)
    for level in (1e-6, 1e12):
        assert words_of(RemosDecoder(models.amplified(level), room, 5.0)(level * frames)) == tuple("cab")
    for odd in (0 * frames, 1e6 * frames, frames[:12]):
        assert len(RemosDecoder(models, room, 0.0, beam=1e-3).path(odd)[0]) == len(odd)
    assert RemosDecoder(models, room, 0.0)(frames[:1]) == []


@pytest.mark.parametrize("stopped", [[0], [7], [0, 6, 7]])
def test_noise_in_channels_that_the_room_stops_changes_nothing(stopped):
    rng = np.random.default_rng(1)
    models, room = spectral_models(rng, dim=8), room_of(rng, 6, 8)
    room.means[:, stopped] *= 1e-3
    room.variances[:, stopped] *= 1e-6
    frames, decoder = produce(models, room, "cab", rng), RemosDecoder(models, room, 5.0)
    noisy = frames.copy()
    noisy[:, stopped] += rng.uniform(0.1, 0.2, (len(frames), len(stopped)))
    assert decoder(noisy) == decoder(frames) and words_of(decoder(noisy)) == tuple("cab")
