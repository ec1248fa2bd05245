"""Sweeps as a recipe gives them, and the names of the variants that they make: `SYSTEM@KEY=VALUE,seed=2`."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import quote, unquote

from farfield.errors import InputError

SEED = "seed"
LONGEST_NAME = 200
"""A name becomes that of a folder and of a log."""
_FIXED = ("corpus", "sets", "lang", "synthesis", "shards", "cluster", "stages")
_NO_SETTINGS = ("targets", "tables", "sweeps", "seeds", "description")

Assignment = tuple[tuple[str, str], ...]
"""Recipe keys, each with a value as `--set` takes it. They are sorted by key, and `seed` comes last."""


def assignment_of(values: Mapping[str, str]) -> Assignment:
    return tuple(sorted(values.items(), key=lambda pair: (pair[0] == SEED, pair[0])))


def check_key(key: str) -> None:
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", key):
        raise InputError(f"'{key}' is no recipe key. A sweep takes one such as decoding.beam.")
    if key.partition(".")[0] in _FIXED:
        raise InputError(f"{key} cannot be swept, since a work directory has only one. Give each its own --workdir.")
    if key.partition(".")[0] in _NO_SETTINGS:
        raise InputError(f"{key} cannot be swept, since it is no setting of a system")


def variant_name(name: str, assignment: Assignment) -> str:
    """The label follows the first part of a job's name, so that a variant's sets and shards stay together."""
    if not assignment:
        return name
    first, slash, rest = name.partition("/")
    labelled = f"{first}@{','.join(key + '=' + quote(value, safe='+') for key, value in assignment)}"
    if len(labelled.encode()) > LONGEST_NAME:
        raise InputError(f"the name {labelled} has more than {LONGEST_NAME} bytes. Sweep fewer or shorter values.")
    return labelled + slash + rest


def split_variant(name: str) -> tuple[str, Assignment]:
    """The plain name of a system, and the settings after its `@`."""
    plain, at, label = name.partition("@")
    pairs = [part.partition("=") for part in label.split(",")] if at else []
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f"'{name}': after @ come settings, as in ch1.mfcc.lda@decoding.beam=10,seed=1")
    values = {key: unquote(value) for key, _, value in pairs}
    if not values.get(SEED, "0").isdecimal():
        raise InputError(f"'{name}': a seed is a whole number, from 0 upwards")
    for key in values.keys() - {SEED}:
        check_key(key)
    return plain, assignment_of(values)


def _leaves(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        yield from _leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(f"{prefix}{key}", value)]


def read_sweeps(tree: Any) -> Any:
    """Keys may be dotted or nested. Each value becomes the text that `--set` would take, and null ends a sweep."""
    if not isinstance(tree, dict):
        return tree
    sweeps = {}
    for key, values in dict(_leaves(tree)).items():
        if values is None:
            continue
        try:
            check_key(key)
        except InputError as error:
            raise ValueError(str(error)) from None
        if key == SEED or not isinstance(values, list | tuple) or not values:
            raise ValueError("use `seeds` to repeat a training" if key == SEED else f"{key} needs a list of values")
        texts = (own if isinstance(own, str) else json.dumps(own, separators=(",", ":")) for own in values)
        sweeps[key] = tuple(dict.fromkeys(texts))
    return sweeps


def _split_values(text: str) -> Iterator[str]:
    """At the commas outside brackets."""
    depth = start = 0
    for place, character in enumerate(f"{text},"):
        depth += (character in "[{") - (character in "]}")
        if character == "," and (depth == 0 or place == len(text)):
            yield text[start:place].strip()
            start = place + 1


def sweep_override(argument: str) -> str:
    """`--sweep KEY=V1,V2` as the argument of `--set`. With no values, it ends the sweep of that key."""
    key, equals, text = (part.strip() for part in argument.partition("="))
    values = list(_split_values(text)) if text else None
    if not equals or not all(values or ()):
        raise InputError(f"--sweep {argument}: expected KEY=V1,V2,..., as in decoding.beam=10,13,16")
    check_key(key)
    return f"sweeps={json.dumps({key: values})}"
