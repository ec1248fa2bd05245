"""What libsndfile leaves open about WAV, SPHERE, MP3 and Ogg files: truncation, streamed headers and shorten."""

import io
import re
import struct
from typing import Any, BinaryIO, NamedTuple

from farfield.errors import InputError


class WavLayout(NamedTuple):
    """Where the samples start, the bytes that the header declares, and the bytes that are samples."""

    offset: int
    declared: int
    actual: int


def truncated(name: str, detail: str) -> InputError:
    return InputError(f"{name} is truncated or damaged: {detail}. Copy the file again, or remove its utterances.")


def wav_layout(file: BinaryIO, name: str, *, streamed: bool = False) -> WavLayout:
    """Find the samples of a RIFF file. With `streamed`, any declared length may be wrong."""
    size = file.seek(0, io.SEEK_END)
    file.seek(4)
    riff_size = int.from_bytes(file.read(4), "little")
    offset = 12
    while offset + 8 <= size:
        file.seek(offset)
        tag, length = struct.unpack("<4sI", file.read(8))
        offset += 8
        if tag != b"data":
            offset += length + length % 2
            continue
        present = size - offset
        if length > present and not (streamed or _is_placeholder(length) or _is_placeholder(riff_size)):
            raise truncated(name, f"its header declares {length} bytes of samples, and {present} are there")
        # A writer that could not go back leaves zero, or the length of its first block. Less than a sector is padding.
        unfinished = length == 0 or (riff_size + 8 != size and (streamed or present - length > 2048))
        if length > present or (unfinished and not _is_chunk(file, offset + length + length % 2, size)):
            return WavLayout(offset, length, present)
        return WavLayout(offset, length, length)
    raise truncated(name, "it ends before its samples begin")


def check_rf64(file: BinaryIO, name: str) -> None:
    """RF64, the WAV for more than 4 GB, declares its size in 64 bits in its first chunk."""
    file.seek(20)
    _check_size(file, name, int.from_bytes(file.read(8), "little") + 8)


def check_declared_size(file: BinaryIO, name: str) -> None:
    """libsndfile takes a truncated AIFF, Sun or Wave64 file for a shorter one."""
    file.seek(0)
    head = file.read(24).ljust(24, b"\0")
    first, second = struct.unpack(">II", head[4:12])
    if head.startswith(b"FORM") and first < 0x7E000000:  # SoX declares about 2 GB on a pipe
        _check_size(file, name, first + 7)  # the byte that pads the last chunk is often left out
    elif head.startswith(b".snd") and not _is_placeholder(second):
        _check_size(file, name, first + second)
    elif head.startswith(b"riff"):
        _check_size(file, name, int.from_bytes(head[16:], "little"))


def _check_size(file: BinaryIO, name: str, declared: int) -> None:
    if (size := file.seek(0, io.SEEK_END)) < declared < 1 << 62:
        raise truncated(name, f"its header declares {declared} bytes, and {size} are there")


def with_true_length(data: bytes, layout: WavLayout) -> bytes:
    """`data` is the file, or its first `layout.offset` bytes."""
    sizes = (max(len(data), layout.offset + layout.actual) - 8, layout.actual)
    riff_size, length = (struct.pack("<I", min(n, 0xFFFFFFFF)) for n in sizes)
    view = memoryview(data)
    return b"".join((b"RIFF", riff_size, view[8 : layout.offset - 4], length, view[layout.offset :]))


def _is_placeholder(length: int) -> bool:
    """Programs that write to a pipe declare nothing, or about 2 or 4 GB."""
    return length == 0 or abs(length - (1 << 31)) <= 1 << 20 or length >= (1 << 32) - (1 << 20)


def _is_chunk(file: BinaryIO, offset: int, size: int) -> bool:
    file.seek(offset)
    head = file.read(8)
    if head.startswith((b"ID3", b"TAG")):
        return True
    named = len(head) == 8 and all(32 <= byte < 127 for byte in head[:4])
    return named and offset + 8 + int.from_bytes(head[4:], "little") <= size


