"""The demo's corpus: orders to a warehouse robot, spoken by eSpeak NG in simulated rooms.

A circular array of eight microphones, 20 cm across, hears each sentence from near or far, in diffuse noise.
No voice and no room is in two sets. The same arguments give the same samples, for any number of threads.
"""

import argparse
import os
import shutil
import struct
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.corpora import espeak
from farfield.errors import FarfieldError, InputError
from farfield.formats.arpa import write_arpa
from farfield.formats.atomic import write_text
from farfield.formats.audio import Audio, resample, wav_bytes
from farfield.formats.text import write_table
from farfield.parallel import ordered_map, seed_of
from farfield.stages.corpus.ngram import estimate_ngrams

RATE = 16000
SOUND_SPEED = 343.0
MICROPHONES, RADIUS = 8, 0.1
REFLECTIONS = 40
DISTANCES = {"near": 1.0, "far": 2.8}
SNR_DB = 5.0

VOICES = {
    "train": ["m1", "m2", "m3", "m6", "m7", "f1", "f2", "f5", "Andy", "Annie", "Gene", "Michael", "linda", "steph"],
    "dev": ["m4", "f3", "john", "belinda"],
    "eval": ["m5", "f4", "paul", "aunty"],
}
# Length, width and height in metres, and the T60 in seconds by Sabine's formula.
ROOMS = {
    "train": [(5.0, 4.4, 2.7, 0.25), (6.4, 4.6, 3.0, 0.35), (7.2, 5.8, 3.1, 0.45), (8.6, 6.2, 3.6, 0.55)],
    "dev": [(5.8, 5.1, 2.8, 0.35), (8.0, 5.6, 3.4, 0.55)],
    "eval": [(6.1, 4.8, 2.9, 0.35), (7.7, 6.5, 3.3, 0.55)],
}

# Each kind of word, with ARPAbet pronunciations.
WORDS = {
    "verb": "MOVE M UW V, TAKE T EY K, BRING B R IH NG, SEND S EH N D, PUSH P UH SH, PULL P UH L, SHIFT SH IH F T",
    "query": "FIND F AY N D, CHECK CH EH K, COUNT K AW N T, WEIGH W EY, LOCK L AA K, LOAD L OW D",
    "colour": "RED R EH D, GREEN G R IY N, GREY G R EY, BLUE B L UW, BLACK B L AE K, BROWN B R AW N, WHITE W AY T",
    "thing": "BOX B AA K S, BAG B AE G, CRATE K R EY T, CASE K EY S, CAN K AE N, CART K AA R T, COIL K OY L",
    "place": "BAY B EY, GATE G EY T, LANE L EY N, LINE L AY N, DOCK D AA K, DOOR D AO R, ROW R OW, ROOM R UW M",
    "link": "FROM F R AH M, NEAR N IH R, PAST P AE S T, BEHIND B IH HH AY N D",
    "end": "NOW N AW, SOON S UW N, PLEASE P L IY Z, AGAIN AH G EH N, FIRST F ER S T",
    "digit": "ZERO Z IH R OW, ONE W AH N, TWO T UW, THREE TH R IY, FOUR F AO R, FIVE F AY V, SIX S IH K S, "
    "SEVEN S EH V AH N, EIGHT EY T, NINE N AY N",
    "number": "THIRTEEN TH ER T IY N, THIRTY TH ER T IY, FOURTEEN F AO R T IY N, FORTY F AO R T IY, "
    "FIFTEEN F IH F T IY N, FIFTY F IH F T IY, SIXTEEN S IH K S T IY N, SIXTY S IH K S T IY",
    "letter": "B B IY, C S IY, D D IY, E IY, F EH F, G JH IY, H EY CH, J JH EY, K K EY, L EH L, M EH M, N EH N, "
    "O OW, P P IY, Q K Y UW, R AA R, S EH S, T T IY, U Y UW, V V IY, X EH K S, Y W AY, Z Z IY",
}
PATTERNS = [
    "verb colour thing link place letter digit",
    "verb thing letter letter number end",
    "query colour thing letter digit digit",
    "query place number letter letter end",
    "verb thing digit letter link place number",
    "query letter letter letter digit link place digit",
]
ENTRIES = {kind: [entry.split() for entry in entries.split(",")] for kind, entries in WORDS.items()}
LEXICON = {word: " ".join(phones) for entries in ENTRIES.values() for word, *phones in entries}


class Prompt(NamedTuple):
    id: str
    voice: str
    condition: str
    room: int
    words: list[str]


