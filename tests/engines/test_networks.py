from dataclasses import replace

import numpy as np
import pytest
from support.engines import both_engines, make_engine, needs_kaldi
from support.networks import (
    SCALE,
    SHAPES,
    Utterances,
    both_trainers,
    cross_entropy,
    flat,
    in_doubles,
    needs_torch,
    objective,
    sequence_pass,
    slow_loglikes,
)

from farfield.engines.embedded.network_scorer import NetworkScorer
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import AdamW, Descent, DivergenceError, Examples
from farfield.engines.options import Weights
from farfield.formats.kaldi.archive import write_matrices
from farfield.formats.kaldi.lattice_io import read_lattices
from farfield.recipe.models import Complement
from farfield.stages.training.divergence import require_finite

DESCENT = Descent(0.01, 128, 10.0, 0.0, 0.0)
ADAMW = AdamW(lambda done: 0.01, 0.01, 40, 16, 0.1, 0.1, 3, 0.1, True)


@pytest.fixture(scope="module")
def speech(reference):
    return Utterances(reference)


@pytest.mark.parametrize("activation", SHAPES)
@pytest.mark.parametrize("length", [1, 3, 30])
def test_scores_follow_the_definition(speech, monkeypatch, activation, length):
    monkeypatch.setattr("farfield.engines.embedded.network_scorer.BLOCK_FRAMES", 7)
    network, frames = speech.network(activation), next(iter(speech.frames.values()))[30 : 30 + length]
    scorer, expected = NetworkScorer(network), slow_loglikes(network, frames)
    np.testing.assert_allclose(scorer.loglikes("", frames), expected, atol=1e-4)
    times, pdfs = np.array([0, length - 1, 0]), np.array([7, 2, 2])
    np.testing.assert_allclose(scorer.entries("", frames, times, pdfs), expected[times, pdfs], atol=1e-4)
    np.testing.assert_allclose(scorer.loglikes("", frames, pdfs), expected[:, pdfs], atol=1e-4)
    np.testing.assert_allclose(
        np.diff(scorer.on_demand("", frames, pdfs).loglikes), np.diff(expected[:, pdfs]), atol=1e-4
    )


@both_engines("networks", "lattices")
@pytest.mark.parametrize(("activation", "bottleneck"), [*((own, None) for own in SHAPES), ("relu", 6)])
def test_rescored_paths_cost_what_the_network_says(speech, tmp_path, engine_name, activation, bottleneck):
    network = speech.network(activation, bottleneck=bottleneck)
    engine, out = make_engine(engine_name, tmp_path, 2), tmp_path / "lat.ark"
    engine.decoding.rescore(network, speech.features, speech.lattices, out)
    best, weights = engine.lattices.best_alignments([out], Weights(1e-4)), Weights(1e-4)
    assert best.keys() == speech.frames.keys()
    for key, (path,) in engine.lattices.nbest([out], weights, 1).items():
        loglikes = NetworkScorer(network).loglikes(key, speech.frames[key])
        expected = -loglikes[np.arange(len(loglikes)), speech.transitions.pdf[best[key]]].sum()
        assert path.cost * weights.lm_weight == pytest.approx(expected, abs=0.1)


@needs_torch
@needs_kaldi("networks")
@pytest.mark.parametrize("activation", SHAPES)
@pytest.mark.parametrize("max_change", [0.05, 100.0])
def test_one_minibatch_changes_the_weights_as_nnet2_does(speech, tmp_path, activation, max_change):
    key, network = next(iter(speech.pdfs)), speech.network(activation, SHAPES["tanh"])
    write_matrices(tmp_path / "few.ark", [(key, speech.frames[key][40:100])])
    examples = Examples(Features((tmp_path / "few.ark",)), {key: speech.pdfs[key][40:100]}, 1)
    ours, kaldi = (
        make_engine(name, tmp_path).networks.descend(network, [examples], DESCENT._replace(max_change=max_change))[0]
        for name in ("embedded", "kaldi")
    )
    assert ours.log_probability == pytest.approx(kaldi.log_probability, abs=0.01)
    # nnet2 stores its examples in 8 bits.
    error, step = flat(ours.network) - flat(kaldi.network), flat(kaldi.network) - flat(network)
    assert np.linalg.norm(error) < 0.03 * np.linalg.norm(step)


@both_trainers
def test_descent_learns_the_same_on_any_number_of_threads(speech, tmp_path, engine_name):
    network, step = speech.network(), DESCENT._replace(dropout=0.1, input_noise=0.1)
    shares = [Examples(speech.features, speech.pdfs, seed) for seed in (1, 2)]
    one, two = (make_engine(engine_name, tmp_path, count).networks.descend(network, shares, step) for count in (1, 2))
    assert cross_entropy(speech, one[0].network) < cross_entropy(speech, network) - 0.3
    assert not np.array_equal(flat(one[0].network), flat(one[1].network))
    np.testing.assert_array_equal([flat(own.network) for own in one], [flat(own.network) for own in two])


