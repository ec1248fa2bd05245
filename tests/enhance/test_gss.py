"""Guided source separation: the mixture model beside a plain version and pb_bss, and the voices that come out."""

import numpy as np
import pytest
from pydantic import ValidationError
from support.arrays import RATE, bursts, delayed, error_db, late_reverberation, noisy
from support.meetings import TURNS, meeting, span

from farfield.enhance import cacgmm
from farfield.enhance.chain import apply_frontend
from farfield.enhance.gss import best_channels
from farfield.enhance.hermitian import to_planes
from farfield.enhance.meeting import Meeting
from farfield.enhance.settings import Frontend
from farfield.enhance.steps import Gss
from farfield.errors import InputError
from farfield.formats.turns import Turn

GSS = Frontend(steps=["gss"], gss={"reference": "first"})


def of(samples, turns=TURNS, frontend=GSS):
    return Meeting(frontend, lambda start, stop: samples[:, start:stop], samples.shape[1], RATE, turns)


def mixed_spectra(channels, frames=300, bins=3):
    """(channels, frames, bins), of two talkers who take turns and overlap, and their activity with the noise's."""
    rng = np.random.default_rng(channels)

    def normal(*shape):
        return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)

    times = np.arange(frames)
    active = np.array([times < 120, (times > 90) & (times < 260), times >= 0])
    voices = normal(2, frames, bins) * active[:2, :, None] * (rng.random((2, frames, bins)) < 0.7)
    spectra = np.einsum("kdf,ktf->dtf", normal(2, channels, bins), voices) + 0.3 * normal(channels, frames, bins)
    return spectra.astype(np.complex64), active


def plain_posteriors(y, active, iterations, weights, emphasis):
    """The equations of Ito et al. (2016) as they stand, with the activity as a factor of the mixture weights."""
    y = (y / np.linalg.norm(y, axis=0)).astype(complex)
    posteriors = np.repeat((active / active.sum(axis=0))[:, None], y.shape[2], axis=1)
    forms = np.ones_like(posteriors)
    for _ in range(iterations):
        prior = np.maximum(posteriors.mean(axis=1 if weights == "frame" else 2, keepdims=True), cacgmm.LEAST_WEIGHT)
        shapes = np.einsum("kft,dtf,etf->kfde", emphasis * posteriors / forms, y, y.conj())
        shapes /= np.trace(shapes, axis1=2, axis2=3)[..., None, None]
        forms = np.einsum("dtf,kfde,etf->kft", y.conj(), np.linalg.inv(shapes), y).real
        joint = active[:, None] * prior / np.linalg.det(shapes).real[..., None] / forms ** len(y)
        posteriors = joint / joint.sum(axis=0)
    return posteriors


@pytest.mark.parametrize("channels", [2, 3, 8, 13])
@pytest.mark.parametrize("weights", ["frame", "bin"])
def test_the_mixture_model_equals_its_equations(channels, weights):
    spectra, active = mixed_spectra(channels)
    emphasis = np.linspace(0.1, 1, active.shape[1])
    fast = cacgmm.guided_posteriors(to_planes(spectra), active, 4, weights=weights, emphasis=emphasis)
    assert np.abs(fast - plain_posteriors(spectra, active, 4, weights, emphasis)).max() < 5e-3
    assert not fast.swapaxes(1, 2)[~active].any()


def test_the_mixture_model_equals_that_of_pb_bss():
    distribution = pytest.importorskip("pb_bss.distribution", reason="pb_bss is not installed")
    spectra, active = mixed_spectra(6)
    allowed, y = np.repeat(active[None], spectra.shape[2], axis=0), spectra.T.astype(complex)
    start = allowed / allowed.sum(axis=1, keepdims=True)
    model = distribution.CACGMMTrainer().fit(y, start, iterations=10, source_activity_mask=allowed)
    ours = cacgmm.guided_posteriors(to_planes(spectra), active, 10, weights="bin")
    assert np.abs(ours.swapaxes(0, 1) - model.predict(y, source_activity_mask=allowed)).max() < 5e-3


@pytest.mark.parametrize("level", [1, 1e-7, 3e4])
def test_each_talker_comes_out_alone_at_any_level(level):
    samples, voices = meeting()
    separated = of(samples * np.float32(level))
    for turn, voice in zip(TURNS, voices, strict=True):
        before = error_db(samples[0, slice(*span(turn))], voice)
        assert error_db(separated.enhance(turn.speaker, *span(turn)) / level, voice) < before - 8


