"""eSpeak NG in a process of its own: it speaks the demo's sentences, and pronounces words for a lexicon.

eSpeak keeps state from one sentence to the next, so only a fresh process gives the same samples every time.
The process starts in the folder that holds espeak-ng-data, because eSpeak cuts a long path short.
Standard input is a JSON request. For `sentences`, standard output is the rate, then each sentence's length in bytes
and its samples. For `texts`, it is a JSON list of their phonemes. The process imports only the standard library.
"""

import ctypes
import json
import re
import struct
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

SYNCHRONOUS, DO_NOT_EXIT, UTF8 = 2, 0x8000, 1
WORDS_PER_MINUTE, PITCH = 1, 3
IPA_WITH_BARS = 0x02 | ord("|") << 8
NO_VOICE = "eSpeak cannot load the voice"
Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


class _Voice(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("languages", ctypes.c_char_p), ("rest", ctypes.c_char * 32))


def ask(voice: str, **request: object) -> bytes:
    """Start the process, and return its output."""
    import espeakng_loader

    from farfield.errors import FarfieldError, InputError

    library = str(Path(espeakng_loader.get_library_path()).resolve())
    done = subprocess.run(
        [sys.executable, "-I", "-S", __file__],
        input=json.dumps({"library": library, "voice": voice, **request}).encode(),
        cwd=Path(espeakng_loader.get_data_path()).parent,
        capture_output=True,
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
        if said.startswith(NO_VOICE):
            raise InputError(f"{said}. Give a code such as en-us, de or fr.")
        raise FarfieldError(f"eSpeak failed ({said}). Reinstall espeakng-loader.")
    return done.stdout


def phones_of(texts: Sequence[str], voice: str) -> list[list[list[str]]]:
    """The IPA phones of each word of each text. A stress mark stands before its vowel."""
    spoken = (
        re.sub(r"\([\w-]+\)|[-^#]", "", own) for own in json.loads(ask(voice, texts=texts))
    )  # (en) switches language
    words = ([[phone for phone in word.split("|") if phone.strip("ˈˌ")] for word in own.split()] for own in spoken)
    return [[phones for phones in own if phones] for own in words]


def _started(request: dict[str, Any]) -> tuple[ctypes.CDLL, int]:
    """The library with its voice set, by name or else by language, and its sample rate."""
    espeak, voice = ctypes.CDLL(request["library"]), request["voice"].encode()
    rate = espeak.espeak_Initialize(SYNCHRONOUS, 0, b".", DO_NOT_EXIT)
    by_language = ctypes.byref(_Voice(languages=voice))
    if rate <= 0 or (espeak.espeak_SetVoiceByName(voice) and espeak.espeak_SetVoiceByProperties(by_language)):
        sys.exit(f"{NO_VOICE} {request['voice']}")
    return espeak, rate


def transcribe(request: dict[str, Any]) -> None:
    espeak, _ = _started(request)
    espeak.espeak_TextToPhonemes.restype = ctypes.c_char_p
    results = []
    for text in request["texts"]:
        data = text.encode()
        position, clauses = ctypes.c_char_p(data), []
        while position.value:
            clauses.append(espeak.espeak_TextToPhonemes(ctypes.byref(position), UTF8, IPA_WITH_BARS) or b"")
        results.append(b" ".join(clauses).decode(errors="ignore"))
    json.dump(results, sys.stdout)


def speak(request: dict[str, Any]) -> None:
    espeak, rate = _started(request)
    espeak.espeak_ng_SetRandSeed(ctypes.c_long(1))  # it is seeded from the clock otherwise
    samples = bytearray()

    def collect(block: int | None, count: int, _events: int | None) -> int:
        if block:
            samples.extend(ctypes.string_at(block, 2 * count))
        return 0

    callback = Callback(collect)
    espeak.espeak_SetSynthCallback(callback)
    sys.stdout.buffer.write(struct.pack("=i", rate))
    for text, speed, pitch in request["sentences"]:
        samples.clear()
        espeak.espeak_SetParameter(WORDS_PER_MINUTE, speed, 0)
        espeak.espeak_SetParameter(PITCH, pitch, 0)
        data = text.encode() + b"\0"
        if espeak.espeak_Synth(data, ctypes.c_size_t(len(data)), 0, 1, 0, UTF8, None, None) or not samples:
            sys.exit(f"eSpeak cannot say '{text}'")
        sys.stdout.buffer.write(struct.pack("=i", len(samples)) + samples)


if __name__ == "__main__":
    asked = json.load(sys.stdin)
    (transcribe if "texts" in asked else speak)(asked)