def is_plain_wav(head: bytes) -> bool:
    """Whether the first 22 bytes show integers or floats, which saves a closer look at nearly every file."""
    return head.startswith(b"RIFF") and head[8:16] == b"WAVEfmt " and head[20:22] in (b"\1\0", b"\3\0")


def id3_size(file: BinaryIO) -> int:
    """The bytes of the tag that a file begins with, if it has one."""
    file.seek(0)
    head = file.read(10)
    return 10 + sum(byte << 7 * place for place, byte in enumerate(head[:5:-1])) if head.startswith(b"ID3") else 0


def is_mpeg(file: BinaryIO) -> bool:
    """Whether the file begins with the eleven set bits of an MP3 or AAC frame."""
    file.seek(id3_size(file))
    return int.from_bytes(file.read(2), "big") >= 0xFFE0


def ogg_streams(file: BinaryIO, name: str) -> int:
    """How many streams begin in an Ogg file: several in a video, or where files were joined."""
    size, offset, streams = file.seek(0, io.SEEK_END), 0, 0
    while offset < size:
        file.seek(offset)
        head = file.read(27)
        if not head.startswith(b"OggS"):
            break
        offset += 27 + head[-1] + sum(file.read(head[-1]))
        if offset > size:
            raise truncated(name, "it ends within a page")
        streams += bool(head[5] & 2)
    return streams


_SPHERE_FIELD = re.compile(r"^(\w+) +-(i|r|s\d+) +(\S+)", re.MULTILINE)


def sphere_header(file: BinaryIO, name: str, *, streamed: bool = False) -> Any:
    """desphere's header of a SPHERE file, after a check that uncompressed samples are all there.

    A program that writes to a pipe leaves `sample_count` out or guesses it. It is then taken from the file's size.
    """
    import desphere

    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    text, ended, _ = file.read(16384).decode("latin-1").partition("end_head")
    try:
        fields = {
            key: value if kind[0] == "s" else int(float(value))
            for key, kind, value in _SPHERE_FIELD.findall(text)
            if key.startswith(("sample_", "channel_count"))
        }
        if not (ended and len(text) < (header_size := int(text[8:16])) <= size):
            raise ValueError("its header has no end")
        present = size - header_size
        header = desphere.SphereHeader({"channel_count": 1, "sample_count": 0, **fields}, header_size)
        guessed = streamed and not 0 <= present - header.expected_data_bytes <= 2048
        if not is_compressed(header) and (guessed or not header.sample_count):
            header.fields["sample_count"] = present // (header.channel_count * header.sample_n_bytes)
    except (desphere.DesphereError, ValueError, ArithmeticError) as error:
        raise truncated(name, str(error)) from None
    if not is_compressed(header) and present < header.expected_data_bytes:
        raise truncated(
            name, f"its header declares {header.expected_data_bytes} bytes of samples, and {present} are there"
        )
    return header


def is_compressed(header: Any) -> bool:
    return bool(header.sample_coding.partition(",")[2].strip())


def is_shortened(file: BinaryIO, header: Any) -> bool:
    file.seek(header.header_size)
    return file.read(4) == b"ajkg"


def shorten_looks_whole(file: BinaryIO, header: Any) -> bool:
    """A whole stream is 5 bytes, then 32-bit words that end with the quit code 0100 and zeros."""
    length = file.seek(0, io.SEEK_END) - header.header_size
    if length < 13 or (length - 5) % 4:
        return False
    file.seek(-8, io.SEEK_END)
    bits = f"{int.from_bytes(file.read(8), 'big'):064b}"
    return bits.endswith("00") and bits.rstrip("0").endswith("01")


def sphere_to_wav(data: bytes, name: str) -> bytes:
    """For what FFmpeg does not decode: shortened mu-law, as in telephone corpora."""
    import desphere

    try:
        return bytes(desphere.transcode_bytes(data))
    except (desphere.UnsupportedCoding, desphere.UnsupportedFormat) as error:
        raise InputError(f"{name}: {error}. Convert it to WAV with sph2pipe.") from None
    except (desphere.DesphereError, ArithmeticError, LookupError, ValueError, EOFError) as error:
        raise truncated(name, str(error)) from None