@needs_torch
@needs_kaldi("networks")
@pytest.mark.parametrize("regulariser", [{"input_noise": 1.0}, {"dropout": 0.3}])
def test_a_regulariser_disturbs_a_network_as_much_on_both_engines(speech, tmp_path, regulariser):
    ours, kaldi = (make_engine(name, tmp_path).networks for name in ("embedded", "kaldi"))
    network, shares = speech.network(), [Examples(speech.features, speech.pdfs, 1)]
    for _ in range(5):
        network = ours.descend(network, shares, DESCENT)[0].network
    still, plain = DESCENT._replace(learning_rate=1e-9, **regulariser), cross_entropy(speech, network)
    expected, found = (-own.descend(network, shares, still)[0].log_probability - plain for own in (ours, kaldi))
    assert expected > 0.1
    assert found == pytest.approx(expected, rel=0.15)


@needs_torch
def test_adamw_learns_the_same_on_any_number_of_threads(speech, tmp_path):
    network, examples = speech.network("relu"), Examples(speech.features, speech.pdfs, 1)
    one, two = (make_engine("embedded", tmp_path, n).time_delay.train(network, examples, ADAMW, {})[0] for n in (1, 3))
    assert cross_entropy(speech, one.network) < cross_entropy(speech, network) - 0.1
    np.testing.assert_array_equal(flat(one.network), flat(two.network))


@needs_torch
def test_utterances_shorter_than_a_chunk_count_only_their_own_frames(speech, tmp_path):
    network, examples = speech.network("relu"), Examples(speech.features, speech.pdfs, 1)
    still = AdamW(lambda done: 0.0, 0.0, 4, 1000, 0.0, 0.0, 0, 0.0, False)
    learned, _ = make_engine("embedded", tmp_path).time_delay.train(network, examples, still, {})
    assert -learned.log_probability == pytest.approx(cross_entropy(speech, network), rel=1e-4)


@both_trainers
def test_divergence_is_noticed(speech, tmp_path, engine_name):
    network, facet = speech.network(), make_engine(engine_name, tmp_path).networks
    broken = replace(network, shift=np.full_like(network.shift, np.nan))
    with pytest.raises(DivergenceError):
        require_finite(*facet.descend(broken, [Examples(speech.features, speech.pdfs, 1)], DESCENT)[0])
    with pytest.raises(DivergenceError):
        require_finite(facet.sequence(broken, speech.features, sequence_pass(speech), 1e-4))


@needs_torch
@pytest.mark.parametrize("activation", SHAPES)
@pytest.mark.parametrize("complement", [None, Complement()])
def test_the_sequence_gradient_agrees_with_finite_differences(speech, activation, complement):
    from farfield.engines.embedded.nets.model import Model
    from farfield.engines.embedded.nets.sequence import sequence_loss

    network, rules = in_doubles(speech.network(activation)), sequence_pass(speech, complement)
    model, (key, lattice) = Model(network), next(read_lattices(speech.lattices))
    sequence_loss(model, key, speech.frames[key], lattice, rules).backward()
    for number, parameter in enumerate(model.parameters):
        gradient, step = -SCALE * parameter.grad.cpu().numpy(), 1e-3
        direction, values = gradient / np.linalg.norm(gradient), []
        for sign in (1, -1):
            moved = network.parameters
            moved[number] = moved[number] + sign * step * direction
            values.append(objective(speech, network.with_parameters(moved), complement, 1, slow_loglikes))
        assert (values[0] - values[1]) / (2 * step) == pytest.approx(np.linalg.norm(gradient), rel=0.02)


@both_trainers
def test_sequence_training_climbs_and_a_twin_without_alpha_is_its_base(speech, tmp_path, engine_name):
    network = speech.network()
    base, same, twin = (
        make_engine(engine_name, tmp_path, threads).networks.sequence(
            network, speech.features, sequence_pass(speech, complement), 1e-4
        )
        for threads, complement in enumerate([None, Complement(alpha=0, boost=0), Complement()], 1)
    )
    assert objective(speech, base) > objective(speech, network)
    np.testing.assert_array_equal(flat(same), flat(base))
    assert objective(speech, twin, Complement()) > objective(speech, base, Complement())


@needs_torch
@needs_kaldi("networks")
@pytest.mark.parametrize("complement", [None, Complement()])
def test_both_engines_take_the_same_sequence_step(speech, tmp_path, complement):
    # On a short utterance: over long ones, nnet2's 8-bit features shift the posteriors of the paths.
    network, rules = speech.network(), sequence_pass(speech, complement)._replace(keys=list(speech.pdfs)[:1])
    ours, kaldi = (
        flat(make_engine(name, tmp_path).networks.sequence(network, speech.features, rules, 1e-4)) - flat(network)
        for name in ("embedded", "kaldi")
    )
    assert np.linalg.norm(ours - kaldi) < 0.05 * np.linalg.norm(kaldi)
