"""Audio that has to be decoded from its start: lossy codecs, videos, streams and shorten."""

import io
import random
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate
from support.encoded import shortened, sweep, through_ffmpeg

from farfield.errors import InputError
from farfield.formats import spool
from farfield.formats.audio import Audio, audio_info, read_audio, resample, wav_bytes
from farfield.formats.audio_folder import split_audio
from farfield.formats.source import AudioSource, Command
from farfield.formats.wave_archive import Archived

RATE, SECONDS = 16000, 3
SOUND = sweep(SECONDS)
INTEGERS = np.rint(SOUND[:9000] * 20000).astype(int) - 77
KINDS = {
    "mp3": ("mp3", "libmp3lame", {}),
    "mp3 without a length": ("mp3", "libmp3lame", {"write_xing": "0"}),
    "mp3 in wav": ("wav", "libmp3lame", {}),
    "g722 in wav": ("wav", "g722", {}),
    "m4a": ("ipod", "aac", {}),
    "aac": ("adts", "aac", {}),
    "opus": ("ogg", "libopus", {}),
    "webm": ("webm", "libopus", {}),
    "wma": ("asf", "wmav2", {}),
    "mp4 video": ("mp4", "aac", {"video": "mpeg4"}),
    "mkv video": ("matroska", "flac", {"video": "mpeg4"}),
    "avi video": ("avi", "pcm_s16le", {"video": "mpeg4"}),
}


def encoded(kind):
    container, codec, options = KINDS[kind]
    return through_ffmpeg(SOUND, RATE, container, codec, **options)


def written(container, subtype, samples=SOUND, rate=RATE, **options):
    soundfile.write(buffer := io.BytesIO(), samples, rate, subtype, format=container, **options)
    return buffer.getvalue()


def assert_is_the_sound(path, times=1):
    info, audio = audio_info(path), read_audio(path)
    assert audio.samples.shape == info[:2] and info.seconds == pytest.approx(times * SECONDS, abs=0.15 * times)
    tone, end = SOUND[-RATE:-3000], resample(audio, RATE).samples[0, -2 * RATE :]
    assert correlate(end, tone, "valid").max() > 0.8 * tone @ tone
    np.testing.assert_allclose(read_audio(path, 20001, 23000).samples, audio.samples[:, 20001:23000], atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_what_ffmpeg_decodes_is_read_whole_by_its_content(tmp_path, kind):
    (tmp_path / "é.raw").write_bytes(encoded(kind))
    assert_is_the_sound(tmp_path / "é.raw")


def test_an_mp3_whose_bit_rate_falls_and_that_has_no_length(tmp_path):
    data = written("MP3", "MPEG_LAYER_III", bitrate_mode="VARIABLE", compression_level=0.2)
    (tmp_path / "a").write_bytes(data[data.index(data[:2], data.index(b"Xing") + 140) :])
    assert_is_the_sound(tmp_path / "a")


@pytest.mark.parametrize("kind", ["mp3", "opus", "aac"])
def test_joined_files_are_read_to_the_end(tmp_path, kind):
    (tmp_path / "a").write_bytes(encoded(kind) + encoded(kind))
    assert_is_the_sound(tmp_path / "a", times=2)


@pytest.mark.parametrize("kind", [("WAV", "GSM610"), ("WAV", "G721_32"), ("AU", "G723_40"), ("W64", "GSM610")], ids=str)
def test_codecs_that_cannot_seek(tmp_path, kind):
    (tmp_path / "a").write_bytes(written(*kind))
    assert_is_the_sound(tmp_path / "a")


@pytest.mark.parametrize("kind", ["mp3", "m4a", "opus", "webm", "mp4 video", "mkv video", "AIFF", "AU", "W64"])
def test_truncation_is_found_where_the_file_states_its_length(tmp_path, kind):
    data = encoded(kind) if kind in KINDS else written(kind, "PCM_16")
    (tmp_path / "cut").write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(InputError, match=r"cut is .*damaged"):
        audio_info(tmp_path / "cut")


@pytest.mark.parametrize("kind", KINDS)
def test_damage_gives_audio_or_an_input_error(tmp_path, kind):
    rng, whole, outcomes = random.Random(0), encoded(kind), []
    for number in range(12):
        data = bytearray(whole[: rng.choice([len(whole), len(whole), 20, 400])])
        for _ in range(6):
            data[rng.choice([1, -1]) * rng.randrange(min(len(data), 700))] = rng.randrange(256)
        (tmp_path / str(number)).write_bytes(data)
        try:
            outcomes.append(np.isfinite(read_audio(tmp_path / str(number)).samples).all())
        except InputError as error:
            outcomes.append(str(tmp_path) in str(error))
    assert all(outcomes)


def test_a_playlist_opens_no_other_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "other.wav").write_bytes(written("WAV", "PCM_16"))
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(InputError, match="not audio"):
        read_audio("list.wav")


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "ULAW"])
@pytest.mark.parametrize("count", [b"", b"sample_count -i 0", b"sample_count -i 99", b"sample_count -i 999999"])
def test_sphere_from_a_pipe(tmp_path, subtype, count):
    data = written("NIST", subtype)
    (tmp_path / "a").write_bytes(data[:1024].replace(b"sample_count -i 48000", count).ljust(1024)[:1024] + data[1024:])
    expected = soundfile.read(io.BytesIO(data), dtype="float32")[0]
    np.testing.assert_array_equal(AudioSource((Command("cat a", str(tmp_path)),)).read().samples[0], expected)
    if b"99" not in count:  # saved to a file, a wrong count cannot be told from damage
        assert audio_info(tmp_path / "a").frames == read_audio(tmp_path / "a").samples.size == len(SOUND)


