"""`farfield enhance` on a meeting, on one core: `gss` beside `wpe_mvdr`, and the memory that an hour takes."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from .frontends import RATE, array_recording

TURN, STEP = 4.0, 3.0  # seconds; half of each turn overlaps with another


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--minutes", type=float, default=2, help="length of the recording (default: 2)")
    parser.add_argument("--every", type=int, default=1, help="keep only every Nth pair of turns, for a long recording")
    parser.add_argument("--channels", type=int, default=8, help="(default: 8)")


def run(args: argparse.Namespace) -> int:
    import soundfile

    with tempfile.TemporaryDirectory() as folder:
        audio, rttm, piece = Path(folder, "meeting.wav"), Path(folder, "rttm"), array_recording(6, args.channels).T
        with soundfile.SoundFile(audio, "w", RATE, args.channels, "PCM_16") as file:
            for _ in range(round(args.minutes * 10)):
                file.write(piece)
        turns = [n for n in range(int((60 * args.minutes - TURN) / STEP)) if n // 2 % args.every == 0]
        rttm.write_text("".join(f"SPEAKER meeting 1 {n * STEP} {TURN} <NA> <NA> s{n % 4} <NA> <NA>\n" for n in turns))
        print(f"{args.minutes:g} minutes of {args.channels} channels, with {len(turns)} turns of {TURN:g} s")
        for name in ("wpe_mvdr", "gss"):
            command = [sys.executable, "-m", "farfield", "enhance", name, str(audio), "--rttm", str(rttm)]
            command += ["--out", f"{folder}/{name}", "--cores", "1"]
            _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
            if status:
                return 1
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
            print(f"{name:10}{usage.ru_utime + usage.ru_stime:6.0f} s of CPU, {peak:.2f} GB")
    return 0
