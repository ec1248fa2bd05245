"""The `farfield` command."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from farfield import __version__
from farfield.errors import FarfieldError, suggestion

COMMANDS = {
    "run": "run a recipe, or some of its targets",
    "list": "list the recipes, one recipe's systems and stages, or a table's rows",
    "status": "show what is done, stale and failed in a work directory",
    "prepare": "turn a corpus as it is shipped into a corpus directory",
    "check": "report every problem of a corpus directory",
    "enhance": "run a front end on audio files, folders or a data directory",
    "score": "count the word errors of a hypothesis file",
    "measure": "compute signal measures of enhanced speech",
    "rover": "combine CTM files by voting",
    "transcribe": "run a finished system on audio files or a data directory",
    "export": "write a finished system as a Kaldi exp/ directory",
    "clean": "free the bulky intermediates of a work directory",
    "doctor": "show what is installed, and which engine each stage would get",
}


def parse(arguments: list[str]) -> argparse.Namespace:
    """Only the module of the command that was typed is imported, so that every command starts quickly."""
    parser = argparse.ArgumentParser(prog="farfield", description="Distant speech recognition experiments.")
    parser.add_argument("--version", action="version", version=f"farfield {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    parsers = {name: commands.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()}
    name = arguments[0] if arguments else "-"
    if name not in COMMANDS:
        if not name.startswith("-"):
            parser.error(f"unknown command '{name}'. {suggestion(name, COMMANDS)}")
        return parser.parse_args(arguments)
    module = importlib.import_module(f"farfield.cli.{name}")
    module.configure(parsers[name])
    end = arguments.index("--") if name == "run" and "--" in arguments else len(arguments)
    parsers[name].set_defaults(handler=module.run, passed_on=arguments[end + 1 :])
    return parsers[name].parse_intermixed_args(arguments[1:end])


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    args = parse(list(sys.argv[1:] if argv is None else argv))
    try:
        return int(args.handler(args) or 0)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (FarfieldError, OSError) as error:
        print(f"farfield: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("farfield: interrupted", file=sys.stderr)
        return 130
