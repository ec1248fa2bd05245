"""Tells the user's impulse responses from their noise recordings."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from farfield.corpora.responses import LONGEST, direct_path
from farfield.corpora.sources import Sources
from farfield.errors import InputError
from farfield.formats.audio import audio_info, read_audio


def sort_sounds(unsorted: Iterable[Path], rirs: Iterable[Path], noise: Iterable[Path]) -> tuple[list[Path], list[Path]]:
    """Responses and noises. Unless named RIR_ or Noise_, a folder's files are what a sample of them sound like."""
    responses, noises = _sounds_in(rirs), _sounds_in(noise)
    folders: dict[Path, list[Path]] = {}
    for path in sorted(_sounds_in(unsorted) - responses - noises):
        if path.name.lower().startswith(("rir_", "noise_")):
            (responses if path.name[0] in "rR" else noises).add(path)
        else:
            folders.setdefault(path.parent, []).append(path)
    for files in folders.values():
        sample = files[:: max(len(files) // 9, 1)]
        (responses if 3 * sum(map(_is_response, sample)) > 2 * len(sample) else noises).update(files)
    return sorted(responses), sorted(noises)


def _sounds_in(paths: Iterable[Path]) -> set[Path]:
    found = set()
    for sources in (Sources([path]) for path in paths):
        if not (files := sources.files(r"[^/]+\.(?:wav|flac|sph|ogg|aiff?|mp3)")):
            raise InputError(f"{sources}: looked for WAV, FLAC, SPHERE, Ogg, AIFF and MP3 files, and found none.")
        found.update(files)
    return found


def _is_response(path: Path) -> bool:
    """A click near the start, which holds a good share of the energy within 5 ms, and then dies away."""
    (taps, *_), rate = read_audio(path, 0, int(LONGEST * audio_info(path).rate))
    energy, start = np.square(taps, dtype=float), direct_path(taps) if taps.size else 0
    sharp = energy[max(start - rate // 1000, 0) : start + rate // 250].sum() > 0.02 * energy.sum()
    faded = energy[start + (len(taps) - start) * 3 // 4 :].sum() < 0.03 * energy.sum()
    return bool(sharp and faded and start < 0.3 * rate)
