"""Spectrograms and audio, held in the page itself."""

import base64
import io
from typing import Any

import numpy as np
import soundfile
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

from farfield.scoring.report.contents import Clip, Listening
from farfield.scoring.report.rendering import render

RANGE = 60
"""Decibels below a clip's peak that its spectrogram shows."""
_SHADES = 32
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_RAMP = ((8, 6, 24), (76, 24, 110), (178, 52, 100), (248, 136, 70), (252, 246, 190))


def spectrogram(samples: np.ndarray, rate: int) -> np.ndarray:
    """Shades (bins, frames), the highest frequency first, from frames of 25 ms every 8 ms."""
    length, shift = max(rate // 40, 2), max(rate // 125, 1)
    frames = sliding_window_view(np.pad(samples, length // 2 + 1), length)[::shift]
    level = 10 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(length))) ** 2 + 1e-20).T[::-1]
    return np.clip(np.rint((_SHADES - 1) * (1 + (level - max(level.max(), -100)) / RANGE)), 0, None).astype(np.uint8)


def _picture(shades: np.ndarray) -> Image.Image:
    places = np.linspace(0, len(_RAMP) - 1, _SHADES)
    palette = np.stack([np.interp(places, range(len(_RAMP)), colour) for colour in np.transpose(_RAMP)], axis=1)
    picture = Image.fromarray(np.ascontiguousarray(shades))
    picture.putpalette(palette.astype(np.uint8).tobytes())
    return picture


def png(shades: np.ndarray) -> bytes:
    _picture(shades).save(file := io.BytesIO(), "PNG")
    return file.getvalue()


def _jpeg(shades: np.ndarray) -> bytes:
    picture = _picture(shades).convert("RGB")
    picture.resize((min(picture.width, 800), min(picture.height, 160))).save(file := io.BytesIO(), "JPEG", quality=60)
    return file.getvalue()


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _sound(samples: np.ndarray, rate: int, compact: bool) -> str:
    """MP3 knows only the usual rates, and an old libsndfile does not know MP3."""
    kind = "MP3" if compact and rate in _MP3_RATES and "MP3" in soundfile.available_formats() else "FLAC"
    soundfile.write(file := io.BytesIO(), samples, rate, format=kind)
    return _address("audio/mpeg" if kind == "MP3" else "audio/flac", file.getvalue())


def embedded(clip: Clip, rate: int, longest: float | None = None, compact: bool = False) -> dict[str, Any]:
    """The first `longest` seconds as the page holds them. If `compact`, with lossy codecs at a fifth of the size."""
    samples = clip.samples[: longest and round(longest * rate)]
    if not len(samples):
        return {"label": clip.label, "fault": clip.fault or "it has no samples"}
    samples = 0.9 * samples / max(float(np.abs(samples).max()), 1e-9)
    shades = spectrogram(samples, rate)
    return {
        "label": clip.label,
        "picture": _address("image/jpeg", _jpeg(shades)) if compact else _address("image/png", png(shades)),
        "sound": _sound(samples, rate, compact),
        "seconds": len(samples) / rate,
        "top": f"{rate / 2000:g} kHz",
        "length": f"{len(samples) / rate:.1f} s"
        + f" of {len(clip.samples) / rate:.1f}" * (len(samples) < len(clip.samples)),
    }


def front_ends(listening: Listening | None) -> str:
    if listening is None:
        return ""
    clips = [embedded(clip, listening.rate) for clip in listening.clips]
    return render("front_ends", utterance=listening, clips=clips, decibels=RANGE)
