"""A tiny corpus that a recogniser can learn, made in a fraction of a second."""

from pathlib import Path

import numpy as np

from farfield.formats.audio import Audio, wav_bytes
from farfield.formats.text import write_table

# Two formants in Hz, and the share of hiss in the source.
PHONES = {
    "a": (750, 1200, 0.1),
    "e": (500, 1800, 0.1),
    "i": (300, 2300, 0.1),
    "o": (500, 900, 0.1),
    "m": (280, 1150, 0.05),
    "s": (2700, 3300, 1.0),
    "k": (1500, 2100, 1.0),
}
LEXICON = {
    "ASK": "a s k",
    "ECHO": "e k o",
    "KEY": "k i",
    "MA": "m a",
    "ME": "m i",
    "MESS": "m e s",
    "SAW": "s o",
    "SAY": "s e",
}
# The level of the reverberation against the direct sound, and the SNR in dB.
CONDITIONS = {"near": (0.3, 10.0), "far": (1.0, -6.0)}
SPEAKERS = {"train": (0.93, 0.98, 1.02, 1.07), "dev": (0.95, 1.06), "eval": (0.94, 1.04)}


def make_corpus(folder, channels=2, train=40, test=12, rate=8000, seed=0):
    """Write a corpus directory with relative paths and no lm.arpa. `test` utterances go to each of dev and eval."""
    folder = Path(folder)
    for index, (name, count) in enumerate({"train": train, "dev": test, "eval": test}.items()):
        _make_set(folder / name, count, channels, rate, np.random.default_rng([seed, index]))
    write_table(folder / "lexicon.txt", LEXICON)
    return folder


def _make_set(folder, count, channels, rate, rng):
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    tables = {name: {} for name in ("wav.scp", "clean.scp", "reverberated.scp", "text", "utt2spk", "utt2cond")}
    scales = SPEAKERS[folder.name]
    for number in range(count):
        speaker, condition = number // 2 % len(scales), list(CONDITIONS)[number % 2]
        key = f"{folder.name}{speaker}-{number:03d}"
        words = rng.choice(list(LEXICON), rng.integers(2, 6))
        clean = _speak(words, scales[speaker], rate, rng)
        echo, snr = CONDITIONS[condition]
        reverberated = _reverberate(clean, channels, echo, rate, rng)
        noisy = reverberated + rng.standard_normal(reverberated.shape) * reverberated.std() * 10 ** (-snr / 20)
        for stem, samples in {"wav": noisy, "clean": clean[None], "reverberated": reverberated}.items():
            tables[f"{stem}.scp"][key] = f"audio/{key}.{stem}.wav"
            (folder / tables[f"{stem}.scp"][key]).write_bytes(wav_bytes(Audio(samples, rate)))
        tables["text"][key] = " ".join(words)
        tables["utt2spk"][key] = f"{folder.name}{speaker}"
        tables["utt2cond"][key] = condition
    for name, table in tables.items():
        write_table(folder / name, table)


def _speak(words, scale, rate, rng):
    pieces = [np.zeros(int(rng.uniform(0.15, 0.25) * rate))]
    for word in words:
        pieces += [_phone(phone, scale, rate, rng) for phone in LEXICON[word].split()]
        pieces.append(np.zeros(int(rng.choice([0, 0, 0.08]) * rate)))
    speech = np.concatenate([*pieces, np.zeros(int(rng.uniform(0.2, 0.3) * rate))])
    return 0.05 * speech + 3e-4 * rng.standard_normal(len(speech))


def _phone(phone, scale, rate, rng):
    *formants, hiss = PHONES[phone]
    length = int(rng.integers(7, 14)) * rate // 100
    period = int(rate / (120 * scale**3 * rng.uniform(0.9, 1.1)))
    source = hiss * rng.standard_normal(length)
    source[::period] += (1 - hiss) * period**0.5
    hertz = np.fft.rfftfreq(length, 1 / rate)
    gain = sum(1 / (1 + ((hertz - f * scale * rng.normal(1, 0.09)) / 120) ** 2) for f in formants)
    sound = np.fft.irfft(np.fft.rfft(source) * gain, length)
    return sound / sound.std() * rng.uniform(0.6, 1.2) * np.hanning(length) ** 0.25


def _reverberate(clean, channels, echo, rate, rng):
    """A direct path that reaches each microphone a little later, and a tail with a T60 of 0.25 s."""
    time = np.arange(rate // 5) / rate
    responses = rng.standard_normal((channels, len(time))) * 10 ** (-3 * time / 0.25) * (time > 0.005)
    responses *= echo / np.linalg.norm(responses, axis=1, keepdims=True)
    responses[np.arange(channels), np.arange(channels) * rng.integers(1, 3)] += 1
    size = -(-(len(clean) + len(time)) // 2048) * 2048
    return np.fft.irfft(np.fft.rfft(clean, size) * np.fft.rfft(responses, size), size)[:, : len(clean)]
