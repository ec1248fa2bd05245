"""`farfield transcribe`: a finished system on audio files, folders or a data directory."""

import argparse
import io
import os
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.ctm import format_ctm
from farfield.formats.text import format_table

_TABLES = ("text", "utt2spk", "spk2utt", "utt2cond", "segments")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("workdir", metavar="WORKDIR", type=Path, help="the work directory of a run; it is only read")
    add("system", metavar="SYSTEM", help="a system or a combination that is finished there")
    add("audio", metavar="AUDIO", nargs="+", type=Path, help="audio files, folders, or one data directory")
    add("--out", metavar="PATH", type=Path, help="a file for the result (default: standard output)")
    add("--format", choices=("text", "ctm"), help="default: ctm if --out ends in .ctm, and otherwise text")
    add("--one-speaker", action="store_true", help="all the speech is one speaker's, for per-speaker adaptation")
    add("--engine", choices=("auto", "kaldi", "embedded"), default="auto", help="default: the run's, where installed")
    add("--no-commands", action="store_true", help="refuse `command |` entries in wav.scp")
    add("--cores", metavar="N", type=int, help="threads (default: all cores)")


def run(args: argparse.Namespace) -> int:
    from farfield.inference.finished import check_outside
    from farfield.inference.transcription import Transcriber

    transcriber = Transcriber(args.workdir, args.system, args.engine, args.cores)
    recordings = transcriber.recordings(args.audio, allow_commands=not args.no_commands)
    if args.out:
        check_outside(args.out, args.workdir)
        folders = args.audio if recordings[0].utterance else []
        tables = [own for folder in folders for own in folder.iterdir() if _is_table(own)]
        _check_output(args.out, [*tables, *(file for own in recordings for file in own.files)])
    with redirect_stdout(sys.stderr):  # the user's own front end may print
        result = transcriber.transcribe(recordings, args.one_speaker, _say if sys.stderr.isatty() else lambda _: None)
    for note in result.notes:
        _say(f"farfield: note: {note}")
    form = args.format or ("ctm" if args.out and args.out.suffix.lower() == ".ctm" else "text")
    text = format_ctm(result.ctm) if form == "ctm" else format_table(result.text)
    if args.out:
        write_text(args.out, text)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # like a file, whatever the locale
        print(text, end="")
    return 0


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _is_table(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz").removesuffix(".z")
    return name in _TABLES or name.endswith(".scp")


def _check_output(out: Path, inputs: Iterable[Path]) -> None:
    """Before the long work."""
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name the file to write.")
    if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input, which would be lost. Name another file.")
    if out.is_file():
        with out.open("rb") as file:
            if file.read(4) in (b"RIFF", b"RF64", b"fLaC", b"NIST"):
                raise InputError(f"--out {out} is an audio file, which would be lost. Name another file.")
    if out.is_file() or not out.exists():
        nearest = next(folder for folder in out.resolve().parents if folder.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"--out {out}: {nearest} is no folder that can be written to. Name another file.")
