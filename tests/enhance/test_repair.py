"""Faulty microphones and damaged stretches: what comes out is what the sound part of the recording gives."""

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve, lfilter
from support.arrays import RATE, bursts, delayed, error_db, noisy, recording
from support.meetings import TURNS, meeting, span

from farfield.enhance.chain import apply_frontend
from farfield.enhance.channels import Faults, find_faults
from farfield.enhance.meeting import Meeting
from farfield.enhance.settings import Frontend

SOUND = recording(channels=4, seconds=2)
LEVEL, TIMES = SOUND.std(), np.arange(SOUND.shape[1]) / RATE
NOISE = np.random.default_rng(5).standard_normal(SOUND.shape[1])
HUM = np.sin(2 * np.pi * 60 * TIMES) + 0.3 * np.sin(2 * np.pi * 180 * TIMES)
FAULTS = {
    "roars": lambda own: 200 * LEVEL * NOISE,
    "roars over speech": lambda own: own + 10 * LEVEL * NOISE,
    "hums": lambda own: 0.5 * LEVEL * HUM + 1e-3 * LEVEL * NOISE,
    "hums over speech": lambda own: own + 10 * LEVEL * HUM,
    "only hisses": lambda own: 0.03 * LEVEL * NOISE,
    "is silent": lambda own: 0 * own + 0.01,
}


def enhanced(steps, samples, **settings):
    said = []
    return apply_frontend(Frontend(steps=steps, **settings), samples, RATE, report=said.append), " ".join(said)


def with_fault(samples, channel, change):
    faulty = samples.copy()
    faulty[channel] = change(samples[channel])
    return faulty


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(("steps", "channels"), [("ds", 4), ("wpe mvdr", 3), ("mean", 2), ("ch1 derev", 2), ("ch1", 4)])
def test_a_broken_first_microphone_is_left_out_and_named(fault, steps, channels):
    output, said = enhanced(steps, with_fault(SOUND[:channels], 0, FAULTS[fault]))
    np.testing.assert_array_equal(output, enhanced(steps, SOUND[1:channels])[0])
    assert said.startswith(f"microphone 1 {fault.removesuffix(' over speech')}, so")


def test_crackle_is_found_among_three_or_more():
    crackle = 10 * LEVEL * NOISE * np.repeat(np.random.default_rng(1).random(40) < 0.2, 800)
    assert find_faults(with_fault(SOUND, 2, lambda own: crackle), RATE).broken == {2: "does not follow the others"}


def test_most_of_an_array_may_be_unplugged():
    faulty = np.stack([*(0.1 * LEVEL * np.roll(NOISE, 999 * n) for n in range(5)), SOUND[0]])
    for steps in ("ds", "ch1", "wpe mvdr"):
        output, said = enhanced(steps, faulty)
        assert error_db(output, SOUND[0]) < -6 and said.count("only hisses") == 5


@pytest.mark.parametrize("channels", [2, 4])
def test_a_mask_without_its_pair_passes_on_one_microphone(channels):
    np.testing.assert_array_equal(enhanced("bm", with_fault(SOUND[:channels], 0, FAULTS["roars"]))[0], SOUND[1])


@pytest.mark.parametrize("steps", ["ds", "mean", "bm"])
@pytest.mark.parametrize("signs", [(1, -1), (-1, 1, 1), (1, 1, -1, -1)], ids=str)
def test_inverted_microphones_are_turned_back(steps, signs):
    output, said = enhanced(steps, SOUND[: len(signs)] * np.float32(signs)[:, None])
    np.testing.assert_array_equal(output, enhanced(steps, SOUND[: len(signs)])[0])
    assert said.count("inverted") == signs.count(-1) and f"microphone {signs.index(-1) + 1} " in said


def test_microphones_keep_their_numbers_when_another_is_the_first():
    assert enhanced("ds", with_fault(SOUND, 0, FAULTS["roars"]), first_channel=3)[1].startswith("microphone 1 ")


def test_the_users_own_step_gets_every_channel(tmp_path):
    (tmp_path / "own.py").write_text("def last(samples, rate):\n    return samples[3]\n")
    output, said = enhanced([], with_fault(SOUND, 1, FAULTS["roars"]), function=f"{tmp_path}/own.py:last")
    assert np.array_equal(output, SOUND[3]) and "microphone 2 roars" in said


