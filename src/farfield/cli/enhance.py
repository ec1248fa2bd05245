"""farfield enhance"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from farfield.errors import InputError, some, suggestion
from farfield.parallel import available_cores

if TYPE_CHECKING:
    from farfield.enhance.masks import PhasePrior
    from farfield.enhance.settings import Frontend


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("frontend", metavar="FRONTEND", help="a front end of the recipe, or a function: file.py:name")
    parser.add_argument(
        "inputs",
        metavar="INPUT",
        nargs="+",
        type=Path,
        help="audio files, folders or a data directory; several mono files are the microphones of one recording",
    )
    parser.add_argument("--out", metavar="PATH", required=True, help="a .wav or .flac file, or a folder")
    parser.add_argument("--recipe", default="baseline", help="the recipe that defines FRONTEND (default: baseline)")
    parser.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="as in frontends.derev.derev.t60=0.3"
    )
    prior = parser.add_mutually_exclusive_group()
    prior.add_argument("--workdir", metavar="DIR", type=Path, help="for a trained front end: where it was trained")
    prior.add_argument("--prior", metavar="FILE", type=Path, help="or its prior.npz")
    prior.add_argument("--train-on", metavar="PATH", type=Path, help="or noise-free audio to train it on now")
    parser.add_argument("--rttm", metavar="FILE", type=Path, help="who speaks when; each turn becomes one file")
    parser.add_argument("--encoding", choices=["pcm16", "pcm24", "float"], default="pcm16", help="(default: pcm16)")
    parser.add_argument("--separate", action="store_true", help="every file is a recording of its own")
    parser.add_argument("--no-commands", action="store_true", help="refuse `command |` entries in wav.scp")
    parser.add_argument("--cores", metavar="N", type=int, help="threads (default: all cores)")


def run(args: argparse.Namespace) -> int:
    from farfield.inference.enhance_files import Request, plan_jobs, run_jobs

    if args.cores is not None and args.cores < 1:
        raise InputError(f"--cores {args.cores}: give at least 1.")
    if not args.out:
        raise InputError("--out is empty. Give a file or a folder.")
    frontend, allow_commands = _settings(args)
    request = Request(
        frontend,
        args.inputs,
        Path(args.out),
        out_is_folder=args.out.endswith("/"),
        encoding=args.encoding,
        separate=args.separate,
        allow_commands=allow_commands,
        threads=args.cores or available_cores(),
        rttm=args.rttm,
    )
    jobs = plan_jobs(request)
    if len(jobs) == 1 and len(args.inputs) > 1:
        _say(f"The {len(args.inputs)} files are taken as the microphones of one recording (see --separate).")
    written = run_jobs(request, jobs, _prior(args, frontend, allow_commands))
    if scaled := [f"{file.path} (gain {file.gain:.4g})" for file in written if file.gain < 1]:
        _say(f"Scaled down to avoid clipping: {some(scaled)}. --encoding float keeps the level.")
    if raised := [f"{file.path} (gain {file.gain:.4g})" for file in written if file.gain > 1]:
        _say(f"Scaled up, as too faint for 16 bits: {some(raised)}. --encoding float keeps the level.")
    for note in sorted({note for file in written for note in file.notes}):
        _say(f"Note: {note}: {some(str(file.path) for file in written if note in file.notes)}.")
    where = written[0].path if len(written) == 1 else f"{len(written)} files in {args.out}"
    _say(f"Wrote {where} ({sum(file.seconds for file in written):.1f} s).")
    return 0


def _say(message: str) -> None:
    print(message, file=sys.stderr)  # the audio may be going to standard output


def _settings(args: argparse.Namespace) -> "tuple[Frontend, bool]":
    from farfield.enhance.settings import Frontend
    from farfield.recipe.load import load_recipe

    recipe = load_recipe(recipe=args.recipe, size="paper", overrides=args.set)
    allow_commands = recipe.audio.allow_commands and not args.no_commands
    if args.frontend in recipe.frontends:
        return recipe.frontends[args.frontend], allow_commands
    module, _, name = args.frontend.rpartition(":")
    if module and name.isidentifier():
        return Frontend(function=args.frontend).with_paths_from(Path.cwd()), allow_commands
    hint = "Add the function's name: file.py:name." if ".py" in name else suggestion(args.frontend, recipe.frontends)
    raise InputError(f"The recipe {args.recipe} has no front end '{args.frontend}'. {hint}")


def _prior(args: argparse.Namespace, frontend: "Frontend", allow_commands: bool) -> "PhasePrior | None":
    from farfield.enhance.masks import PhasePrior
    from farfield.inference.enhance_files import prior_from_audio

    if not frontend.trained:
        if args.prior or args.train_on:
            raise InputError(f"'{args.frontend}' is not a trained front end. Drop --prior or --train-on.")
        return None
    if args.train_on:
        return prior_from_audio(frontend, args.train_on, allow_commands)
    if not args.prior and not args.workdir:
        raise InputError(
            f"'{args.frontend}' is a trained front end. Give --workdir with the work directory of a run that used it, "
            "--prior with its prior.npz, or --train-on with noise-free speech from the same microphones."
        )
    path = args.prior or args.workdir / "frontends" / args.frontend / "prior.npz"
    if args.workdir and not path.exists():
        raise InputError(f"{path} does not exist. Run a system on '{args.frontend}' in that work directory first.")
    return PhasePrior.load(path)
