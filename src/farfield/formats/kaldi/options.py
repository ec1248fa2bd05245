"""The files of command-line options that Kaldi's scripts keep: conf/*.conf, splice_opts, cmvn_opts and delta_opts."""

from collections.abc import Mapping
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.text import read_lines

Value = bool | int | float | str
_BOOLEANS = {"true": True, "t": True, "false": False, "f": False}


def read_options(path: Path) -> dict[str, Value]:
    """Each `--name=value`, with dashes in its name. A bare `--name` is true. A file that is absent has none."""
    options: dict[str, Value] = {}
    for number, line in read_lines(path) if path.exists() else ():
        for word in "=".join(side.strip() for side in line.partition("#")[0].split("=")).split():
            name, equals, value = word.partition("=")
            if not name.startswith("--"):
                raise InputError(f"{path}, line {number}: '{word}' is no option. Write --name=value.")
            options[name[2:].lower().replace("_", "-")] = _value(value) if equals else True
    return options


def _value(text: str) -> Value:
    try:
        return float(text)
    except ValueError:
        return _BOOLEANS.get(text.lower(), text)


def spelled(value: Value) -> str:
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.10g}" if isinstance(value, float) else str(value)
    )


def write_options(path: Path, options: Mapping[str, Value], separator: str = " ") -> None:
    write_text(path, separator.join(f"--{name}={spelled(value)}" for name, value in options.items()) + "\n")
