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
from farfield.inference.transcript_formats import FORMATS, format_of, format_srt, format_transcription

_TABLES = ("text", "utt2spk", "spk2utt", "utt2cond", "segments", "rttm")


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("workdir", metavar="WORKDIR", type=Path, help="the work directory of a run; it is only read")
    add("system", metavar="SYSTEM", help="a system or a combination that is finished there")
    add("audio", metavar="AUDIO", nargs="+", type=Path, help="audio files, folders, or one data directory")
    add("--out", metavar="PATH", type=Path, help="a file, or for SRT a folder (default: standard output)")
    add("--format", choices=FORMATS, help="default: by the extension of --out, or else text (stm with --rttm)")
    add("--rttm", metavar="FILE", type=Path, help="who speaks when; each turn is recognised by itself")
    add(
        "--find-speech",
        choices=("auto", "always", "never"),
        default="auto",
        help="decode only the speech (default: in files, and in a data directory's utterances of over a minute)",
    )
    add("--one-speaker", action="store_true", help="all the speech is one speaker's, for per-speaker adaptation")
    add("--engine", choices=("auto", "kaldi", "embedded"), default="auto", help="default: the run's, where installed")
    add("--no-commands", action="store_true", help="refuse `command |` entries in wav.scp")
    add("--cores", metavar="N", type=int, help="threads (default: all cores)")


def run(args: argparse.Namespace) -> int:
    from farfield.inference.enhance_inputs import file_name
    from farfield.inference.finished import check_outside
    from farfield.inference.transcription import Transcriber

    if args.rttm and args.one_speaker:
        raise InputError("--rttm names the speakers, so --one-speaker does not apply. Drop one of the two.")
    transcriber = Transcriber(args.workdir, args.system, args.engine, args.cores)
    recordings = transcriber.recordings(args.audio, allow_commands=not args.no_commands, rttm=args.rttm)
    form = args.format or format_of(args.out, "stm" if args.rttm else "text")
    to_folder = form == "srt" and (len(recordings) > 1 or (args.out and args.out.is_dir()))
    if to_folder and (not args.out or args.out.is_file() or args.out.suffix.lower() == ".srt"):
        raise InputError(f"An SRT file is for one recording, not {len(recordings)}. Give --format srt --out FOLDER.")
    if args.out:
        check_outside(args.out, args.workdir)
        folders = [own for own in args.audio if own.is_dir()] if recordings[0].utterance else []
        tables = [own for folder in folders for own in folder.iterdir() if _is_table(own)]
        _check_output(
            args.out / "any.srt" if to_folder else args.out,
            [*tables, *filter(None, [args.rttm]), *(file for own in recordings for file in own.files)],
        )
    with redirect_stdout(sys.stderr):  # the user's own front end may print
        say = _say if sys.stderr.isatty() else lambda message: None
        result = transcriber.transcribe(recordings, args.one_speaker, say, args.find_speech)
    for note in result.notes:
        _say(f"farfield: note: {note}")
    if to_folder:
        for key, segments in result.segments.items():
            write_text(args.out / f"{file_name(key)}.srt", format_srt(segments))
    elif args.out:
        write_text(args.out, format_transcription(result, form))
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # like a file, whatever the locale
        print(format_transcription(result, form), end="")
    return 0


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _is_table(path: Path) -> bool:
    name = path.name.lower().removesuffix(".gz").removesuffix(".z")
    return name in _TABLES or name.endswith(".scp")


def _check_output(out: Path, inputs: Iterable[Path]) -> None:
    """Before the long work."""
    from farfield.formats.audio_folder import is_audio

    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name the file to write.")
    if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input, which would be lost. Name another file.")
    if out.is_file() and is_audio(out):
        raise InputError(f"--out {out} is an audio file, which would be lost. Name another file.")
    if out.is_file() or not out.exists():
        nearest = next(folder for folder in out.resolve().parents if folder.exists())
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"--out {out}: {nearest} is no folder that can be written to. Name another file.")
