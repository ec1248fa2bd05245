"""Spectrograms and audio, held in the page itself."""

import base64
import io
import struct
import zlib
from html import escape

import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view

from farfield.scoring.report.contents import Clip, Listening
from farfield.scoring.report.markup import figure, gallery, paragraph

RANGE = 60
"""Decibels below a clip's peak that its spectrogram shows."""
_SHADES = 32
_RAMP = ((8, 6, 24), (76, 24, 110), (178, 52, 100), (248, 136, 70), (252, 246, 190))


def spectrogram(samples: np.ndarray, rate: int) -> np.ndarray:
    """Shades (bins, frames), the highest frequency first, from frames of 25 ms every 8 ms."""
    length, shift = max(rate // 40, 2), max(rate // 125, 1)
    frames = sliding_window_view(np.pad(samples, length // 2 + 1), length)[::shift]
    level = 10 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(length))) ** 2 + 1e-20).T[::-1]
    return np.clip(np.rint((_SHADES - 1) * (1 + (level - max(level.max(), -100)) / RANGE)), 0, None).astype(np.uint8)


def png(shades: np.ndarray) -> bytes:
    def chunk(kind: bytes, data: bytes) -> bytes:
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    places = np.linspace(0, len(_RAMP) - 1, _SHADES)
    palette = np.stack([np.interp(places, range(len(_RAMP)), colour) for colour in np.transpose(_RAMP)], axis=1)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", shades.shape[1], shades.shape[0], 8, 3, 0, 0, 0),
        b"PLTE": palette.astype(np.uint8).tobytes(),
        b"IDAT": zlib.compress(np.pad(shades, ((0, 0), (1, 0))).tobytes()),  # each row starts with its filter, 0
        b"IEND": b"",
    }
    return b"\x89PNG\r\n\x1a\n" + b"".join(map(chunk, chunks, chunks.values()))


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _clip(clip: Clip, rate: int) -> str:
    if not len(clip.samples):
        return figure(paragraph(f"Not shown: {clip.fault or 'it has no samples'}"), clip.label)
    samples, flac = 0.9 * clip.samples / max(float(np.abs(clip.samples).max()), 1e-9), io.BytesIO()
    soundfile.write(flac, samples, rate, format="FLAC", subtype="PCM_16")
    picture = _address("image/png", png(spectrogram(samples, rate)))
    return figure(
        f'<div class="spectrogram"><img alt="Spectrogram. {escape(clip.label)}" src="{picture}">'
        f"<small>{rate / 2000:g} kHz</small><small>{len(samples) / rate:.1f} s</small></div>"
        f'<audio controls preload="metadata" aria-label="{escape(clip.label)}" '
        f'src="{_address("audio/flac", flac.getvalue())}"></audio>',
        clip.label,
    )


def front_ends(listening: Listening | None) -> str:
    if listening is None:
        return ""
    where = f", in the condition {listening.condition}" * bool(listening.condition)
    words = listening.words if len(listening.words) < 400 else f"{listening.words[:400]}…"
    lead = (
        f"The utterance {listening.id} of dev{where}: “{words}”. Each clip is scaled to its own peak, and its "
        f"spectrogram spans {RANGE} dB. The audio is part of this file, so the corpus's licence applies to it."
    )
    return paragraph(lead) + gallery((_clip(clip, listening.rate) for clip in listening.clips), "clips")
