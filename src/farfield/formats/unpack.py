"""Turns audio that libsndfile cannot read, measure or seek in into a plain file that it can."""

import io
import struct
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import BinaryIO

import numpy as np
import soundfile

from farfield.formats import containers, ffmpeg
from farfield.formats.spool import Nameless, Spooled, chunks_of, open_spooled, spooled

UNKNOWN_LENGTH = 1 << 62


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after each read, which fails at the end of a FLAC stream of unknown length."""

    def seekable(self) -> bool:
        return False


def needs_unpacking(file: BinaryIO, name: str) -> bool:
    """Raises for a file whose container shows that it is truncated."""
    return _needs_mending(file, name, streamed=False) or _decoder(file, name) is not None


def unpack(file: BinaryIO, name: str, streamed: bool) -> Spooled:
    """With `streamed`, the file came from a pipe, and any length in its header may be wrong."""
    if _needs_mending(file, name, streamed):
        mended = _mended(file, name, streamed)
        return _decoded(open_spooled(mended), name) or mended
    if decoded := _decoded(file, name):
        return decoded
    file.seek(0)
    return spooled(chunks_of(file))


def _magic(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read(28)


def _needs_mending(file: BinaryIO, name: str, streamed: bool) -> bool:
    head = _magic(file)
    if head.startswith(b"RIFF") and head[8:12] != b"AVI ":
        layout = containers.wav_layout(file, name, streamed=streamed)
        return layout.actual != layout.declared
    if head.startswith(b"RF64"):
        containers.check_rf64(file, name)
        return head[12:16] == b"ds64" and not any(head[20:28])
    if not streamed:
        containers.check_declared_size(file, name)
    if head.startswith(b"NIST_1A"):
        header = containers.sphere_header(file, name, streamed=streamed)
        padded = file.seek(0, io.SEEK_END) != header.header_size + header.expected_data_bytes
        return padded or containers.is_compressed(header)
    return False


def _mended(file: BinaryIO, name: str, streamed: bool) -> Spooled:
    if _magic(file).startswith(b"RIFF"):
        layout = containers.wav_layout(file, name, streamed=streamed)
        file.seek(0)
        head = containers.with_true_length(file.read(layout.offset), layout)
        return spooled(chain([head], chunks_of(file, layout.actual)))
    if (head := _magic(file)).startswith(b"RF64"):  # from a pipe, with zero for the sizes of the file and its samples
        layout = containers.wav_layout(file, name, streamed=True)
        file.seek(36)
        return spooled(
            chain([head[:20], struct.pack("<QQ", layout.offset + layout.actual - 8, layout.actual)], chunks_of(file))
        )
    header = containers.sphere_header(file, name, streamed=streamed)
    file.seek(0)
    if not containers.is_compressed(header):  # libsndfile takes the length from the size of the file
        return spooled(chunks_of(file, header.header_size + header.expected_data_bytes))
    if containers.is_shortened(file, header) and header.sample_coding.lower().startswith("pcm"):
        return _plain(_unshortened(file, name))
    file.seek(0)
    return containers.sphere_to_wav(file.read(), name)


def _unshortened(file: BinaryIO, name: str) -> Iterator[tuple[np.ndarray, int]]:
    """Every version of shorten. FFmpeg gets a header of our own, since it knows only one spelling of the coding."""
    header = containers.sphere_header(file, name)
    fields = f"channel_count -i {header.channel_count}\nsample_rate -i {header.sample_rate}\nsample_n_bytes -i 2\n"
    head = f"NIST_1A\n   1024\n{fields}sample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n".encode().ljust(1024)
    file.seek(header.header_size)
    left = header.sample_count or UNKNOWN_LENGTH
    for block, rate in ffmpeg.decode(open_spooled(spooled(chain([head], chunks_of(file)))), name):
        yield block[: max(left, 0)], rate
        left -= len(block)
    if header.sample_count and left > 0:
        raise containers.truncated(name, f"it ends {left} samples before the {header.sample_count} of its header")


def _decoder(file: BinaryIO, name: str) -> str | None:
    """Which library must decode the file from its start to its end. None if libsndfile can seek in it."""
    head = _magic(file)
    if head.startswith(b"fLaC") and int.from_bytes(head[21:26], "big") % (1 << 36) == 0:  # no count of samples
        return "libsndfile"
    # libsndfile guesses the length of MP3 and stops there, and it reads only the first stream of Ogg.
    if containers.is_mpeg(file) or (head.startswith(b"OggS") and containers.ogg_streams(file, name) > 1):
        return "ffmpeg"
    if containers.is_plain_wav(head):
        return None
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    try:
        with soundfile.SoundFile(Nameless(file)) as sound:
            if sound.subtype.startswith("MPEG") or sound.frames >= UNKNOWN_LENGTH // 2:
                return "ffmpeg"
            if not sound.frames and size > 8192:  # the header went to a pipe before the samples
                return "ffmpeg"
            return None if sound.seekable() else "libsndfile"
    except soundfile.SoundFileError:
        return "ffmpeg"


def _decoded(file: BinaryIO, name: str) -> Spooled | None:
    decoder = _decoder(file, name)
    if decoder is None:
        return None
    return _plain(ffmpeg.decode(file, name) if decoder == "ffmpeg" else _in_sequence(file, name))


def _in_sequence(file: BinaryIO, name: str) -> Iterator[tuple[np.ndarray, int]]:
    file.seek(0)
    try:
        with _Sequential(Nameless(file)) as sound:
            yield np.zeros((0, sound.channels), np.float32), sound.samplerate
            while len(block := sound.read(1 << 16, dtype="float32", always_2d=True)):
                yield block, sound.samplerate
    except soundfile.SoundFileError:
        raise containers.truncated(name, "it cannot be decoded to its end") from None


def _plain(blocks: Iterable[tuple[np.ndarray, int]]) -> Spooled:
    """A Sun audio file of little-endian floats, since its header needs no length and sets no limit on it."""

    def chunks() -> Iterator[bytes]:
        for number, (block, rate) in enumerate(blocks):
            if not number:
                yield struct.pack("<4s5I", b"dns.", 24, 0xFFFFFFFF, 6, rate, block.shape[1])
            yield block.astype("<f4", copy=False).tobytes()

    return spooled(chunks())
