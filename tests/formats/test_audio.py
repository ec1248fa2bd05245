import io
import random
import struct

import numpy as np
import pytest
import soundfile

from farfield.errors import InputError
from farfield.formats import ffmpeg
from farfield.formats.audio import Audio, audio_info, read_audio, resample, wav_bytes

SAMPLES = (np.random.default_rng(0).integers(-9000, 9000, (2, 6000)) / 32768).astype(np.float32)
KINDS = [("WAV", s) for s in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")]
KINDS += [("WAVEX", "PCM_24"), ("RF64", "PCM_16"), ("FLAC", "PCM_16"), ("NIST", "PCM_16"), ("NIST", "PCM_24")]


def encoded(container, subtype, samples=SAMPLES):
    buffer = io.BytesIO()
    soundfile.write(buffer, samples.T, 8000, subtype, format=container)
    return buffer.getvalue()


def assert_reads_as_samples(path, data):
    path.write_bytes(data)
    assert audio_info(path) == (2, 6000, 8000)
    samples, rate = read_audio(path)
    assert (samples.dtype, rate) == (np.float32, 8000)
    np.testing.assert_array_equal(samples, SAMPLES)
    np.testing.assert_array_equal(read_audio(path, 100, 4500).samples, SAMPLES[:, 100:4500])
    np.testing.assert_array_equal(read_audio(path, 5990, 7000).samples, SAMPLES[:, 5990:])
    assert read_audio(path, 7000).samples.shape == (2, 0)


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_formats_are_known_by_content(tmp_path, kind):
    assert_reads_as_samples(tmp_path / "é x.raw", encoded(*kind))


@pytest.mark.parametrize("length", [0, 4096, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFDB, 0xFFFFFFFF])
def test_streamed_wav_headers(tmp_path, length):
    data = bytearray(wav_bytes(Audio(SAMPLES, 8000)))
    data[4:8], data[40:44] = struct.pack("<I", min(length + 36, 0xFFFFFFFF)), struct.pack("<I", length)
    assert_reads_as_samples(tmp_path / "a", data)


def test_streamed_flac_header(tmp_path):
    data = bytearray(encoded("FLAC", "PCM_16"))
    data[22:26] = bytes(4)
    assert_reads_as_samples(tmp_path / "a", data)


@pytest.mark.parametrize("container", ["WAV", "NIST"])
@pytest.mark.parametrize(
    "tail", [b"LIST" + struct.pack("<I", 4000) + bytes(4000), b"ID3" + bytes(4000), bytes(300)], ids=len
)
def test_what_follows_the_samples_is_not_audio(tmp_path, container, tail):
    assert_reads_as_samples(tmp_path / "a", encoded(container, "PCM_16") + tail)


@pytest.mark.parametrize("kind", KINDS, ids=str)
@pytest.mark.parametrize("keep", [0, 10, 30, 5000, -3])
@pytest.mark.parametrize("reader", [audio_info, read_audio])
def test_truncation_is_found(tmp_path, kind, keep, reader):
    (tmp_path / "cut").write_bytes(encoded(*kind)[:keep])
    with pytest.raises(InputError, match=r"cut is .*damaged"):
        reader(tmp_path / "cut")


@pytest.mark.parametrize("kind", KINDS, ids=str)
def test_damaged_headers_give_audio_or_an_input_error(tmp_path, kind):
    rng, refused = random.Random(0), 0
    for _ in range(60):
        data = bytearray(encoded(*kind))
        data[rng.randrange(160 if kind[0] == "NIST" else 48)] = rng.choice([0, 48, 255, rng.randrange(256)])
        (tmp_path / "a").write_bytes(data)
        for reader in (lambda path: audio_info(path).seconds, read_audio):
            try:
                reader(tmp_path / "a")
            except InputError:
                refused += 1
    assert refused


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_samples_must_be_finite(tmp_path, value):
    samples = SAMPLES.copy()
    samples[1, 77] = value
    (tmp_path / "a").write_bytes(encoded("WAV", "FLOAT", samples))
    with pytest.raises(InputError, match="sample 77"):
        read_audio(tmp_path / "a", 50)


def test_sphere_files_match_their_references(shared):
    paths = sorted((shared / "data/sphere").glob("*.sph"))
    assert paths
    for path in paths:
        (expected,) = (path.parent / "expected").glob(path.stem.removesuffix("_shn") + "*")
        samples, rate = soundfile.read(expected, dtype="float32", always_2d=True)
        np.testing.assert_array_equal(read_audio(path).samples, samples.T)
        assert audio_info(path) == (samples.shape[1], len(samples), rate)


def test_shorten_is_decoded_once_for_its_segments_and_not_for_its_size(shared, tmp_path, monkeypatch):
    calls, decode = [], ffmpeg.decode
    monkeypatch.setattr(ffmpeg, "decode", lambda *args: calls.append(1) or decode(*args))
    (tmp_path / "a").write_bytes((shared / "data/sphere/123_1pcle_shn.sph").read_bytes())
    assert audio_info(tmp_path / "a").frames == 37120
    assert not calls
    assert [read_audio(tmp_path / "a", n, 2 * n).samples.shape[1] for n in (10, 20, 30)] == [10, 20, 30]
    assert len(calls) == 1


@pytest.mark.parametrize("keep", [1024, 1030, 4096, 9001])
def test_truncated_shorten(shared, tmp_path, keep):
    (tmp_path / "a").write_bytes((shared / "data/sphere/123_1pcle_shn.sph").read_bytes()[:keep])
    with pytest.raises(InputError, match="truncated"):
        audio_info(tmp_path / "a")


@pytest.mark.parametrize(("old", "new"), [(44100, 16000), (8000, 16000), (16000, 8000)])
def test_resampling_keeps_a_tone_in_place(old, new):
    def tone(rate):
        return np.sin(2 * np.pi * 3000 * np.arange(rate) / rate)[None].astype(np.float32)

    samples, rate = resample(Audio(tone(old), old), new)
    assert (rate, samples.dtype) == (new, np.float32)
    np.testing.assert_allclose(samples[:, 200:-200], tone(new)[:, 200:-200], atol=1e-3)


def test_resampling_does_not_alias():
    tone = np.sin(2 * np.pi * 4200 * np.arange(16000) / 16000)[None].astype(np.float32)
    assert np.abs(resample(Audio(tone, 16000), 8000).samples[:, 200:-200]).max() < 1e-3


def test_wav_bytes_clip():
    data = wav_bytes(Audio(np.array([[2.0, -2.0, 0.5]], np.float32), 8000))
    assert soundfile.read(io.BytesIO(data), dtype="int16")[0].tolist() == [32767, -32768, 16384]
