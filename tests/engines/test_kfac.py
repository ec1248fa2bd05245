"""K-FAC and the hand-written backward pass, against autograd and the definitions."""

from dataclasses import replace

import numpy as np
import pytest
from support.engines import make_engine
from support.networks import Utterances, cross_entropy, flat, in_doubles, objective, sequence_pass

from farfield.engines.network_protocol import DivergenceError, Examples, KfacStep, SequenceStep
from farfield.errors import InputError
from farfield.formats.kaldi.lattice_io import read_lattices
from farfield.formats.kaldi.posterior import Posterior
from farfield.recipe.models import Complement

torch = pytest.importorskip("torch")

from farfield.engines.embedded.nets import kfac, kfac_sequence  # noqa: E402
from farfield.engines.embedded.nets.chunks import dropout_masks  # noqa: E402
from farfield.engines.embedded.nets.cross_entropy import frame_derivatives  # noqa: E402
from farfield.engines.embedded.nets.feed_forward import FeedForward  # noqa: E402
from farfield.engines.embedded.nets.model import Model  # noqa: E402
from farfield.engines.embedded.nets.sequence import sequence_loss  # noqa: E402

SHAPE = [(-2, 0, 2), (0,)]
STEP = KfacStep(lambda done: 0.1, 0.01, 300, 0.1, 0.1)


@pytest.fixture(scope="module")
def speech(reference):
    return Utterances(reference)


def assert_same_gradients(trace, model):
    found = [own for inputs, derivative in trace for own in (derivative.T @ inputs, derivative.sum(dim=0))]
    for own, parameter in zip(found, model.parameters, strict=True):
        np.testing.assert_allclose(own, -parameter.grad, atol=1e-4)


@pytest.mark.parametrize("activation", ["tanh", "sigmoid", "relu"])
@pytest.mark.parametrize(("dropout", "bottleneck"), [(0, None), (0.3, None), (0.3, 5)])
def test_the_backward_pass_agrees_with_autograd(speech, activation, dropout, bottleneck):
    network, rng = in_doubles(speech.network(activation, SHAPE, bottleneck=bottleneck)), np.random.default_rng(0)
    windows, pdfs = rng.normal(size=(20, 5, 40)), torch.arange(20)[:, None]
    masks, slow, fast = dropout_masks(network, 20, dropout, rng), Model(network, "cpu"), FeedForward(network, "cpu")
    expected = slow.log_posteriors(windows, masks)[:, 0].gather(1, pdfs).sum()
    (-expected).backward()
    logits, hidden = fast.forward(windows[:, ::2].reshape(20, -1), [mask[:, 0] for mask in masks])
    log_probability, derivative = frame_derivatives(logits, pdfs)
    assert log_probability == pytest.approx(expected.item())
    assert_same_gradients(fast.backward(hidden, derivative), slow)


def test_steps_follow_the_definition_and_go_on_from_the_moments(speech):
    network, rng = in_doubles(speech.network("relu", SHAPE)), np.random.default_rng(0)
    model, moments = FeedForward(network, "cpu"), {}
    batches = [[[rng.normal(size=(9, n)) for n in own.weights.shape[::-1]] for own in network.layers] for _ in range(2)]
    for batch in batches:
        pieces = [[tuple(torch.tensor(own[part]) for own in pair) for pair in batch] for part in np.s_[:4, 4:]]
        (optimiser := kfac.Kfac(model, moments, 1)).step(pieces, 0.1, 0.5)
        moments = optimiser.moments()

    def damped(scatter):
        return scatter + kfac.DAMPING * np.trace(scatter) / len(scatter) * np.eye(len(scatter))

    for number, (before, after) in enumerate(zip(network.layers, model.network().layers, strict=True)):
        weights, bias, gradient, right, left = before.weights, before.bias, 0, 0, 0
        for inputs, derivative in (batch[number] for batch in batches):
            inputs = np.column_stack([inputs, np.ones(9)])
            gradient = kfac.MOMENTUM * gradient + derivative.T @ inputs
            right = kfac.SCATTER_MEMORY * right + inputs.T @ inputs
            left = kfac.SCATTER_MEMORY * left + derivative.T @ derivative
            used = np.diag(np.diag(left)) if before.activation == "softmax" else left
            step = np.linalg.inv(damped(used)) @ gradient @ np.linalg.inv(damped(right))
            step *= 0.1 / np.sqrt((step**2).sum(axis=1).mean())
            weights, bias = 0.95 * weights + step[:, :-1], bias + step[:, -1]
        np.testing.assert_allclose(after.weights, weights, atol=1e-9)
        np.testing.assert_allclose(after.bias, bias, atol=1e-9)


