"""Each method against a known answer, a slow obvious version, or another implementation."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.arrays import RATE, bursts, delayed, error_db, late_reverberation, noisy, recording

from farfield.enhance import hermitian, steps
from farfield.enhance.chain import apply_frontend, train_prior
from farfield.enhance.delay_sum import estimate_delays
from farfield.enhance.derev import estimate_t60, late_power
from farfield.enhance.masks import binary_mask
from farfield.enhance.mslp import predict_late, solve_toeplitz
from farfield.enhance.nlms import imitate
from farfield.enhance.settings import Frontend
from farfield.enhance.stft import Stft, noise_power, power_of
from farfield.enhance.wpe import wpe

DELAYS = np.array([0, 0.4, -1.3, 2.75, -4.5, 6.1, -8.85, 3.0])


def enhance(samples, prior=None, **settings):
    return apply_frontend(Frontend(**settings), samples, RATE, prior=prior)


@pytest.mark.parametrize(("length", "shift"), [(512, 128), (480, 160), (1411, 353), (7, 3), (2, 1)])
@pytest.mark.parametrize("count", [1, 100, 3001])
def test_the_inverse_transform_is_exact(length, shift, count):
    samples, stft = np.random.default_rng(0).standard_normal((2, count)), Stft(length, shift)
    np.testing.assert_allclose(stft.synthesise(stft.analyse(samples), count), samples, atol=1e-5)


def test_the_noise_estimate_ignores_speech_and_digital_silence():
    noise, stft = noisy(np.zeros(3 * RATE)), Stft(512, 128)
    found = noise_power(power_of(stft.analyse(np.pad(noise + bursts(3), (RATE, 0)))))
    assert found.mean() == pytest.approx(power_of(stft.analyse(noise)).mean(), rel=0.2)


def test_covariances_and_quadratic_forms_match_einsum():
    rng = np.random.default_rng(0)
    y = (rng.standard_normal((5, 700, 3)) + 1j * rng.standard_normal((5, 700, 3))).astype(np.complex64)
    weights, planes = rng.random((3, 700)), hermitian.to_planes(y)
    expected = np.einsum("ft,dtf,etf->fde", weights, y, y.conj())
    np.testing.assert_allclose(hermitian.covariances(planes, weights), expected, atol=1e-3)
    forms = np.einsum("dtf,fde,etf->ft", y.conj(), expected, y).real
    np.testing.assert_allclose(hermitian.quadratic_forms(planes, expected), forms, rtol=1e-4)


@pytest.mark.parametrize("channels", [2, 3, 8])
@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_delays_are_found_within_a_quarter_sample_in_a_noisy_room(channels, rate):
    dry = bursts(2, rate)
    heard = noisy(delayed(dry, DELAYS[:channels]) + late_reverberation(dry, channels, rate=rate), 0.02)
    np.testing.assert_allclose(estimate_delays(heard, rate, steps.DelayAndSum()), DELAYS[:channels], atol=0.25)


def test_the_gate_ignores_a_steady_source_that_fills_more_of_the_time():
    talker = bursts(4) * (np.arange(4 * RATE) < RATE)
    heard = noisy(delayed(talker, [0, 3]) + delayed(noisy(0 * talker, 0.01), [0, -5]), 1e-4)
    assert estimate_delays(heard, RATE, steps.DelayAndSum())[1] == pytest.approx(3, abs=0.25)
    assert estimate_delays(heard, RATE, steps.DelayAndSum(gate_db=None))[1] == pytest.approx(-5, abs=0.25)


def test_peak_hold_prefers_an_onset_to_the_weaker_longer_sound_after_it():
    phase, source = np.arange(4 * RATE) % 8000, noisy(np.zeros(4 * RATE), 0.1)
    heard = noisy(delayed(source * (phase < 500), [0, 3]) + delayed(0.1 * source * (phase < 3000), [0, -5]), 1e-5)
    assert estimate_delays(heard, RATE, steps.DelayAndSum())[1] == pytest.approx(3, abs=0.25)
    assert estimate_delays(heard, RATE, steps.DelayAndSum(peak_hold=0))[1] == pytest.approx(-5, abs=0.25)


def test_delay_and_sum_gains_what_theory_gives_and_leaves_out_a_dead_microphone():
    dry = bursts()
    heard = noisy(delayed(dry, DELAYS), 0.02)
    assert error_db(heard[0], dry) - error_db(enhance(heard, steps="ds"), dry) == pytest.approx(9.03, abs=0.3)
    heard[3] = 0
    assert error_db(heard[0], dry) - error_db(enhance(heard, steps="ds"), dry) == pytest.approx(8.45, abs=0.3)


def test_the_recursion_equals_the_sum_of_equations_5_and_6():
    power, noise = np.random.default_rng(0).random((60, 3), np.float32) + 1, np.full(3, 0.5, np.float32)
    weights = [5 * np.exp(-2 * (3 * np.log(10) / 0.4) * 0.01 * mu) * (mu > 9) for mu in range(60)]
    expected = [sum(weights[mu] * (power[t - mu] - noise) for mu in range(t + 1)) for t in range(60)]
    found = late_power(power, noise, 0.4, 0.01, steps.Derev(early=0.09, strength=5))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
def test_the_estimated_reverberation_time_rises_with_the_true_one(rate):
    dry = bursts(6, rate)
    rooms = [noisy(dry + late_reverberation(dry, 1, t60, rate=rate)[0], 1e-4) for t60 in (0.25, 0.5, 0.9)]
    found = [estimate_t60(heard, rate, steps.Derev()) for heard in rooms]
    assert np.all(np.diff(found) > 0.1)
    np.testing.assert_allclose(found, [0.25, 0.5, 0.9], atol=0.25)


@pytest.mark.parametrize(("name", "least_db"), [("derev", 3), ("mslp", 1), ("wpe", 1)])
def test_one_channel_dereverberation_quietens_pauses_more_than_speech(name, least_db):
    dry = bursts(8)
    heard = noisy(dry + late_reverberation(dry, 1, 0.7, 0.5, start=0.06))
    change = enhance(heard, steps=name) ** 2, heard[0] ** 2
    speech, pauses = (10 * np.log10(change[0][part].sum() / change[1][part].sum()) for part in (dry != 0, dry == 0))
    assert pauses < speech - least_db
    assert speech > -3


def test_a_given_reverberation_time_is_used():
    heard = recording(1, 2)
    short, long = (np.std(enhance(heard, steps="derev", derev={"t60": t60})) for t60 in (0.1, 2))
    assert long < 0.8 * short


def test_nlms_learns_a_fixed_filter_with_taps_on_both_sides():
    heard = scipy.signal.lfilter([1], [1, -0.9], noisy(np.zeros(RATE), 0.1)).astype(np.float32)
    desired = 0.5 * heard + 0.3 * np.roll(heard, 40) - 0.2 * np.roll(heard, -40)
    found = imitate(heard, desired, steps.Nlms(step_size=0.5))
    assert error_db(found[-4000:-100], desired[-4000:-100]) < -25


def test_levinson_matches_scipy():
    rng = np.random.default_rng(0)
    column, target = np.fft.irfft(rng.random(400) + 0.01)[:150], rng.standard_normal(150)
    np.testing.assert_allclose(solve_toeplitz(column, target), scipy.linalg.solve_toeplitz(column, target), atol=1e-9)


def test_multi_step_prediction_finds_an_echo():
    dry = noisy(np.zeros(10 * RATE), 0.1)
    echo = 0.5 * np.pad(dry, (1100, 0))[: len(dry)]
    assert error_db(predict_late(dry + echo, RATE, steps.Mslp()), echo) < -8


@pytest.mark.parametrize(("channels", "taps", "context"), [(1, 10, 0), (1, 40, 0), (2, 10, 1), (3, 5, 0), (8, 10, 0)])
def test_wpe_agrees_with_nara_wpe(channels, taps, context):
    nara = pytest.importorskip("nara_wpe.wpe")
    spectra = Stft(512, 128).analyse(recording(channels, 6))[:, :, 5::25].copy()
    expected = nara.wpe_v8(spectra.transpose(2, 0, 1).astype(complex), taps, 3, 3, context).transpose(1, 2, 0)
    assert error_db(wpe(spectra, steps.Wpe(taps=taps, delay=3, context=context)), expected) < -35
    assert error_db(spectra, expected) > -20


def test_a_duplicated_microphone_changes_nothing_in_wpe():
    heard = recording(1, 3)
    alone, twice = (enhance(samples, steps="wpe", wpe={"taps": 8}) for samples in (heard, heard[[0, 0]]))
    assert error_db(twice, alone) < -30


def test_mvdr_cancels_a_directional_noise_that_delay_and_sum_cannot():
    dry = bursts(4)
    heard = noisy(delayed(dry, [0, 1, 2, 3]) + delayed(noisy(0 * dry, 0.03)[::-1], [0, -4, -8, -12]))
    assert error_db(enhance(heard, steps="mvdr"), dry) < error_db(enhance(heard, steps="ds"), dry) - 5


def test_the_binary_mask_passes_the_front_and_floors_the_side():
    source = noisy(np.zeros(RATE), 0.1)
    assert error_db(enhance(np.stack([source, source]), steps="bm"), source) < -80
    opposite = np.stack([source, -0.5 * source]).astype(np.float32)  # a whole front end would correct its polarity
    assert error_db(binary_mask(opposite, RATE, steps.BinaryMask()), 0.1 * 0.25 * source) < -80


def test_context_lets_less_diffuse_noise_through_the_prior_mask():
    def passed(context):
        settings = {"steps": "pbm", "pbm": {"context": context}}
        prior = train_prior(Frontend(**settings), [(recording(2, 4), RATE)])
        return np.std(enhance(noisy(np.zeros((2, RATE)), 0.1), prior, **settings))

    assert passed(2) < 0.95 * passed(0)


def test_the_prior_mask_passes_the_direction_that_it_was_trained_on():
    prior = train_prior(Frontend(steps="pbm"), [(delayed(bursts(seed=seed), [0, 4]), RATE) for seed in (1, 2)])
    known, other = (delayed(bursts(), [0, delay]) for delay in (4, 0))
    assert error_db(enhance(known, prior, steps="pbm"), known.mean(axis=0)) < -15
    assert np.std(enhance(other, prior, steps="pbm")) < 0.3 * np.std(other)
