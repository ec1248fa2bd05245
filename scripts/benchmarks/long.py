"""Errors and memory of `farfield transcribe` on sentences joined by noisy pauses, beside the sentences one by one."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

PAUSES = (0.5, 5.0)  # seconds


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("workdir", type=Path, help="the work directory of a run")
    add("system", help="a system that is finished there")
    add("data", type=Path, help="a data directory of test sentences; they are repeated if they are too few")
    add("--noise", type=Path, nargs="+", default=[], help="files of noise for the pauses (default: a steady hum)")
    add("--snr", type=float, default=10, help="dB by which the pauses are quieter than the speech (default: 10)")
    add("--minutes", type=float, default=10, help="length of the joined recording (default: 10)")
    add("--modes", nargs="+", default=["single", "never", "auto"], help="single sentences, or values of --find-speech")
    add("--keep", type=Path, help="a folder for the audio and the transcripts")


def pause(count: int, clips: list[Path], rate: int, rng: np.random.Generator) -> np.ndarray:
    """Noise of unit power. A clip lies over a hum 10 dB below it, since many clips end in digital silence."""
    from scipy.signal import lfilter

    from farfield.formats.audio import read_audio, resample

    noise = lfilter([1], [1, -0.95], rng.standard_normal(count))
    if clips:
        clip = resample(read_audio(clips[rng.integers(len(clips))]), rate).samples[0]
        noise = 0.3 * noise / noise.std() + np.resize(np.roll(clip / clip.std(), rng.integers(len(clip))), count)
    return noise / noise.std()


def join(args: argparse.Namespace, folder: Path) -> list[str]:
    """Writes long.wav and the data directory `single`, with the first channel. Returns the words."""
    import soundfile

    from farfield.formats.datadir import read_data_dir, write_data_dir

    rng, utterances = np.random.default_rng(0), read_data_dir(args.data)
    order, rate, used = rng.permutation(len(utterances)), utterances[0].audio.info().rate, []
    with soundfile.SoundFile(folder / "long.wav", "w", rate, 1, "PCM_16") as file:
        while file.frames < 60 * args.minutes * rate:
            used.append(own := utterances[order[len(used) % len(order)]])
            speech = own.audio.read().samples[0]
            noise = pause(round(rng.uniform(*PAUSES) * rate), args.noise, rate, rng)
            file.write(np.clip(np.concatenate([speech, speech.std() * 10 ** (-args.snr / 20) * noise]), -1, 1))
    write_data_dir(folder / "single", used[: len(order)])
    (folder / "order").write_text("".join(f"{own.id}\n" for own in used), encoding="utf-8")
    return [word for own in used for word in own.words]


def run(args: argparse.Namespace) -> int:
    from farfield.formats.text import read_table
    from farfield.scoring.wer import count_errors

    with tempfile.TemporaryDirectory() as name:
        (folder := args.keep or Path(name)).mkdir(parents=True, exist_ok=True)
        words = join(args, folder)
        print(f"{len(words)} words\n{'':8}{'errors':>8}{'inserted':>10}{'WER':>7}{'CPU s':>8}{'peak GB':>9}")
        for mode in args.modes:
            given = [folder / "single"] if mode == "single" else [folder / "long.wav", "--find-speech", mode]
            command = [sys.executable, "-m", "farfield", "transcribe", args.workdir, args.system, *given]
            command += ["--cores", "1", "--out", out := folder / f"{mode}.txt"]
            _, status, usage = os.wait4(os.posix_spawn(sys.executable, list(map(str, command)), os.environ), 0)
            if status:
                return 1
            table = read_table(out)
            keys = (folder / "order").read_text(encoding="utf-8").split() if mode == "single" else ["long"]
            found = count_errors(words, " ".join(table[key] for key in keys).split())
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
            cpu = usage.ru_utime + usage.ru_stime
            print(f"{mode:8}{found.errors:8}{found.insertions:10}{found.wer:7.1f}{cpu:8.0f}{peak:9.2f}", flush=True)
    return 0
