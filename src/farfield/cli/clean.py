"""`farfield clean`."""

import argparse
from contextlib import nullcontext
from pathlib import Path

from farfield.jobs.stored import bytes_in
from farfield.workflow.clean import clean
from farfield.workflow.disk import size
from farfield.workflow.workdir import locked, open_existing


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Enhanced audio, features and lattices go. A later run makes them again only if it needs them."
    parser.add_argument("workdir", metavar="WORKDIR", type=Path, help="the work directory of a run")
    parser.add_argument("--dry-run", action="store_true", help="show what would be freed")


def run(args: argparse.Namespace) -> int:
    open_existing(args.workdir)
    with nullcontext() if args.dry_run else locked(args.workdir):
        freed = clean(args.workdir, args.dry_run)
    for folder, count in freed.items():
        print(f"{size(count):>8}  {folder}/")
    verb = "Would free" if args.dry_run else "Freed"
    print(f"{verb} {size(sum(freed.values()))}. Models and results stay." if freed else "Nothing to free.")
    if not args.dry_run and (kept := bytes_in(args.workdir / "scratch")):
        print(f"Unfinished jobs keep {size(kept)} of checkpoints in {args.workdir / 'scratch'}, to resume from.")
    return 0