def generator(seed: int, name: str) -> np.random.Generator:
    return np.random.default_rng([seed, seed_of(name)])


def draw_sentence(rng: np.random.Generator) -> list[str]:
    kinds = PATTERNS[rng.integers(len(PATTERNS))].split()
    return [ENTRIES[kind][rng.integers(len(ENTRIES[kind]))][0] for kind in kinds]


def plan(name: str, count: int, seed: int) -> list[Prompt]:
    """A voice stays in one room, and speaks from near and far in turn."""
    prompts = []
    for number in range(count):
        speaker, condition = number // 2 % len(VOICES[name]), list(DISTANCES)[number % 2]
        voice = VOICES[name][speaker]
        key = f"{voice.lower()}-{number:04d}-{condition}"
        room = speaker * len(ROOMS[name]) // len(VOICES[name]) if name != "train" else speaker % len(ROOMS[name])
        prompts.append(Prompt(key, voice, condition, room, draw_sentence(generator(seed, key))))
    return prompts


def synthesise(prompts: list[Prompt], seed: int) -> list[np.ndarray]:
    """The dry speech of one voice, each sentence at its own speed and pitch."""
    rng = generator(seed, prompts[0].voice)
    sentences = [[" ".join(p.words).lower(), int(rng.integers(150, 195)), int(rng.integers(35, 65))] for p in prompts]
    output = espeak.ask(f"en-us+{prompts[0].voice}", sentences=sentences)
    (rate,), offset, speech = struct.unpack_from("=i", output), 4, []
    for _ in prompts:
        (size,) = struct.unpack_from("=i", output, offset)
        samples = np.frombuffer(output, np.int16, size // 2, offset + 4).astype(np.float32)
        speech.append(resample(Audio(samples[None], rate), RATE).samples[0])
        offset += 4 + size
    return speech


def array_positions(channels: int) -> np.ndarray:
    """(3, channels) metres from the centre: the first `channels` microphones of the circle."""
    angles = 2 * np.pi * np.arange(channels) / MICROPHONES
    return RADIUS * np.stack([np.cos(angles), np.sin(angles), np.zeros(channels)])


def room_response(room: tuple[float, ...], distance: float, channels: int, rng: np.random.Generator) -> np.ndarray:
    """(channels, taps) by the image method (Allen and Berkley, 1979), less the time that sound needs to arrive."""
    import pyroomacoustics as pra

    pra.constants.set("num_threads", 1)  # the order of its sums depends on the threads
    *size, t60 = room
    absorption, order = pra.inverse_sabine(t60, size)
    box = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, REFLECTIONS))
    angle = rng.uniform(0, 2 * np.pi)
    half_way = 0.5 * distance * np.array([np.cos(angle), np.sin(angle)])
    middle = np.array(size[:2]) / 2 + rng.uniform(-0.4, 0.4, 2)
    box.add_source([*(middle + half_way), 1.5])
    box.add_microphone_array(np.array([*(middle - half_way), 1.1])[:, None] + array_positions(channels))
    box.compute_rir()
    first = int((distance - RADIUS) / SOUND_SPEED * RATE)
    taps = [response[0][first:][: int(t60 * RATE)] for response in box.rir]
    return np.stack([np.pad(tap, (0, int(t60 * RATE) - len(tap))) for tap in taps]).astype(np.float32)


def diffuse_noise(channels: int, rng: np.random.Generator) -> np.ndarray:
    """(channels, 2^18) samples, pink above 500 Hz: a diffuse field, of coherence sinc(2 f d / c), and self-noise."""
    bands, bins = 256, 512
    hertz = (np.arange(bands) + 0.5) * RATE / 2 / bands
    positions = array_positions(MICROPHONES)
    spacing = np.linalg.norm(positions[:, :, None] - positions[:, None], axis=0)
    coherence = np.sinc(2 * hertz[:, None, None] * spacing / SOUND_SPEED) + 0.2 * np.eye(MICROPHONES)
    white = rng.standard_normal((bands, MICROPHONES, 2 * bins)).view(np.complex128)
    spectrum = np.linalg.cholesky(coherence) @ white / np.sqrt(np.maximum(hertz, 500))[:, None, None]
    noise = np.fft.irfft(spectrum.transpose(1, 0, 2).reshape(MICROPHONES, -1), 2 * bands * bins)
    return (noise[:channels] / noise[0].std()).astype(np.float32)


