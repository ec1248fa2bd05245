"""`farfield export`: a finished system as a Kaldi exp/ directory."""

import argparse
from pathlib import Path

from farfield.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", metavar="WORKDIR", type=Path, help="the work directory of a run; it is only read")
    parser.add_argument("system", metavar="SYSTEM", help="a system that is finished there")
    parser.add_argument("--out", metavar="DIR", required=True, help="a new or an empty folder")


def run(args: argparse.Namespace) -> int:
    from farfield.inference.export import README, export_system

    if not args.out:
        raise InputError("--out is empty. Give a new folder.")
    for note in export_system(args.workdir, args.system, Path(args.out)):
        print(f"Note: {note}")
    print(f"Wrote {args.out}. {Path(args.out, README)} has the commands that decode with it.")
    return 0