def test_rf64_from_a_pipe(tmp_path):
    data = bytearray(written("RF64", "PCM_16"))
    data[20:44] = bytes(24)
    (tmp_path / "a").write_bytes(data)
    assert_is_the_sound(tmp_path / "a")


@pytest.mark.parametrize(
    ("version", "label"), [(1, "shorten-v1.09"), (1, "shorten-v1.1"), (2, "shorten-v2.00"), (2, "shorten-v1.09")]
)
def test_every_version_of_shorten_is_exact(tmp_path, version, label):
    data = shortened(INTEGERS, version, label)
    (tmp_path / "a.wv1").write_bytes(data)
    assert audio_info(tmp_path / "a.wv1") == (1, len(INTEGERS), RATE)
    np.testing.assert_array_equal(read_audio(tmp_path / "a.wv1").samples[0] * 32768, INTEGERS)
    (tmp_path / "cut.wv1").write_bytes(data[:-1001])
    with pytest.raises(InputError, match="damaged"):
        read_audio(tmp_path / "cut.wv1")


def test_another_compression_is_refused_with_the_remedy(tmp_path):
    (tmp_path / "a").write_bytes(shortened(INTEGERS, 1, "wavpack-1.0").replace(b"ajkg", b"wvpk"))
    with pytest.raises(InputError, match=r"wavpack.*sph2pipe"):
        audio_info(tmp_path / "a")


@pytest.mark.parametrize("container", ["FLAC", "WAV", "NIST"])
def test_espnets_archives(tmp_path, container):
    body = written(container, "PCM_16", INTEGERS.astype(np.int16))
    entry = b"a AUDIO\2" + len(body).to_bytes(2, "little") + body
    (tmp_path / "ark").write_bytes(entry + entry + entry[:-5])
    first, second, third = (Archived(str(tmp_path / "ark"), 2 + number * len(entry)) for number in range(3))
    assert first.info() == (1, len(INTEGERS), RATE)
    np.testing.assert_array_equal(AudioSource((second,), 0.25).read().samples[0] * 32768, INTEGERS[4000:])
    with pytest.raises(InputError, match="truncated"):
        third.info()


@pytest.mark.parametrize("rate", [1, 999, 384_001, 2_000_000_000])
@pytest.mark.parametrize("reader", [audio_info, read_audio])
def test_an_absurd_rate_is_refused(tmp_path, rate, reader):
    data = bytearray(wav_bytes(Audio(SOUND, RATE)))
    data[24:28] = struct.pack("<I", rate)
    (tmp_path / "a.wav").write_bytes(data)
    (tmp_path / "a.sph").write_bytes(shortened(INTEGERS[:300], 2, "shorten-v2.00", rate))
    for name in ("a.wav", "a.sph"):
        with pytest.raises(InputError, match=f"{name} has a sample rate of {rate} Hz"):
            reader(tmp_path / name)
    with pytest.raises(InputError, match="the limits are"):
        resample(Audio(SOUND[None], RATE), rate)


def test_a_long_recording_is_not_held_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "MOST_IN_MEMORY", 1 << 16)
    monkeypatch.setattr(spool, "CHUNK", 1 << 16)
    samples = np.rint(np.tile(SOUND, 20) * 32767) / 32768
    (tmp_path / "a").write_bytes(through_ffmpeg(samples, RATE, "matroska", "pcm_f32le"))
    for part in (str(tmp_path / "a"), Command("cat a", str(tmp_path))):
        tracemalloc.start()
        found = AudioSource((part,), 50, 51).read().samples[0]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_array_equal(found, samples[50 * RATE : 51 * RATE])
        assert peak < samples.nbytes / 3


def test_a_folders_audio_is_known_by_name_or_content(tmp_path):
    files = {"a.txt": b"GO", "b.MP4": encoded("mp4 video"), "c": encoded("mp3"), "d.m4a": b"", "e.raw": bytes(999)}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    found = split_audio(tmp_path / name for name in files)
    assert [[path.name for path in own] for own in found] == [["b.MP4", "c", "d.m4a"], ["e.raw", "a.txt"]]


@pytest.mark.parametrize("short", [0, 1])
def test_a_microphone_file_that_ends_early_goes_on_with_silence(tmp_path, short):
    samples = np.stack([INTEGERS, -INTEGERS]) / 32768
    for number, own in enumerate(samples):
        (tmp_path / str(number)).write_bytes(wav_bytes(Audio(own[: 5000 if number == short else None], RATE)))
    samples[short, 5000:] = 0
    files = tmp_path / "0", tmp_path / "1"
    assert AudioSource.from_files(*files).measure() == ((2, 9000, RATE), {short + 1: 0.25})
    np.testing.assert_array_equal(AudioSource.from_files(*files).read().samples, samples)
    for start in (4900, 6000):
        found = AudioSource.from_files(*files, start=start / RATE, end=(start + 400) / RATE).read().samples
        np.testing.assert_array_equal(found, samples[:, start : start + 400])
