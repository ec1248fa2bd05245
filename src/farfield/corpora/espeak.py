"""Speaks one speaker's sentences with eSpeak NG, for local/demo.py.

eSpeak keeps state from one sentence to the next, so only a fresh process gives the same samples every time.
The process starts in the folder that holds espeak-ng-data, because eSpeak cuts a long path short.
Standard input is a JSON request. Standard output is the rate, then each sentence's length in bytes and its samples.
"""

import ctypes
import json
import struct
import sys
from typing import Any

SYNCHRONOUS, DO_NOT_EXIT, UTF8 = 2, 0x8000, 1
WORDS_PER_MINUTE, PITCH = 1, 3
Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)


def speak(request: dict[str, Any]) -> None:
    espeak = ctypes.CDLL(request["library"])
    rate = espeak.espeak_Initialize(SYNCHRONOUS, 0, b".", DO_NOT_EXIT)
    if rate <= 0 or espeak.espeak_SetVoiceByName(request["voice"].encode()):
        sys.exit(f"eSpeak cannot load the voice {request['voice']}")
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
    speak(json.load(sys.stdin))
