"""Word errors of a finished system on faint, padded and one-sided copies of test sentences."""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path, help="the work directory of a run")
    parser.add_argument("system", help="a system on one channel that is finished there")
    parser.add_argument("data", type=Path, help="a data directory of test sentences")
    parser.add_argument("--every", type=int, default=1, help="take every Nth sentence (default: all)")


def changes() -> dict[str, Callable[[np.ndarray, int], np.ndarray]]:
    rng = np.random.default_rng(0)
    return {
        "as recorded": lambda own, rate: own,
        "float, with its peak at -66 dB": lambda own, rate: 5e-4 * own / abs(own).max(),
        "0.3 s of zeros at each end": lambda own, rate: np.pad(own, round(0.3 * rate)),
        "2 s of zeros at each end": lambda own, rate: np.pad(own, 2 * rate),
        "on the right, with hiss on the left": lambda own, rate: np.stack([rng.normal(0, 1e-4, len(own)), own]),
    }


def run(args: argparse.Namespace) -> int:
    from farfield import api
    from farfield.formats.datadir import read_data_dir

    utterances = read_data_dir(args.data)[:: args.every]
    audio, text = {own.id: own.audio.read() for own in utterances}, {own.id: own.words for own in utterances}
    for name, change in changes().items():
        changed = {key: (change(samples[0], rate), rate) for key, (samples, rate) in audio.items()}
        found = api.score(text, api.transcribe(args.workdir, args.system, changed, cores=1).text)
        print(f"{name:38}{found.errors:6} errors in {found.words} words{found.wer:7.1f} %", flush=True)
    return 0
