"""`farfield check`: every problem of a corpus directory at once."""

import argparse
import sys
from pathlib import Path

from farfield.formats.corpus import SetSummary, check_corpus
from farfield.formats.sets import SETS, SetNames


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, metavar="DIR", help="a folder with a Kaldi data directory for each set")
    parser.add_argument(
        "--no-commands", action="store_true", help="refuse `command |` entries instead of running a few"
    )
    parser.add_argument(
        "--sample-rate", type=_rate, metavar="HZ", help="accept mixed rates, as a run with audio.sample_rate set does"
    )
    parser.add_argument("--lang", type=Path, metavar="DIR", help="a Kaldi lang directory in place of the lexicon")
    parser.add_argument("--train", metavar="SET", help="the training set, as a recipe's sets.train")
    parser.add_argument("--dev", metavar="SET", help="the tuning set, as sets.dev")
    parser.add_argument("--eval", metavar="SET", action="append", help="a test set, as in sets.eval; may be repeated")


def run(args: argparse.Namespace) -> int:
    sets = SetNames(train=args.train, dev=args.dev, eval=args.eval)
    report = check_corpus(
        args.corpus, sample_rate=args.sample_rate, allow_commands=not args.no_commands, lang=args.lang, sets=sets
    )
    width = max(map(len, ["train", *report.sets])) + 1
    if report.sets:
        print(f"{'set':<{width}}{'utterances':>11}{'speakers':>10}{'minutes':>9}{'Hz':>7}{'channels':>10}  conditions")
    for name, summary in report.sets.items():
        print(_row(name.ljust(width), summary))
    if report.names and report.names != dict(zip(SETS, SETS, strict=True)):
        print(f"note: {_purposes(report.names)}")
    for note in report.notes:
        print(f"note: {note}")
    sys.stdout.flush()
    for problem in report.problems:
        print(f"problem: {problem}", file=sys.stderr)
    if report.problems:
        return 1
    print(f"No problems in {args.corpus}.")
    return 0


def _purposes(names: dict[str, str]) -> str:
    tests = ", ".join(name for role, name in names.items() if role.startswith("eval")) or "none"
    found = f"For training: {names.get('train', 'none')}. For tuning: {names.get('dev', 'none')}. For testing: {tests}."
    return found if "train" in names else f"{found} Only systems that need no training can run."


def _row(name: str, summary: SetSummary) -> str:
    sizes = f"{summary.utterances:>11}{summary.speakers:>10}{summary.seconds / 60:>9.1f}"
    return f"{name}{sizes}{summary.rate:>7}{summary.channels:>10}  {', '.join(summary.conditions) or '-'}"


def _rate(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"'{text}' is not a rate in Hz, such as 16000")
    return int(text)
