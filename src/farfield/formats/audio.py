"""Audio files, known by their content: WAV, FLAC, SPHERE with or without shorten, and the rest of libsndfile's."""

import io
import math
import os
import wave
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import soundfile

from farfield.errors import InputError
from farfield.formats import containers
from farfield.formats.cache import RECORDINGS

_UNKNOWN_LENGTH = 1 << 62


class Audio(NamedTuple):
    """`samples` is float32 (channels, n), with full scale at 1.0."""

    samples: np.ndarray
    rate: int


class AudioInfo(NamedTuple):
    channels: int
    frames: int
    rate: int

    @property
    def seconds(self) -> float:
        return self.frames / self.rate


def read_audio(path: Path | str, start: int = 0, stop: int | None = None) -> Audio:
    """Samples `start` to `stop` of every channel. A range past the end is cut there."""
    with _opened(path) as file:
        if not _needs_unpacking(file, str(path)):
            return _read(path, str(path), start, stop)
        data = _unpacked_file(file, path, keep=start > 0 or stop is not None)
    return _read(data, str(path), start, stop)


def audio_info(path: Path | str) -> AudioInfo:
    """The size of a file from its header and its end, without decoding it. A truncated file is an error."""
    with _opened(path) as file:
        if file.read(7) == b"NIST_1A":
            header = containers.sphere_header(file, str(path))
            if not containers.is_compressed(header) or containers.shorten_looks_whole(file, header):
                return AudioInfo(header.channel_count, header.sample_count, header.sample_rate)
        source = _unpacked_file(file, path, keep=True) if _needs_unpacking(file, str(path)) else path
    return _info(source, str(path))


def unpack_stream(data: bytes, name: str) -> bytes:
    """What a program wrote to a pipe, as a file with a true header, for `decode_audio` and `decoded_info`."""
    return _unpack(data, name, streamed=True)


def decode_audio(data: bytes, name: str, start: int = 0, stop: int | None = None) -> Audio:
    """Like `read_audio`, for the result of `unpack_stream`. `name` is for messages."""
    return _read(data, name, start, stop)


def decoded_info(data: bytes, name: str) -> AudioInfo:
    return _info(data, name)


def resample(audio: Audio, rate: int) -> Audio:
    """Polyphase resampling with no delay."""
    if audio.rate == rate or audio.samples.shape[1] == 0:
        return Audio(audio.samples, rate)
    from scipy.signal import firwin, resample_poly

    common = math.gcd(rate, audio.rate)
    up, down = rate // common, audio.rate // common
    # SciPy's default filter is short, and aliases into the top mel bands.
    taps = firwin(64 * max(up, down) + 1, 0.96 / max(up, down), window=("kaiser", 8.0))
    return Audio(np.ascontiguousarray(resample_poly(audio.samples, up, down, axis=1, window=taps), np.float32), rate)


