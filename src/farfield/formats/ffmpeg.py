"""What FFmpeg decodes, through PyAV: MP3, AAC, the sound of a video, shorten, and whatever libsndfile does not know."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from farfield.errors import InputError
from farfield.formats.containers import id3_size, truncated
from farfield.formats.spool import Nameless

TRUE_DURATION = ("mov", "matroska", "flac", "flv", "wv", "ape", "tta")
"""Containers whose header states the duration. For the others FFmpeg guesses it from the bit rate."""
DURATION_SLACK = 0.25  # seconds; encoders count their delay and padding in different ways
BAD_PACKETS = 0.02  # the share that may fail to decode; tags between joined MP3 files look like packets


def not_audio(name: str) -> InputError:
    return InputError(f"{name} is empty, damaged or not audio. Give a file that FFmpeg can play, such as WAV or MP3.")


def decode(file: BinaryIO, name: str) -> Iterator[tuple[np.ndarray, int]]:
    """Blocks (n, channels) of float32, each with its rate, from the main audio stream. There is at least one."""
    import av

    counted = _has_frame_count(file)
    form = "g722" if name.lower().endswith(".g722") else None  # it has no header to be known by
    file.seek(0)
    try:
        # With no protocol allowed, a playlist cannot make FFmpeg open another file or an address.
        container = av.open(Nameless(file), "r", form, {"protocol_whitelist": "none"}, metadata_errors="replace")
    except (av.FFmpegError, ValueError):
        raise not_audio(name) from None
    with container:
        if not container.streams.audio:
            raise InputError(f"{name} is not audio: it has no sound track, or no header. Leave it out, or convert it.")
        kind, empty = container.format.name.partition(",")[0], True
        trusted = kind in TRUE_DURATION or (kind == "mp3" and counted)
        declared = (container.duration or 0) / av.time_base if trusted else 0.0
        try:
            for frame in _as_the_first(_frames(container, name, declared)):
                empty = False
                yield frame.to_ndarray().reshape(frame.samples, -1), frame.sample_rate
        except (av.FFmpegError, ValueError):
            raise truncated(name, "it cannot be decoded to its end") from None
    if empty:
        raise not_audio(name)


def _has_frame_count(file: BinaryIO) -> bool:
    """Whether the first frame of an MP3 file, after any ID3 tag, holds a true length."""
    file.seek(id3_size(file))
    frame = file.read(48)
    return any(mark in frame for mark in (b"Xing", b"Info", b"VBRI"))


def _frames(container: Any, name: str, declared: float) -> Iterator[Any]:
    """`declared` is the duration of the longest stream, so the times of a video's packets count too."""
    import av

    stream = container.streams.best("audio") or container.streams.audio[0]
    if stream.codec_context is None:
        raise InputError(f"{name} is damaged, or has a codec that FFmpeg cannot decode. Convert it to WAV.")
    stream.codec_context.thread_count = 1
    packets, bad, end = 0, 0, 0.0
    for packet in container.demux():
        if packet.pts is not None:
            end = max(end, float((packet.pts + (packet.duration or 0)) * packet.time_base))
        if packet.stream.index == stream.index:
            packets += 1
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                bad += 1
    if bad == packets - 1 > 0:  # the last packet only flushes the decoder
        raise not_audio(name)
    if bad > max(1, BAD_PACKETS * packets):
        raise truncated(name, f"{bad} of its {packets} packets cannot be decoded")
    if end < 0.99 * declared - DURATION_SLACK:
        raise truncated(name, f"its header declares {declared:.1f} s, and {end:.1f} s are there")


def _as_the_first(frames: Iterator[Any]) -> Iterator[Any]:
    """Interleaved floats with the first frame's rate and channels, which may change where files were joined."""
    import av

    first = form = converter = None
    for frame in frames:
        first = first or frame
        if form != (own := (frame.format.name, frame.layout.name, frame.sample_rate)):
            yield from converter.resample(None) if converter else ()
            form, converter = own, av.AudioResampler("flt", first.layout, first.sample_rate)
        assert converter
        frame.pts = None
        yield from converter.resample(frame)
    yield from converter.resample(None) if converter else ()