def test_talkers_who_change_seats_are_followed():
    turns = [Turn("m", "ab"[n % 2], 1.5 * n + 0.5, 1.5 * n + 3) for n in range(16)]
    samples, voices = meeting(turns, [[1.5, -1.2][(n + n // 8) % 2] for n in range(16)])
    for number in (3, 12):
        assert error_db(of(samples, turns).enhance(turns[number].speaker, *span(turns[number])), voices[number]) < -12


def test_a_long_recording_is_read_in_pieces_and_in_any_order():
    samples, voices = meeting()
    period, reads = samples.shape[1], []
    turns = [turn._replace(start=turn.start + 8 * n, end=turn.end + 8 * n) for n in range(4500) for turn in TURNS]

    def read(start, stop):
        reads.append(stop - start)
        return samples.take(np.arange(start, stop), axis=1, mode="wrap")

    frontend = Frontend(steps=["wpe", "gss"], block=8, gss={"context": 2, "reference": "first"})
    hours = Meeting(frontend, read, 4500 * period, RATE, turns)
    first, _, again = (hours.enhance("bob", *span(turns[number])) for number in (16001, 401, 16001))
    assert np.array_equal(first, again) and error_db(first, voices[1]) < -10
    assert len(hours.enhance("ann", period, period + 9 * RATE)) == 9 * RATE
    assert max(reads) <= 8 * RATE and len(reads) < 12


def test_the_worst_microphones_of_several_arrays_are_left_out():
    dry = bursts(3)
    samples = noisy(delayed(dry, np.arange(12)))
    samples[1] = 5 * noisy(samples[1], 0.05)
    samples[7] = 0.1 * late_reverberation(dry, 1, t60=1.0)[0]
    assert np.array_equal(best_channels(samples, slice(None), RATE, Gss()), np.delete(samples, [1, 7], axis=0))
    assert len(best_channels(samples[:8], slice(None), RATE, Gss())) == 8
    assert len(best_channels(samples, slice(None), RATE, Gss(max_channels=3))) == 3


@pytest.mark.parametrize("fault", ["dead", "copy", "loud", "noise", "muted", "dropout"])
def test_a_faulty_microphone_does_no_harm(fault):
    samples, voices = meeting(channels=6)
    if fault == "muted":
        samples[:, : RATE + RATE // 2] = 0
    elif fault == "dropout":
        samples[1:3, 3 * RATE :] = 0
    else:
        noise = np.random.default_rng(0).standard_normal(samples.shape[1])
        samples[3] = {"dead": 0, "copy": samples[2], "loud": 30 * samples[3], "noise": 0.3 * noise}[fault]
    assert error_db(of(samples).enhance("bob", *span(TURNS[1])), voices[1]) < -12


@pytest.mark.parametrize("length", [0, 1, 300, 4000])
@pytest.mark.parametrize("silent", [False, True])
def test_short_and_silent_segments_keep_their_length(length, silent):
    samples = meeting()[0] * (not silent)
    for start in (0, 3 * RATE, samples.shape[1] - length):
        output = of(samples).enhance("nobody", start, start + length)
        assert output.shape == (length,) and np.isfinite(output).all()
    assert np.isfinite(apply_frontend(GSS, samples[:, RATE : RATE + length], RATE)).all()


def test_an_utterance_without_a_meeting_is_freed_of_noise():
    dry = bursts(3)
    samples = noisy(delayed(dry, np.arange(6)), 0.03)
    assert error_db(apply_frontend(GSS, samples, RATE), dry) < error_db(samples[0], dry) - 5


OWN = """
import numpy as np

def old(samples, rate, context=2):
    return samples[0] * context

def others(samples, rate, context, whole=False):
    assert np.array_equal(context.samples[:, context.start : context.stop], samples)
    assert (context.start, context.samples.shape[1] - context.stop) == (rate, rate)
    assert context.speaker == "bob" and set(context.activity) == {"ann", "bob", "cy"}
    context.samples[:] = 0
    return context.activity["ann"][slice(None) if whole else slice(context.start, context.stop)] * 1.0
"""


@pytest.mark.parametrize("whole", [False, True])
def test_a_function_that_asks_gets_the_context_after_the_steps_before_it(tmp_path, whole):
    (tmp_path / "own.py").write_text(OWN)
    samples = meeting()[0]
    frontend = Frontend(steps=["mean"], function=f"{tmp_path}/own.py:others", context=1, options={"whole": whole})
    own = of(samples, frontend=frontend)
    assert np.array_equal(own.enhance("bob", *span(TURNS[1])), np.repeat([1, 0, 1], RATE))
    assert np.allclose(own.read(0, 3 * RATE), samples[:, : 3 * RATE].mean(axis=0))


def test_a_function_gets_no_context_unless_the_recipe_says_so(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    samples = np.ones((2, 100), np.float32)
    assert (apply_frontend(Frontend(function=f"{tmp_path}/own.py:old"), samples, RATE) == 2).all()
    with pytest.raises(InputError, match="set `context` beside `function`"):
        apply_frontend(Frontend(function=f"{tmp_path}/own.py:others"), samples, RATE)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": ["ds", "gss"]}, "needs several channels"),
        ({"steps": [{"function": "a.py:f", "context": 1}, "gss"]}, "leaves only the segment"),
        ({"steps": ["gss"], "folder": "enhanced"}, "single utterances"),
        ({"steps": ["gss"], "context": 5}, "gss.context"),
        ({"steps": [{"function": "a.py:f", "context": 1, "options": {"context": 2}}]}, "twice"),
    ],
)
def test_chains_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        Frontend(**settings)
