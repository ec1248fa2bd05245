"""Audio files, known by their content. libsndfile reads the plain ones in place, and the others are decoded first."""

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
from farfield.formats.ffmpeg import not_audio
from farfield.formats.polyphase import resampled
from farfield.formats.spool import Spool, Spooled, open_spooled
from farfield.formats.unpack import UNKNOWN_LENGTH, needs_unpacking, unpack

LOWEST_RATE, HIGHEST_RATE = 1000, 384_000
"""In Hz. Past them, the filter or the output of a resampling would fill the memory."""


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
        if not needs_unpacking(file, str(path)):
            return _read(path, str(path), start, stop)
        data = _unpacked_file(file, path, keep=start > 0 or stop is not None)
    return _read(data, str(path), start, stop)


def audio_info(path: Path | str) -> AudioInfo:
    """The size of a file, which is decoded only if its header cannot tell. A truncated file is an error."""
    with _opened(path) as file:
        if file.read(7) == b"NIST_1A":
            header = containers.sphere_header(file, str(path))
            whole = containers.is_shortened(file, header) and containers.shorten_looks_whole(file, header)
            if not containers.is_compressed(header) or (whole and header.sample_count):
                check_rate(str(path), header.sample_rate)
                return AudioInfo(header.channel_count, header.sample_count, header.sample_rate)
        source = _unpacked_file(file, path, keep=True) if needs_unpacking(file, str(path)) else path
    return _info(source, str(path))


def check_rate(name: str, rate: int) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(
            f"{name} has a sample rate of {rate} Hz, and the limits are {LOWEST_RATE} and {HIGHEST_RATE} Hz. "
            "Correct the rate, or convert the audio."
        )


def unpack_stream(data: Spooled, name: str) -> Spooled:
    """What a program wrote to a pipe, as a file with a true header, for `decode_audio` and `decoded_info`."""
    return unpack(open_spooled(data), name, streamed=True)


def decode_audio(data: Spooled, name: str, start: int = 0, stop: int | None = None) -> Audio:
    """Like `read_audio`, for the result of `unpack_stream`. `name` is for messages."""
    return _read(data, name, start, stop)


def decoded_info(data: Spooled, name: str) -> AudioInfo:
    return _info(data, name)


def resample(audio: Audio, rate: int) -> Audio:
    """Polyphase resampling with no delay."""
    if audio.rate == rate or audio.samples.shape[1] == 0:
        return Audio(audio.samples, rate)
    check_rate("The audio", audio.rate)
    check_rate("The converted audio", rate)
    common = math.gcd(rate, audio.rate)
    return Audio(resampled(audio.samples, rate // common, audio.rate // common), rate)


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


@contextmanager
def _opened(path: Path | str) -> Iterator[BinaryIO]:
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None


@contextmanager
def _sound(source: Path | str | Spooled, name: str) -> Iterator[soundfile.SoundFile]:
    try:
        # Given a descriptor, neither soundfile nor libsndfile can judge a file by its extension.
        file = open_spooled(source) if isinstance(source, bytes | Spool) else os.open(source, os.O_RDONLY)
        sound = soundfile.SoundFile(file)
    except soundfile.SoundFileError:
        raise not_audio(name) from None
    try:
        with sound:
            check_rate(name, sound.samplerate)
            yield sound
    except soundfile.SoundFileError:
        raise containers.truncated(name, "it cannot be decoded to its end") from None


def _unpacked_file(file: BinaryIO, path: Path | str, keep: bool) -> Spooled:
    def unpacked() -> Spooled:
        return unpack(file, str(path), streamed=False)

    status = os.fstat(file.fileno())
    key = str(path), status.st_ino, status.st_size, status.st_mtime_ns
    return RECORDINGS.get(key, unpacked) if keep or key in RECORDINGS else unpacked()


def _info(source: Path | str | Spooled, name: str) -> AudioInfo:
    with _sound(source, name) as sound:
        if sound.format == "FLAC" and sound.frames:
            sound.seek(sound.frames - 1)
            if len(sound.read(1)) != 1:
                raise containers.truncated(name, "its last sample is missing")
        if sound.frames >= UNKNOWN_LENGTH:
            raise containers.truncated(name, "its length cannot be found")
        return AudioInfo(sound.channels, sound.frames, sound.samplerate)


def _read(source: Path | str | Spooled, name: str, start: int, stop: int | None) -> Audio:
    with _sound(source, name) as sound:
        start, stop, _ = slice(start, stop).indices(sound.frames)
        count = max(stop - start, 0)
        if count >= UNKNOWN_LENGTH // 2:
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
