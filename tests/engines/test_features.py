import kaldi_native_fbank as knf
import numpy as np
import pytest
import soundfile
from support.engines import both_engines, make_engine, needs_kaldi

from farfield.engines.embedded.cepstra import Extractor
from farfield.engines.embedded.speech import Speech
from farfield.engines.inputs import Features
from farfield.engines.kaldi.workspace import Workspace
from farfield.engines.options import Extraction
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.kaldi.stream import read_matrix


def extract(engine, reference, out, kind, groups):
    recordings = [(path.stem, soundfile.read(path, dtype="int16")[0]) for path in sorted(reference.glob("wav/*.wav"))]
    grouped = groups and {key: groups(key) for key, _ in recordings}
    engine.features.extract(recordings, 16000, Extraction(kind=kind), grouped, out)
    return dict(read_matrices(out))


@both_engines("features")
@pytest.mark.parametrize(("kind", "tolerance"), [("mfcc", 5e-3), ("plp", 1e-3), ("fbank", 1e-3)])
def test_features_are_kaldis(engine_name, reference, tmp_path, kind, tolerance):
    ours = extract(make_engine(engine_name, tmp_path), reference, tmp_path / "ark", kind, None)
    for key, theirs in read_matrices(reference / f"{kind}.ark"):
        np.testing.assert_allclose(ours[key], theirs, atol=tolerance)


@both_engines("features")
def test_melspec_is_the_exponential_of_fbank(engine_name, reference, tmp_path):
    ours = extract(make_engine(engine_name, tmp_path), reference, tmp_path / "ark", "melspec", None)
    for key, theirs in read_matrices(reference / "fbank.ark"):
        np.testing.assert_allclose(np.log(ours[key]), theirs, atol=1e-3)


@both_engines("features")
def test_the_mean_of_a_group_is_removed(engine_name, reference, tmp_path):
    ours = extract(make_engine(engine_name, tmp_path), reference, tmp_path / "ark", "mfcc", lambda key: key[0])
    raw = dict(read_matrices(reference / "mfcc.ark"))
    for key, frames in ours.items():
        mean = np.concatenate([own for other, own in raw.items() if other[0] == key[0]]).mean(axis=0)
        np.testing.assert_allclose(frames, raw[key] - mean, atol=5e-3)


def test_normalising_splicing_and_transforming_give_kaldis_model_input(reference, tmp_path):
    extract(make_engine("embedded", tmp_path), reference, tmp_path / "ark", "mfcc", lambda key: key)
    features = Features((tmp_path / "ark",), splice=(4, 4), transform=read_matrix(reference / "lda/final.mat"))
    speech = Speech(features, tmp_path, 1)
    for key, theirs in read_matrices(reference / "lda/feats.ark"):
        np.testing.assert_allclose(speech[key], theirs, atol=2e-3)


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100])
def test_other_rates_agree_with_kaldi_native_fbank(rate):
    samples = np.random.default_rng(rate).normal(0, 1000, rate // 4).astype(np.int16)
    options = knf.MfccOptions()
    options.use_energy, options.frame_opts.dither, options.frame_opts.samp_freq = False, 0, rate
    theirs = knf.OnlineMfcc(options)
    theirs.accept_waveform(rate, samples.tolist())
    theirs.input_finished()
    expected = [theirs.get_frame(t) for t in range(theirs.num_frames_ready)]
    np.testing.assert_allclose(Extractor(Extraction(kind="mfcc"), rate)(samples), expected, atol=5e-3)


def slow_mel_spectrum(extractor, frame):
    frame = frame - frame.mean()
    frame = frame - 0.97 * np.append(frame[0], frame[:-1])
    return extractor.filters @ np.abs(np.fft.rfft(frame * extractor.window, extractor.size)) ** 2


@pytest.mark.parametrize("offset", [0, 20000])
@pytest.mark.parametrize(("rate", "milliseconds"), [(8000, 4), (8000, 25), (16000, 25), (16000, 32), (44100, 25)])
def test_mel_spectra_are_those_of_an_fft_of_each_frame(rate, milliseconds, offset):
    samples = (np.random.default_rng(0).normal(0, 30, 2 * rate) + offset).astype(np.int16)
    extractor = Extractor(Extraction(kind="melspec", mel_bins=5, frame_length=milliseconds), rate)
    starts = range(0, len(samples) - extractor.length + 1, extractor.shift)
    expected = [slow_mel_spectrum(extractor, samples[start : start + extractor.length]) for start in starts]
    np.testing.assert_allclose(extractor(samples), expected, rtol=1e-4)


@pytest.mark.parametrize("kind", ["mfcc", "plp", "fbank", "melspec"])
def test_digital_silence_is_finite(kind):
    assert np.isfinite(Extractor(Extraction(kind=kind), 8000)(np.zeros(800, np.int16))).all()


def test_deltas_of_a_parabola(tmp_path):
    from farfield.engines.embedded.speech import add_deltas

    times = np.arange(20, dtype=np.float32)[:, None]
    expected = np.hstack([times**2, 2 * times, np.full_like(times, 2)])
    np.testing.assert_allclose(add_deltas(times**2, 2)[4:-4], expected[4:-4], atol=1e-4)


@needs_kaldi("gmm")
def test_both_engines_realise_the_same_features(reference, tmp_path):
    rng, archives = np.random.default_rng(0), (reference / "mfcc.ark",)
    adaptation = {key: rng.normal(size=(5, 6)) for key, _ in read_matrices(archives)}
    features = Features(archives, 2, (1, 2), rng.normal(size=(5, 156)) / 100, adaptation)
    with (tmp_path / "log").open("w") as log:
        parts, ours = Workspace(tmp_path, 3, log).parts(features), Speech(features, tmp_path, 1)
    theirs = dict(read_matrices([tmp_path / part.archive for part in parts]))
    assert list(theirs) == ours.keys
    for key, frames in theirs.items():
        np.testing.assert_allclose(ours[key], frames, atol=1e-3)


@pytest.mark.parametrize("steps", [{}, {"deltas": 2}, {"splice": (2, 1)}, {"transform": np.ones((2, 3))}])
def test_an_utterance_without_frames_passes_through_every_step(tmp_path, steps):
    write_matrices(tmp_path / "feats.ark", [("a", np.zeros((0, 0), np.float32)), ("b", np.ones((4, 3), np.float32))])
    speech = Speech(Features((tmp_path / "feats.ark",), **steps), tmp_path, 1)
    assert speech["a"].shape == (0, speech["b"].shape[1])
    assert len(speech.frames) == 4