def test_it_learns_the_same_on_any_number_of_threads(speech, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.engines.embedded.nets.cross_entropy.FRAMES_PER_CORE", 64)
    network, examples = speech.network("relu", SHAPE, bottleneck=8), Examples(speech.features, speech.pdfs, 1)
    one, two = (make_engine("embedded", tmp_path, n).kfac.train(network, examples, STEP, {})[0] for n in (1, 3))
    assert cross_entropy(speech, one.network) < cross_entropy(speech, network) - 0.3
    np.testing.assert_array_equal(flat(one.network), flat(two.network))


def test_training_sees_the_frames_that_decoding_sees(speech, tmp_path):
    network, still = speech.network("relu", [(-4, -2, 0, 2), (0,)]), KfacStep(lambda done: 0.0, 0, 700, 0, 0)
    learned, _ = make_engine("embedded", tmp_path).kfac.train(
        network, Examples(speech.features, speech.pdfs, 1), still, {}
    )
    assert -learned.log_probability == pytest.approx(cross_entropy(speech, network), rel=1e-4)


@pytest.mark.parametrize(("complement", "smoothing"), [(None, 0), (Complement(), 0), (None, 0.1)])
def test_the_sequence_gradient_agrees_with_autograd(speech, monkeypatch, complement, smoothing):
    network, rules = in_doubles(speech.network("relu", SHAPE, bottleneck=8)), sequence_pass(speech, complement)
    key, lattice = next(read_lattices(speech.lattices))
    frames, slow, useful = speech.frames[key], Model(network, "cpu"), np.arange(len(speech.frames[key])) % 3 > 0
    monkeypatch.setattr(kfac_sequence, "useful_frames", lambda *_: useful)

    def weights(key, denominator):
        signed = rules.weights(key, denominator)
        return signed.reweighted(signed.weights * useful[signed.frames])

    loss = sequence_loss(slow, key, frames, lattice, rules._replace(weights=weights))
    outputs = slow.log_posteriors(network.padded_input(frames)[None])[0]
    (loss - smoothing * outputs[np.arange(len(frames)), speech.pdfs[key]].sum()).backward()
    trace = kfac_sequence.sequence_trace(FeedForward(network, "cpu"), key, frames, lattice, rules, smoothing)
    for (inputs, derivative), parameter in zip(trace, slow.parameters[::2], strict=True):
        assert (derivative.T @ inputs + parameter.grad).norm() < 1e-3 * parameter.grad.norm()


def test_frames_that_are_settled_or_lack_their_reference_are_left_out():
    def posterior(*entries):
        frames, ids, weights = map(np.array, zip(*entries, strict=True))
        return Posterior(3, frames, ids, weights)

    pdf, reference = np.array([0, 0, 0, 1]), np.array([1, 1, 1])
    denominator = posterior((0, 2, 0.5), (0, 3, 0.5), (1, 3, 1.0), (2, 1, 0.999), (2, 3, 0.001))
    signed = posterior((0, 1, 0.5), (0, 3, -0.5), (1, 1, 1.0), (1, 3, -1.0), (2, 1, 0.001), (2, 3, -0.001))
    assert kfac_sequence.useful_frames(signed, denominator, reference, pdf).tolist() == [True, False, False]


def test_sequence_training_climbs_and_a_twin_without_alpha_is_its_base(speech, tmp_path):
    network, step = speech.network("relu", SHAPE), SequenceStep(0.02, 0)
    base, same, twin = (
        make_engine("embedded", tmp_path, threads).kfac.sequence(
            network, speech.features, sequence_pass(speech, complement), step
        )
        for threads, complement in enumerate([None, Complement(alpha=0, boost=0), Complement()], 1)
    )
    assert objective(speech, base) > objective(speech, network)
    np.testing.assert_array_equal(flat(same), flat(base))
    assert objective(speech, twin, Complement()) > objective(speech, base, Complement())


def test_a_pass_without_a_useful_frame_changes_nothing(speech, tmp_path, monkeypatch):
    monkeypatch.setattr(kfac_sequence, "MIN_FRAME_WEIGHT", 3)
    network, facet = speech.network("relu", SHAPE), make_engine("embedded", tmp_path).kfac
    trained = facet.sequence(network, speech.features, sequence_pass(speech), SequenceStep(0.1, 0))
    np.testing.assert_array_equal(flat(trained), flat(network))


def test_divergence_is_noticed(speech, tmp_path):
    network, facet = speech.network("relu", SHAPE), make_engine("embedded", tmp_path).kfac
    broken = replace(network, shift=np.full_like(network.shift, np.nan))
    with pytest.raises(DivergenceError):
        facet.train(broken, Examples(speech.features, speech.pdfs, 1), STEP, {})
    with pytest.raises(DivergenceError):
        facet.sequence(broken, speech.features, sequence_pass(speech), SequenceStep(0.1, 0))


def test_a_time_delay_network_is_refused(speech):
    with pytest.raises(InputError, match="as a tdnn"):
        FeedForward(speech.network("relu"))
