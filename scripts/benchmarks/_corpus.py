"""A corpus of any length: the random language, whispered in a room.

Each HMM state has a random spectral envelope. Neighbouring phones, the speaker and a slow drift bend it, noise excites
it, and the room smears it. That makes the recogniser err, and search as widely as it does on distant speech.
"""

import shutil
from pathlib import Path

import numpy as np
import soundfile
from benchmarks._language import PHONES, random_lexicon, random_sentences
from scipy import fft, signal

from farfield.formats.arpa import write_arpa
from farfield.formats.text import write_table
from farfield.stages.corpus.ngram import estimate_ngrams

RATE, HOP, COSINES = 16000, 160, 12
SECONDS_PER_SENTENCE, SENTENCES_PER_SPEAKER, TEST_SHARE = 7.45, 85, 0.05
LM_SENTENCES = 52000
SILENCE = PHONES
DRIFT, SPEAKER, COARTICULATION, DECAY = 0.95, 0.3, 0.4, 0.7


class Voice:
    def __init__(self, random: np.random.Generator) -> None:
        self._targets = random.normal(0, 0.8, (PHONES + 1, 1, COSINES)) + random.normal(
            0, 0.5, (PHONES + 1, 3, COSINES)
        )
        self._targets[SILENCE] = -8 * np.eye(COSINES)[0]
        mel = np.log1p(np.linspace(0, RATE / 2, HOP + 1) / 700)
        orders = np.arange(COSINES)[:, None]
        self._cosines = (np.cos(np.pi * orders * mel / mel[-1]) / np.sqrt(1 + orders)).astype(np.float32)
        self._window = np.sqrt(signal.windows.hann(2 * HOP, sym=False)).astype(np.float32)

    def _envelopes(self, phones: list[int], speaker: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The cosine coefficients of each frame's log power."""
        states = self._targets[phones]
        middles = states[:, 1] * (np.array(phones) != SILENCE)[:, None]
        states[1:, 0] += COARTICULATION * middles[:-1]
        states[:-1, 2] += COARTICULATION * middles[1:]
        frames = random.integers(1, 6, (len(phones), 3)) * np.where(np.array(phones) == SILENCE, 3, 1)[:, None]
        path = np.repeat(states.reshape(-1, COSINES), frames.ravel(), axis=0)
        drift = signal.lfilter([0.6 * DRIFT], [1, -0.8], random.standard_normal(path.shape), axis=0)
        return signal.lfilter([0.6], [1, -0.4], path - path[0], axis=0) + path[0] + drift + speaker

    def speak(self, words: list[list[int]], speaker: np.ndarray, random: np.random.Generator) -> np.ndarray:
        phones = [SILENCE]
        for word in words:
            phones += word + [SILENCE] * (random.random() < 0.08)
        power = np.exp(self._envelopes([*phones, SILENCE], speaker, random).astype(np.float32) @ self._cosines)
        power = signal.lfilter(np.float32([1 - DECAY]), np.float32([1, -DECAY]), power, axis=0)
        noise = random.standard_normal((len(power), 2 * (HOP + 1)), np.float32).view(np.complex64)
        pieces = fft.irfft(noise * np.sqrt(power)) * self._window
        samples = (pieces[1:, :HOP] + pieces[:-1, HOP:]).ravel()
        return samples * (0.9 / np.abs(samples).max())


def _write_set(folder: Path, count: int, voice: Voice, phones: dict[str, list[int]], seed: int) -> None:
    (folder / "audio").mkdir(parents=True)
    random, texts, speakers = np.random.default_rng(seed), {}, {}
    speaker_count = max(4, count // SENTENCES_PER_SPEAKER)
    colours = random.normal(0, SPEAKER, (speaker_count, COSINES))
    for number, words in enumerate(random_sentences(count, random)):
        speaker = number % speaker_count
        key = f"{folder.name}{speaker:03}-{number:05}"
        texts[key], speakers[key] = " ".join(words), key.partition("-")[0]
        samples = voice.speak([phones[word] for word in words], colours[speaker], random)
        soundfile.write(folder / f"audio/{key}.wav", samples, RATE, "PCM_16")
    for name, table in {"text": texts, "utt2spk": speakers, "wav.scp": {k: f"audio/{k}.wav" for k in texts}}.items():
        write_table(folder / name, table)


def make_corpus(folder: Path, hours: float, lm_sentences: int = LM_SENTENCES) -> None:
    """The language, the LM and the voice are the same for any number of hours. A finished corpus is kept."""
    if folder.exists():
        return
    shutil.rmtree(partial := folder.with_name(f"{folder.name}.partial"), ignore_errors=True)
    partial.mkdir(parents=True)
    lexicon = random_lexicon(random := np.random.default_rng(0))
    write_table(partial / "lexicon.txt", {word: " ".join(own[0]) for word, own in lexicon.items()})
    voice, phones = Voice(random), {word: [int(phone[:-1]) for phone in own[0]] for word, own in lexicon.items()}
    write_arpa(partial / "lm.arpa", estimate_ngrams(random_sentences(lm_sentences, random), lexicon, 3))
    for seed, (name, share) in enumerate({"train": 1, "dev": TEST_SHARE, "eval": TEST_SHARE}.items(), 1):
        _write_set(partial / name, max(4, round(share * hours * 3600 / SECONDS_PER_SENTENCE)), voice, phones, seed)
    partial.rename(folder)