def record(speech: np.ndarray, response: np.ndarray, noise: np.ndarray, rng: np.random.Generator) -> dict[str, Audio]:
    """The clean speech with silence around it, and what the array hears, of the same length."""
    from scipy.signal import fftconvolve

    clean = np.pad(0.05 * speech / speech.std(), (int(rng.uniform(0.2, 0.3) * RATE), int(rng.uniform(0.3, 0.4) * RATE)))
    heard = fftconvolve(clean[None], response, axes=1)[:, : len(clean)]
    heard *= 0.03 / heard[0].std()
    start = rng.integers(noise.shape[1] - len(clean))
    heard += 0.03 * 10 ** (-SNR_DB / 20) * noise[:, start : start + len(clean)]
    # A recording has a noise floor, and digital silence would give the silence model no variance.
    clean += 2e-4 * rng.standard_normal(len(clean), np.float32)
    return {"wav": Audio(heard, RATE), "clean": Audio(clean[None], RATE)}


def make_set(folder: Path, count: int, channels: int, seed: int, threads: int) -> float:
    """Write one data directory, and return its length in seconds."""
    prompts = plan(folder.name, count, seed)
    noise = diffuse_noise(channels, generator(seed, folder.name))
    responses = {}
    for room, condition in sorted({(p.room, p.condition) for p in prompts}):
        rng = generator(seed, f"{folder.name} {room} {condition}")
        responses[room, condition] = room_response(ROOMS[folder.name][room], DISTANCES[condition], channels, rng)
    for stem in ("wav", "clean"):
        (folder / stem).mkdir(parents=True)
        write_table(folder / f"{stem}.scp", {p.id: f"{stem}/{p.id}.wav" for p in prompts})
    write_table(folder / "text", {p.id: " ".join(p.words) for p in prompts})
    write_table(folder / "utt2spk", {p.id: p.voice.lower() for p in prompts})
    write_table(folder / "utt2cond", {p.id: p.condition for p in prompts})

    def record_voice(own: list[Prompt]) -> float:
        frames = 0
        for prompt, speech in zip(own, synthesise(own, seed), strict=True):
            rng = generator(seed, f"{prompt.id} recording")
            recordings = record(speech, responses[prompt.room, prompt.condition], noise, rng)
            for stem, audio in recordings.items():
                (folder / stem / f"{prompt.id}.wav").write_bytes(wav_bytes(audio))
            frames += recordings["wav"].samples.shape[1]
        return frames / RATE

    by_voice = ([p for p in prompts if p.voice == voice] for voice in VOICES[folder.name])
    return sum(ordered_map(record_voice, filter(None, by_voice), threads))


def make_corpus(out: Path, train: int, test: int, channels: int, seed: int, threads: int) -> None:
    """The folder appears whole or not at all."""
    out = out.resolve()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} exists and is not an empty folder. Remove it, or choose another.")
    unfinished = out.with_name(f".{out.name[-200:]}.{os.getpid()}")
    try:
        for name, count in {"train": train, "dev": test, "eval": test}.items():
            seconds = make_set(unfinished / name, count, channels, seed, threads)
            print(f"{name}: {count} utterances, {seconds / 60:.1f} minutes", flush=True)
        write_text(unfinished / "lexicon.txt", "".join(f"{word} {LEXICON[word]}\n" for word in sorted(LEXICON)))
        rng = generator(seed, "language model")
        write_arpa(unfinished / "lm.arpa", estimate_ngrams((draw_sentence(rng) for _ in range(3000)), LEXICON, 2))
        unfinished.replace(out)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


def whole_number(least: int, text: str) -> int:
    if not text.isdecimal() or int(text) < least:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of {least} or more")
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add, positive = partial(parser.add_argument, metavar="N"), partial(whole_number, 1)
    parser.add_argument("out", type=Path, metavar="OUT", help="the corpus directory to make")
    add("--train", type=positive, default=280, help="training utterances (default: %(default)s)")
    add("--test", type=positive, default=64, help="utterances in each of dev and eval (default: %(default)s)")
    add("--channels", type=int, default=MICROPHONES, choices=range(1, MICROPHONES + 1), help="microphones, up to 8")
    add("--seed", type=partial(whole_number, 0), default=0, help="for the sentences, the positions and the noise")
    add("--threads", type=positive, default=1, help="voices to record at once")
    args = parser.parse_args()
    try:
        make_corpus(args.out, args.train, args.test, args.channels, args.seed, args.threads)
    except (FarfieldError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
