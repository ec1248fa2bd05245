from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from support.words import draw_speech, random_models

from farfield.wordhmm.adaptation import Adapted, Adapter
from farfield.wordhmm.densities import Densities
from farfield.wordhmm.settings import METHODS, Estimation
from farfield.wordhmm.viterbi import Decoder

STATIC, DYNAMIC = np.array([0.5, 1, 2, 3, 1.5]), np.array([2, 0.3, 1, 3, 0.6])


@pytest.fixture(scope="module")
def models():
    return random_models(np.random.default_rng(0), "abcd", gaussians=2, spread=5.0)


@pytest.mark.parametrize("steps", [1, 12])
@pytest.mark.parametrize("method", METHODS)
def test_em_never_lowers_the_likelihood(models, method, steps):
    moved = replace(models, means=0.8 * models.means + 1)
    speech = draw_speech(moved, np.random.default_rng(1), 6, STATIC, DYNAMIC)
    adapter, adapted = Adapter(models, speech, Estimation(iterations=5, steps=steps)), Adapted.unadapted(models)
    for phase in METHODS[method]:
        course = list(adapter.iterate(adapted, phase))
        values, adapted = [adapter.occupancy(own).log_likelihood for own in course], course[-1]
        assert np.diff(values).min() > -1e-4 and values[-1] > values[0] + 1e-3


@pytest.mark.parametrize(
    ("method", "static", "dynamic"), [("sva", STATIC, 0), ("dva", 1, DYNAMIC), ("joint", STATIC, DYNAMIC)]
)
def test_em_recovers_known_weights(models, method, static, dynamic):
    speech = draw_speech(models, np.random.default_rng(2), 400, static, dynamic)
    adapted = Adapter(models, speech, Estimation(iterations=4)).after(METHODS[method])
    np.testing.assert_allclose(adapted.static, static, rtol=0.06)
    np.testing.assert_allclose(adapted.dynamic, dynamic, rtol=0.12)


def test_one_step_is_equations_10_and_15(models):
    speech = draw_speech(models, np.random.default_rng(3), 5, STATIC, DYNAMIC)
    speech = [heard._replace(uncertainty=heard.uncertainty + 0.1) for heard in speech]  # the paper divides by it
    adapter, start = Adapter(models, speech, Estimation(iterations=1, steps=1)), Adapted(models, DYNAMIC, STATIC)
    times, gaussians, weights, *_ = adapter.occupancy(start)
    y, noise = adapter.frames[times], adapter.uncertainty[times]
    mean, own = (array.reshape(-1, 5)[gaussians] for array in (models.means, models.variances))
    model, feature = start.static * own, start.dynamic * noise
    posterior = model * feature / (model + feature)
    clean, mismatch = posterior * (y / feature + mean / model), feature / (model + feature) * (y - mean)
    _, after = adapter.iterate(start, ("joint",))
    spread = mean**2 - 2 * mean * clean + posterior + clean**2
    np.testing.assert_allclose(after.static, np.average(spread / own, 0, weights), rtol=1e-4)
    np.testing.assert_allclose(after.dynamic, np.average((posterior + mismatch**2) / noise, 0, weights), rtol=1e-4)


def test_joint_em_ends_where_a_numerical_optimiser_does_and_above_the_two_phases():
    rng = np.random.default_rng(4)
    models = random_models(rng, dim=2)
    adapter = Adapter(models, draw_speech(models, rng, 10, STATIC[2:4], DYNAMIC[2:4]), Estimation(iterations=15))

    def cost(logs):
        return -adapter.occupancy(Adapted(models, *np.exp(logs).reshape(2, 2))).log_likelihood

    best = minimize(cost, np.zeros(4), method="BFGS", options={"eps": 1e-2, "gtol": 1e-3})
    joint, in_turn = (adapter.occupancy(adapter.after(METHODS[name])).log_likelihood for name in ("joint", "sdva"))
    assert joint == pytest.approx(-best.fun, abs=1e-3) and joint > in_turn + 0.01


def test_mllr_recovers_a_transform_and_stands_a_single_utterance(models):
    rng = np.random.default_rng(5)
    moved = replace(models, means=models.means @ (np.eye(5) + 0.08 * rng.standard_normal((5, 5))) + 0.5)
    speech = draw_speech(moved, rng, 300, STATIC, DYNAMIC)
    adapted = Adapter(models, speech, Estimation(iterations=3)).after(METHODS["joint_mllr"])
    assert np.abs(adapted.models.means - moved.means).mean() < 0.1 < 0.5 < np.abs(models.means - moved.means).mean()
    np.testing.assert_allclose(adapted.static, STATIC, rtol=0.1)
    few = Adapter(models, speech[:1], Estimation()).after(METHODS["mllr"])
    assert np.abs(few.models.means - moved.means).mean() < 1


def test_with_alpha_zero_and_lambda_one_decoding_is_the_plain_decoder_s():
    rng = np.random.default_rng(6)
    models = random_models(rng, gaussians=3, spread=1.0)
    plain, compensating = Densities(models), Densities(models, np.zeros(5))  # these two share no arithmetic
    speech = draw_speech(models, rng, 30, 1.0, 1.0)

    def decoded(densities):
        return list(map(Decoder(densities, [0.0, 3.0]), speech))

    np.testing.assert_allclose(compensating.of_states(speech[0]), plain.of_states(speech[0]), atol=1e-3)
    assert decoded(compensating) == decoded(Adapted.unadapted(models).densities) == decoded(plain)
    assert decoded(Adapted.unadapted(models, dynamic=1.0).densities) != decoded(plain)
