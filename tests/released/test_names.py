"""A program that was written against a release keeps working: its modules, names, arguments, flags and recipe keys."""

import importlib.util
import pkgutil
import re
from collections import defaultdict
from pathlib import Path

import pytest
from support.public_names import arguments, flags, recipe_names

from farfield.cli.prepare import local_module

RELEASED = defaultdict(set)
for listing in Path(__file__).parent.glob("*/names.txt"):
    for line in listing.read_text(encoding="utf-8").splitlines():
        module, name, words = re.fullmatch(r"(.+):([^(]+)(?:\((.*)\))?", line).groups()
        RELEASED[module].add((name, None if words is None else tuple(words.split())))


def broken_calls(old, new):
    """Why a call that fitted the arguments `old` may not fit `new`."""
    bare = {word.strip("+="): word for word in new}
    places = [word.strip("=") for word in new if word[0] not in "+*"]
    takes_any = any(word.startswith("**") for word in new)
    for place, word in enumerate(old):
        name = word.strip("+=")
        if word[0] == "*":
            yield from [f"{word} has gone"] * (word.count("*") not in {own.count("*") for own in new})
        elif name not in bare:
            yield from [f"{name} has gone"] * (not (takes_any and word[0] == "+"))
        elif word[0] != "+" and places[place : place + 1] != [name]:
            yield f"{name} has moved"
    required = {word.strip("+") for word in old if not word.endswith("=")}
    for word in new:
        if word[0] != "*" and not word.endswith("=") and word.strip("+") not in required:
            yield f"{word} is newly required"


@pytest.mark.parametrize(
    ("old", "new", "fits"),
    [
        ("a b=", "a b= c= +d=", True),
        ("a +b", "a= b=", True),
        ("a b=", "a b", False),
        ("a b", "b a", False),
        ("a b", "a +b", False),
        ("a", "a b", False),
        ("a +b=", "a", False),
        ("a **more", "a", False),
    ],
)
def test_the_comparison_of_arguments(old, new, fits):
    assert (not list(broken_calls(old.split(), new.split()))) == fits


@pytest.mark.parametrize("module", sorted(RELEASED.keys() - {"command", "recipe"}))
def test_names_and_arguments_stay(module):
    local_module("demo")
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != "torch":
            raise
        pytest.skip("PyTorch is not installed")
    faults = []
    for name, old in RELEASED[module]:
        try:
            value = pkgutil.resolve_name(f"{module}:{name}")
        except AttributeError:
            faults.append(f"{name} has gone")
            continue
        if old is not None:
            new = arguments(value, [word.strip("+=") for word in old]) or ()
            faults += [f"{name}: {fault}" for fault in broken_calls(old, new)]
    assert not faults


@pytest.mark.parametrize(("kind", "today"), [("command", flags), ("recipe", recipe_names)])
def test_flags_and_the_names_in_recipes_stay(kind, today):
    assert RELEASED[kind]
    for name, words in RELEASED[kind]:
        assert not set(words) - set(today(name)), name