def wav_bytes(audio: Audio) -> bytes:
    """A 16-bit PCM file with the plain 44-byte header. Samples beyond full scale are clipped."""
    samples = np.clip(np.rint(np.atleast_2d(audio.samples) * 32768.0), -32768, 32767).astype(np.int16)
    buffer = io.BytesIO()
    with wave.open(buffer, "wb") as out:
        out.setnchannels(len(samples))
        out.setsampwidth(2)
        out.setframerate(audio.rate)
        out.writeframes(samples.T.tobytes())
    return buffer.getvalue()


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read, which fails at the end of a FLAC stream of unknown length."""

    def seekable(self) -> bool:
        return False


@contextmanager
def _opened(path: Path | str) -> Iterator[BinaryIO]:
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


@contextmanager
def _sound(source: Path | str | bytes, name: str, kind: type = soundfile.SoundFile) -> Iterator[soundfile.SoundFile]:
    try:
        # Given a descriptor, neither soundfile nor libsndfile can judge a file by its extension.
        sound = kind(io.BytesIO(source) if isinstance(source, bytes) else os.open(source, os.O_RDONLY))
    except soundfile.SoundFileError:
        raise InputError(f"{name} is empty, damaged or not audio. Give a WAV, FLAC or SPHERE file.") from None
    try:
        with sound:
            yield sound
    except soundfile.SoundFileError:
        raise containers.truncated(name, "it cannot be decoded to its end") from None


def _needs_unpacking(file: BinaryIO, name: str) -> bool:
    """Whether libsndfile cannot seek in the file as it is. Raises for a truncated WAV or SPHERE file."""
    file.seek(0)
    head = file.read(26)
    if head.startswith(b"RIFF"):
        layout = containers.wav_layout(file, name)
        return layout.actual > layout.declared
    if head.startswith(b"RF64"):
        containers.check_rf64(file, name)
    if head.startswith(b"NIST_1A"):
        header = containers.sphere_header(file, name)
        padded = file.seek(0, io.SEEK_END) != header.header_size + header.expected_data_bytes
        return padded or containers.is_compressed(header)
    return _is_flac_stream(head)


def _is_flac_stream(head: bytes) -> bool:
    """A FLAC header whose 36-bit count of samples is zero, for unknown."""
    return head.startswith(b"fLaC") and int.from_bytes(head[21:26], "big") % (1 << 36) == 0


def _unpacked_file(file: BinaryIO, path: Path | str, keep: bool) -> bytes:
    def unpack() -> bytes:
        file.seek(0)
        return _unpack(file.read(), str(path), streamed=False)

    status = os.fstat(file.fileno())
    return RECORDINGS.get((str(path), status.st_ino, status.st_size, status.st_mtime_ns), unpack) if keep else unpack()


def _unpack(data: bytes, name: str, streamed: bool) -> bytes:
    if data.startswith(b"RIFF"):
        return containers.with_true_length(data, containers.wav_layout(io.BytesIO(data), name, streamed=streamed))
    if data.startswith(b"NIST_1A"):
        return containers.sphere_to_wav(data, name)
    if not _is_flac_stream(data[:26]):
        return data
    buffer = io.BytesIO()
    with (
        _sound(data, name, _Sequential) as sound,
        soundfile.SoundFile(buffer, "w", sound.samplerate, sound.channels, "FLOAT", format="RF64") as out,
    ):
        while len(block := sound.read(1 << 16, dtype="float32")):
            out.write(block)
    return buffer.getvalue()


def _info(source: Path | str | bytes, name: str) -> AudioInfo:
    with _sound(source, name) as sound:
        if sound.format == "FLAC" and sound.frames:
            sound.seek(sound.frames - 1)
            if len(sound.read(1)) != 1:
                raise containers.truncated(name, "its last sample is missing")
        if sound.frames >= _UNKNOWN_LENGTH:
            raise containers.truncated(name, "its length cannot be found")
        return AudioInfo(sound.channels, sound.frames, sound.samplerate)


def _read(source: Path | str | bytes, name: str, start: int, stop: int | None) -> Audio:
    with _sound(source, name) as sound:
        start, stop, _ = slice(start, stop).indices(sound.frames)
        count = max(stop - start, 0)
        if count >= _UNKNOWN_LENGTH // 2:
            raise containers.truncated(name, "its length cannot be found")
        if start and count:
            sound.seek(start)
        samples = sound.read(count, dtype="float32", always_2d=True)
        if len(samples) < count:
            raise containers.truncated(name, f"it ends after {start + len(samples)} of {sound.frames} samples")
        if not sound.subtype.startswith("PCM") and not np.isfinite(samples).all():
            first = start + int(np.argmin(np.isfinite(samples).all(axis=1)))
            raise InputError(
                f"{name}: sample {first} is NaN or infinite. Make the file again, or remove its utterances."
            )
        return Audio(np.ascontiguousarray(samples.T), sound.samplerate)