def test_one_side_of_a_long_call_is_kept_through_its_pauses():
    left, right = (noisy(bursts(20, seed=seed)[None])[0] for seed in (1, 2))
    left[: 12 * RATE] = noisy(np.zeros(12 * RATE))
    output, said = enhanced("ch1", np.stack([left, right]), block=8)
    assert np.array_equal(output, left) and not said
    output, said = enhanced("ch1", np.stack([noisy(0 * left), right]), block=8)
    assert np.array_equal(output, right) and "microphone 2 was taken" in said


@pytest.mark.parametrize("seed", range(8))
def test_spaced_microphones_of_unequal_gain_are_sound(seed):
    rng = np.random.default_rng(seed)
    speech = lfilter([1], [1, -0.9], bursts(2, seed=seed))
    samples = noisy(delayed(speech, rng.uniform(0, 200, 4)), 0.05) * 10 ** rng.uniform(-1, 0.5, (4, 1))
    assert find_faults(samples.astype(np.float32), RATE) == Faults({}, (), heard=True)


def test_speech_in_measured_rooms_and_at_a_head_is_sound(shared):
    speech = [soundfile.read(path)[0] for path in sorted((shared / "data/an4/wav").rglob("*.flac"))[::40]]
    paths = [*sorted((shared / "data/rirs").glob("*far*.wav")), *sorted((shared / "data/brirs").glob("*.wav"))[::3]]
    for dry, path in zip(speech, paths, strict=False):
        wet = fftconvolve(dry[None], soundfile.read(path)[0].T)
        assert find_faults(noisy(wet, 0.1 * wet.std()), RATE)[:2] == ({}, ()), path


STRETCHES = {
    "zeros": np.zeros((4, RATE)),
    "a constant": np.full((4, RATE), 0.01),
    "dither": np.random.default_rng(3).integers(-1, 2, (4, RATE)) / 32768,
    "clipping": np.clip(3 * np.random.default_rng(3).standard_normal((4, RATE)), -1, 1),
}


@pytest.mark.parametrize("stretch", STRETCHES)
@pytest.mark.parametrize("steps", ["wpe mvdr", "ds derev nlms", "ch1 mslp"])
@pytest.mark.parametrize("place", [0, 17003])
def test_a_muted_or_clipped_stretch_changes_nothing_else(stretch, steps, place):
    output, said = enhanced(steps, np.hstack([SOUND[:, :place], STRETCHES[stretch], SOUND[:, place:]]))
    rest, plain = np.delete(output, slice(place, place + RATE)), enhanced(steps, SOUND)[0]
    far = np.abs(np.arange(len(rest)) - place) > 800
    # Clipping costs 20 ms of sound at each end, which shifts the frames.
    assert error_db(rest[far], plain[far]) < (-12 if stretch == "clipping" else -60)
    assert np.abs(output).max() <= 1 and ("clipped" if stretch == "clipping" else "silence") in said


@pytest.mark.parametrize("channel", [0, 2])
def test_the_others_stand_in_for_a_microphone_that_stops(channel):
    faulty, stop = SOUND.copy(), round(1.4 * RATE)
    faulty[channel, stop:] = 0
    output, said = enhanced("wpe mvdr", faulty)
    assert error_db(output[: stop - 200], enhanced("wpe mvdr", SOUND[:, :stop])[0][:-200]) < -60
    assert error_db(output[stop:], enhanced("wpe mvdr", np.delete(SOUND, channel, 0))[0][stop:]) < -60
    assert f"microphone {channel + 1} is muted for a while" in said


def test_speech_whose_peaks_are_clipped_is_left_alone():
    assert not enhanced("ds", np.clip(SOUND, -2 * LEVEL, 2 * LEVEL))[1]


@pytest.mark.parametrize("stretch", ["zeros", "clipping"])
def test_a_stretch_on_all_channels_hides_no_faulty_one(stretch):
    faulty = np.hstack([with_fault(SOUND, 1, FAULTS["only hisses"]), STRETCHES[stretch]])
    assert find_faults(faulty.astype(np.float32), RATE).broken == {1: "only hisses"}


def test_a_meeting_is_separated_without_its_roaring_microphone():
    (samples, voices), said = meeting(channels=5), []
    samples[3] = np.random.default_rng(0).uniform(-9, 9, samples.shape[1])
    frontend = Frontend(steps=["wpe", "gss"], gss={"reference": "first"})
    whole = Meeting(frontend, lambda a, b: samples[:, a:b], samples.shape[1], RATE, TURNS, report=said.append)
    assert error_db(whole.enhance("bob", *span(TURNS[1])), voices[1]) < -10
    assert said == ["microphone 4 roars, so it was left out"]
