"""What libsndfile leaves open about WAV and SPHERE files: truncation, streamed headers and shorten."""

import io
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
    declared, size = int.from_bytes(file.read(8), "little") + 8, file.seek(0, io.SEEK_END)
    if size < declared < 1 << 62:
        raise truncated(name, f"its header declares {declared} bytes, and {size} are there")


def with_true_length(data: bytes, layout: WavLayout) -> bytes:
    riff_size, length = (struct.pack("<I", min(n, 0xFFFFFFFF)) for n in (len(data) - 8, layout.actual))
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


def sphere_header(file: BinaryIO, name: str) -> Any:
    """desphere's header of a SPHERE file, after a check that uncompressed samples are all there."""
    import desphere

    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    try:
        header = desphere.SphereHeader.parse(file.read(16384))
    except (desphere.DesphereError, ValueError) as error:
        raise truncated(name, str(error)) from None
    if not is_compressed(header) and (present := size - header.header_size) < header.expected_data_bytes:
        raise truncated(
            name, f"its header declares {header.expected_data_bytes} bytes of samples, and {present} are there"
        )
    return header


def is_compressed(header: Any) -> bool:
    return bool(header.sample_coding.partition(",")[2].strip())


def shorten_looks_whole(file: BinaryIO, header: Any) -> bool:
    """A whole stream is 5 bytes, then 32-bit words that end with the quit code 0100 and zeros."""
    length = file.seek(0, io.SEEK_END) - header.header_size
    if length < 13 or (length - 5) % 4:
        return False
    file.seek(-8, io.SEEK_END)
    bits = f"{int.from_bytes(file.read(8), 'big'):064b}"
    return bits.endswith("00") and bits.rstrip("0").endswith("01")


def sphere_to_wav(data: bytes, name: str) -> bytes:
    import desphere

    try:
        return bytes(desphere.transcode_bytes(data))
    except desphere.UnsupportedCoding as error:
        raise InputError(f"{name}: {error}. Convert it to WAV with sph2pipe.") from None
    except (desphere.DesphereError, ArithmeticError, LookupError, ValueError, EOFError) as error:
        raise truncated(name, str(error)) from None
