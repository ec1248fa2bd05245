"""What holds for every front end."""

import itertools
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from pydantic import ValidationError
from support.arrays import RATE, error_db, recording

from farfield.enhance.blocks import block_spans, in_blocks
from farfield.enhance.chain import PhasePrior, apply_frontend, train_prior
from farfield.enhance.output import write_pcm
from farfield.enhance.settings import Frontend
from farfield.errors import InputError
from farfield.parallel import ordered_map

SHIPPED = yaml.safe_load((Path(__file__).parents[2] / "config" / "frontends.yaml").read_text())["frontends"]
FRONTENDS = {name: Frontend(**settings) for name, settings in SHIPPED.items() if "source" not in settings}
HEARD = recording(4, 0.8)
DEGENERATE = {
    "silence": 0 * HEARD,
    "dead first": HEARD * [[0], [1], [1], [1]],
    "one alive": HEARD * [[0], [1], [0], [0]],
    "duplicated": HEARD[[0, 0, 1, 1]],
    "clipped": np.clip(50 * HEARD, -1, 1),
    "constant": np.ones_like(HEARD),
    "tone": np.sin(0.3 * np.arange(8000) + np.arange(4)[:, None]),
    "gaps": HEARD * (np.arange(HEARD.shape[1]) // 3000 % 2),
    "faint": 1e-30 * HEARD,
    "huge": 1e30 * HEARD,
    "below a frame": HEARD[:, 5000:5100],
    "one sample": HEARD[:, :1],
    "empty": HEARD[:, :0],
}
every_frontend = pytest.mark.parametrize("name", FRONTENDS)
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def enhance(name, samples, rate=RATE):
    frontend = FRONTENDS[name]
    prior = train_prior(frontend, [(recording(2, 0.8, rate), rate)]) if frontend.trained else None
    return apply_frontend(frontend, samples, rate, utterance="utt7", prior=prior)


@every_frontend
@pytest.mark.parametrize("kind", DEGENERATE)
def test_degenerate_input_gives_bounded_output_of_the_same_length(name, kind):
    samples = DEGENERATE[kind].astype(np.float32)
    before = samples.copy()
    output = enhance(name, samples)
    assert (output.shape, output.dtype) == (samples.shape[1:], np.float32)
    assert np.abs(output).max(initial=0) <= 3 * np.abs(samples).max(initial=0)
    np.testing.assert_array_equal(samples, before)


@every_frontend
@pytest.mark.parametrize(("rate", "channels"), [(8000, 11), (11025, 3), (16000, 8), (44100, 2)])
def test_the_output_is_aligned_with_the_first_channel(name, rate, channels):
    samples = recording(channels, 1, rate)[[0] * channels if name == "mean" else slice(None)]
    if name == "gss":  # by default it takes the timing of whichever microphone hears the talker best
        output = apply_frontend(Frontend(steps=FRONTENDS[name].steps, gss={"reference": "first"}), samples, rate)
    else:
        output = enhance(name, samples, rate)
    assert max(range(-20, 21), key=lambda lag: np.roll(output, lag) @ samples[0]) == 0
    assert np.corrcoef(output, samples[0])[0, 1] > 0.6


@every_frontend
def test_neither_threads_nor_the_level_change_the_result(name):
    alone = enhance(name, HEARD)
    for gain, output in zip((1, 64), ordered_map(lambda g: enhance(name, g * HEARD), (1, 64), 2), strict=True):
        np.testing.assert_array_equal(output, gain * alone)


@pytest.mark.parametrize("name", ["ds", "ds_derev", "ds_derev_nlms", "bm", "pbm", "wpe_ds", "wpe_mvdr"])
def test_too_few_channels_are_refused(name):
    assert FRONTENDS[name].min_channels == 2
    with pytest.raises(InputError, match=r"utt7 has 1 channel.*at least 2"):
        enhance(name, HEARD[:1])


def test_samples_that_are_not_finite_are_refused():
    with pytest.raises(InputError, match=r"utt7.*not finite"):
        enhance("ds", HEARD * [[1], [np.nan], [1], [1]])


@pytest.mark.parametrize("length", [0, 800, 801, 1400, 1401, 12345])
def test_blocks_are_bounded_and_join_to_the_whole(length):
    signal, spans = np.random.default_rng(0).random((1, length), np.float32), block_spans(length, 800, 100)
    assert all(stop - start <= 800 for start, stop in spans)
    assert all(earlier[1] - later[0] == 200 for earlier, later in itertools.pairwise(spans))
    np.testing.assert_array_equal(in_blocks(lambda x: x[0], lambda a, b: signal[:, a:b], spans, 2), signal[0])


def test_a_long_recording_comes_out_of_blocks_nearly_as_it_would_whole():
    samples = recording(2, 20, 4000)
    whole, blocks = (apply_frontend(Frontend(steps="ds derev", block=block), samples, 4000) for block in (30, 8))
    assert -80 < error_db(blocks, whole) < -20


def test_a_prior_survives_its_file_and_is_refused_where_it_does_not_fit(tmp_path):
    frontend, path = FRONTENDS["pbm"], tmp_path / "prior.npz"
    prior = train_prior(frontend, [(HEARD, RATE)])
    prior.save(path)
    np.testing.assert_array_equal(PhasePrior.load(path).counts, prior.counts)
    with pytest.raises(InputError, match="trained at 16000 Hz"):
        apply_frontend(frontend, HEARD, 8000, prior=prior)
    with pytest.raises(InputError, match=r"pbm\.cells"):
        apply_frontend(Frontend(steps="pbm", pbm={"cells": 10}), HEARD, RATE, prior=prior)
    with pytest.raises(InputError, match="empty or silent"):
        train_prior(frontend, [(0 * HEARD, RATE)])
    with pytest.raises(InputError, match="mixes"):
        train_prior(frontend, [(HEARD, RATE), (HEARD, 8000)])


@pytest.mark.parametrize("change", [{"format": 2}, {"counts": np.array([{}])}, {"counts": np.ones(3)}, b"", b"PK\3\4"])
def test_a_bad_prior_file_is_named(tmp_path, change):
    path = tmp_path / "bad.npz"
    if isinstance(change, bytes):
        path.write_bytes(change)
    else:
        np.savez(path, **{"format": 1, "rate": RATE, "counts": np.ones((2, 2), int), **change})
    with pytest.raises(InputError, match=r"bad\.npz"):
        PhasePrior.load(path)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"steps": ["dereverb"]}, "Did you mean 'derev'"),
        ({"steps": ["ds", "mvdr"]}, "'ds' before it leaves one"),
        ({"steps": ["nlms"]}, "cannot come first"),
        ({"steps": ["ds"], "derev": {"t60": 0.3}}, "no effect"),
        ({"steps": ["wpe"], "wpe": {"shift": 0.05}}, "at most half"),
        ({"steps": ["ds", "derev"], "t60": 0.3}, "write derev.t60"),
        ({"steps": ["function"]}, "is not set"),
        ({"function": "mine.py"}, "file.py:name"),
        ({"command": "sox {input} out.wav"}, "needs {output}"),
        ({"command": "cat {input} > {output}"}, "without a shell"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(ValidationError, match=message):
        Frontend(**settings)


@pytest.mark.parametrize("bits", [16, 24])
def test_pcm_is_exact_within_full_scale_and_scaled_beyond_it(tmp_path, bits):
    path, levels = tmp_path / "out.wav", np.array([-32768, -1, 0, 1, 32767], np.float32) / 32768
    assert write_pcm(path, levels, RATE, bits=bits) == 1
    np.testing.assert_array_equal(soundfile.read(path)[0], levels)
    gain = write_pcm(path, 4 * levels, RATE, bits=bits)
    assert gain == pytest.approx(0.25, rel=1e-4)
    np.testing.assert_allclose(soundfile.read(path)[0], 4 * gain * levels, atol=2.0**-bits)


@pytest.mark.parametrize(("number", "row"), [(1, 0), (3, 2), (6, 1)])
def test_any_microphone_can_count_as_the_first(number, row):
    frontend = Frontend(steps=["ch1"], first_channel=number)
    np.testing.assert_array_equal(apply_frontend(frontend, HEARD, RATE), HEARD[row].astype(np.float32))
    assert frontend.trivial == (number == 1)
