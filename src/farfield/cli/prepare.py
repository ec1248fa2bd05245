"""`farfield prepare`: a corpus as it is shipped becomes a corpus directory."""

import argparse
import importlib
import importlib.util
import math
import sys
from pathlib import Path
from types import ModuleType

from farfield.errors import InputError, suggestion
from farfield.parallel import available_cores
from farfield.shipped import shipped

CORPORA = ("reverb", "chime2", "tidigits", "librispeech", "simulate", "manifest")
PACKAGE = "farfield_local"

_RECIPES = {"reverb": ["reverb"], "chime2": ["chime2"], "tidigits": ["remos"], "simulate": ["reverb"]}
_OPTIONS = (
    "channels",
    "lm",
    "like",
    "rirs",
    "noise",
    "seed",
    "no_commands",
    "lexicon",
    "vocabulary",
    "train_hours",
    "language",
    "letters",
    "keep_text",
    "test_only",
    "column",
    "encoding",
    "sample_rate",
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("corpus", metavar="CORPUS", help=", ".join(CORPORA))
    add("sources", type=Path, nargs="+", metavar="SOURCE", help="the folders and files of the corpus, in any order")
    add("--out", type=Path, required=True, metavar="DIR", help="the corpus directory to make, or to carry on with")
    add("--cores", type=int, metavar="N", help="processes that make audio (default: all cores)")
    add("--channels", type=int, metavar="N", help="reverb: 1, 2 or 8; others: the first N (default: all)")
    add("--lm", type=Path, metavar="FILE", help="an ARPA model other than the usual one")
    add("--lexicon", type=Path, metavar="FILE", help="a pronouncing dictionary other than the usual one")
    add = parser.add_argument_group("manifest").add_argument
    add("--language", metavar="CODE", help="such as de or en-gb (default: the manifest's, or else en-us)")
    add("--letters", action="store_true", default=None, help="take the letters for phones, and not eSpeak NG's")
    add("--keep-text", action="store_true", default=None, help="leave case, punctuation and numbers as they are")
    add("--test-only", action="store_true", default=None, help="write no training set, for pretrained recognisers")
    add("--column", action="append", metavar="FIELD=HEADING", help="such as text=Satz, or speaker=3 for the third")
    add("--encoding", metavar="NAME", help="the encoding of files that are not in Unicode, such as cp1251")
    add("--sample-rate", type=int, metavar="HZ", help="default: the commonest, but at most 16000")
    add = parser.add_argument_group("librispeech").add_argument
    add("--vocabulary", type=int, metavar="N", help="keep the LM's N likeliest words, and test only sentences of them")
    add("--train-hours", type=float, metavar="H", help="train on about so many hours (default: all)")
    add = parser.add_argument_group("simulate").add_argument
    add(
        "--like",
        choices=("reverb", "chime2", "meeting"),
        help="default: chime2 for responses of two channels, else reverb",
    )
    add("--rirs", type=Path, action="append", metavar="DIR", help="impulse responses, whatever they sound like")
    add("--noise", type=Path, action="append", metavar="DIR", help="noise recordings, whatever they sound like")
    add("--seed", type=int, metavar="N", help="for the noise and the rooms, and for a manifest's split (default: 0)")
    add("--no-commands", action="store_true", default=None, help="refuse audio that a command would give")


def local_module(name: str) -> ModuleType:
    """A module of local/, which lies beside the package in a checkout and within it when installed."""
    if PACKAGE not in sys.modules:
        spec = importlib.util.spec_from_file_location(PACKAGE, shipped("local/__init__.py"))
        assert spec and spec.loader
        sys.modules[PACKAGE] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules[PACKAGE])
    return importlib.import_module(f"{PACKAGE}.{name}")


def run(args: argparse.Namespace) -> int:
    from farfield.corpora.draft import Request
    from farfield.corpora.publish import publish
    from farfield.workflow.cost.per_run import report_for_corpus

    if args.corpus not in CORPORA:
        raise InputError(f"unknown corpus '{args.corpus}'. {suggestion(args.corpus, CORPORA)}")
    for name, least in {
        "cores": 1,
        "channels": 1,
        "seed": 0,
        "vocabulary": 1,
        "train_hours": 0.01,
        "sample_rate": 4000,
    }.items():
        if (value := getattr(args, name)) is not None and not least <= value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} {value}: give at least {least}.")
    program = local_module(args.corpus)
    options = {name: value for name in _OPTIONS if (value := getattr(args, name)) is not None}
    if foreign := [name for name in options if name not in program.OPTIONS]:
        raise InputError(f"--{foreign[0].replace('_', '-')} does not apply to {args.corpus}.")
    cores = args.cores or available_cores()
    request = Request(args.corpus, args.sources, args.out.resolve(), cores, **options)
    label = publish(request, program.draft)
    print(f"{'set':<6}{'utterances':>11}{'speakers':>10}{'hours':>8}{'channels':>10}")
    for name, own in label["counts"].items():
        print(
            f"{name:<6}{own['utterances']:>11}{own['speakers']:>10}{own['seconds'] / 3600:>8.2f}{own['channels']:>10}"
        )
    for note in label["notes"]:
        print(f"note: {note}")
    print(f"Prepared {args.out}. Its status is '{label['status']}'.", flush=True)
    for line in report_for_corpus(args.out, [*_RECIPES.get(args.corpus, ()), "baseline"], cores):
        print(line)
    return 0
