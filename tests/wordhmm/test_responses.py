import numpy as np
import pytest

from farfield.engines.options import Extraction
from farfield.wordhmm.responses import aligned, deal, lead_of, reverberate, reverberation_time
from farfield.wordhmm.reverberation import estimate_reverberation
from farfield.wordhmm.settings import Simulation
from farfield.wordhmm.simulation import simulate
from farfield.wordhmm.spectra import Analyser

MELSPEC = Extraction(kind="melspec", mel_bins=24, normalise="none")


def decaying(rng, rate, t60):
    time = np.arange(int(t60 * rate)) / rate
    return np.append(1, 0.05 * rng.standard_normal(len(time)) * 10 ** (-3 * time / t60))


@pytest.mark.parametrize("delay", [0, 3, 1100])
def test_reverberant_speech_keeps_the_timing_and_level_of_clean_speech(delay):
    response = np.zeros(2000)
    response[[delay, delay + 300]] = -0.01, 0.02  # the echo is the louder
    speech = np.zeros(1000, np.float32)
    speech[100] = 1
    heard = reverberate(speech, aligned(response, 8000), 8000)
    assert np.flatnonzero(np.abs(heard) > 0.01).tolist() == [100, 400]
    assert np.linalg.norm(heard) == pytest.approx(1)


@pytest.mark.parametrize("rate", [8000, 20000])
def test_the_model_of_power_spectra_predicts_a_reverberant_decay(rate):
    rng, analyser = np.random.default_rng(0), Analyser(MELSPEC, rate, "power")
    responses = [aligned(decaying(rng, rate, 0.5), rate) for _ in range(30)]
    bursts = [np.pad(rng.standard_normal(rate // 5), (rate // 10, rate // 2)).astype(np.float32) for _ in responses]
    clean = np.mean([analyser(own) for own in bursts], axis=0)
    heard = np.mean([analyser(reverberate(*pair, rate)) for pair in zip(bursts, responses, strict=True)], axis=0)
    means = estimate_reverberation(responses, analyser, 50, onset=0.5).rescaled(1, 1, np.ones(24)).means
    predicted = np.array([np.convolve(*pair)[: len(clean)] for pair in zip(clean.T, means.T, strict=True)]).T
    decibels = 10 * np.log10(predicted[12:60, 2:] / heard[12:60, 2:])
    assert abs(decibels.mean()) < 0.5 and decibels.std() < 1.2


def test_scaling_and_floors_do_what_they_say():
    rng = np.random.default_rng(1)
    room = estimate_reverberation([decaying(rng, 8000, 0.3) for _ in range(5)], Analyser(MELSPEC, 8000), 20, 0.3)
    spectrum = rng.random(24)
    scaled = room.rescaled(1.5, 0.25, spectrum)
    assert scaled.means.sum(axis=0) @ spectrum == pytest.approx(1.5 * spectrum.sum())
    np.testing.assert_allclose(scaled.means[3] / scaled.means[0], 0.25 * room.means[3] / room.means[0])
    np.testing.assert_allclose(scaled.variances / scaled.means**2, room.variances / room.means**2)
    floored = room.floored(2, 3)
    np.testing.assert_allclose(np.sqrt(floored.variances[:2]) / room.means[:2], [[2] * 24, [3] * 24])


def test_the_sets_never_share_a_response_and_training_keeps_its_positions():
    rng = np.random.default_rng(2)
    for _ in range(200):
        places = np.sort(rng.integers(rng.integers(1, 9), size=rng.integers(4, 30)))
        for training in (True, False):
            sets = deal(places.tolist(), training)
            assert sorted(index for own in sets.values() for index in own) == list(range(len(places)))
            assert sets["dev"] and sets["eval"] and (len(sets["train"]) >= 2) == training
            if training and places[1] != places[-2]:
                assert not set(places[sets["train"]]) & set(places[[*sets["dev"], *sets["eval"]]])
    assert {name: list(own) for name, own in deal([0], False).items()} == {"train": [], "dev": [0], "eval": [0]}


def test_simulated_rooms_have_the_reverberation_time_that_was_asked_for():
    assert reverberation_time(decaying(np.random.default_rng(3), 8000, 0.6), 8000) == pytest.approx(0.6, rel=0.08)
    responses = list(simulate(Simulation(t60=0.3, size=(6, 5, 3), positions=3), 8000))
    assert np.mean([reverberation_time(own, 8000) for own in responses]) == pytest.approx(0.3, rel=0.12)
    assert all(abs(own[lead_of(8000)]) > 0.3 * abs(own).max() for own in responses)
    assert not np.allclose(responses[0], responses[1], atol=0.01)
