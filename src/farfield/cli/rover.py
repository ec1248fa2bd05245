"""`farfield rover`: combine CTM files by voting."""

import argparse
import gc
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from farfield.combine.settings import Method, Voting
from farfield.errors import InputError, some
from farfield.formats.ctm import Ctm, read_ctms, write_ctm


def configure(parser: argparse.ArgumentParser) -> None:
    defaults = Voting()
    parser.add_argument("ctms", metavar="CTM", nargs="+", type=Path, help="one file per system; ties go to the earlier")
    parser.add_argument("--out", metavar="PATH", required=True, type=Path, help="the combined CTM")
    parser.add_argument(
        "--method",
        choices=get_args(Method),
        help=f"how confidences enter the vote (default: {defaults.method}, which is frequency while alpha is 1)",
    )
    parser.add_argument(
        "--alpha",
        metavar="A",
        type=_fraction,
        default=defaults.alpha,
        help="the weight of the votes against the confidences, from 0 to 1 (default: %(default)s)",
    )
    parser.add_argument(
        "--null-confidence",
        metavar="C",
        type=_fraction,
        default=defaults.null_confidence,
        help="the confidence of a vote for no word, from 0 to 1 (default: %(default)s)",
    )
    parser.add_argument("--use-times", action="store_true", help="align words by their times, not their spelling")
    parser.add_argument("--case-sensitive", action="store_true", help="tell upper case from lower case")


def run(args: argparse.Namespace) -> int:
    from farfield.combine.rover import check_confidences, rover, uses_confidences

    _check_output(args.out, args.ctms)
    voting = Voting(**{key: getattr(args, key) for key in Voting.model_fields if getattr(args, key) is not None})
    collecting = gc.isenabled()
    gc.disable()  # The collector would walk a million words again and again, and find no cycle among them.
    try:
        systems, channels = read_ctms(args.ctms)
        if uses_confidences(voting):
            for path, system in zip(args.ctms, systems, strict=True):
                check_confidences(system, str(path))
                _warn_of_missing_confidences(path, system)
        elif args.method == "frequency" and args.alpha < 1:
            _warn("--alpha has no effect on --method frequency")
        elif args.method not in (None, "frequency"):
            _warn(f"confidences do not count while alpha is 1: give --method {args.method} an --alpha such as 0.5")
        _warn_of_missing_recordings(args.ctms, systems, sorted(channels))
        write_ctm(args.out, rover(systems, voting), channels)
    finally:
        if collecting:
            gc.enable()
    return 0


def _fraction(text: str) -> float:
    try:
        if 0 <= float(text) <= 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a number from 0 to 1")


def _check_output(out: Path, inputs: Sequence[Path]) -> None:
    if out.is_dir():
        raise InputError(f"--out {out} is a folder. Name the CTM file to write.")
    if out.is_file() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} is also an input, which would be lost. Name another file.")


def _warn_of_missing_confidences(path: Path, system: Ctm) -> None:
    if missing := sum(entry.confidence is None for words in system.values() for entry in words):
        _warn(f"{path} gives no confidence for {missing} of its words, which count with confidence 1")


def _warn_of_missing_recordings(paths: Sequence[Path], systems: Sequence[Ctm], recordings: Sequence[str]) -> None:
    if not recordings:
        _warn("no input has any words, so the output is empty")
    for path, system in zip(paths, systems, strict=True):
        if missing := [name for name in recordings if name not in system]:
            share = f"{len(missing)} of {len(recordings)} recordings"
            _warn(f"{path} lacks {share} and votes for no word there: {some(missing)}")


def _warn(message: str) -> None:
    print(f"farfield: warning: {message}", file=sys.stderr)
