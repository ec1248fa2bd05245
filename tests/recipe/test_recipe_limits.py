"""Past a limit, `farfield run` refuses a recipe in one line. At the limit, it plans it."""

import pytest
from support.commands import farfield

from farfield.recipe.limits import DEEPEST_NESTING, LONGEST_CHAIN, MOST_CHARACTERS, MOST_SHARDS

OWN = "frontends:\n  mine:\n    function: mine.py:f\n    options:\n"


def nested(depth, opening="[", closing="]"):
    return f"{OWN}      deep: {opening * (depth - 4)}1{closing * (depth - 4)}"


def aliases(levels, count, form="[{}]"):
    lines = [f"a{n}: &a{n} " + form.format(", ".join([f"*a{n - 1}"] * count)) for n in range(1, levels + 1)]
    return OWN + "\n".join(f"      {line}" for line in ["a0: &a0 {x: 1}", *lines])


def chain(length, settings="kind: tri, start_audio: distant, start: {}", order=1):
    """Of models, from `mono` to `last`."""
    names = ["mono", *(f"m{number}" for number in range(length - 2)), "last"]
    lines = [f"  {name}: {{{settings.format(names[number])}}}" for number, name in enumerate(names[1:])]
    return "\n".join(["models:", *lines[::order]])


def combinations(levels, count):
    lines = [f"  c{n}: {{systems: [{', '.join([f'c{n + 1}'] * count)}]}}" for n in range(levels)]
    return "\n".join(["targets: [ch1.c0]", "combinations:", *lines, f"  c{levels}: {{systems: [mfcc.mono]}}"])


PAST = {
    "lists": nested(5000),
    "one list too many": nested(DEEPEST_NESTING + 1),
    "mappings": nested(5000, "{a: ", "}"),
    "unclosed lists": nested(5000, closing=""),
    "block lists": f"{OWN}      deep:\n        {'- ' * 5000}1",
    "nine levels of nine aliases": aliases(9, 9),
    "merged aliases": aliases(30, 9, "{{<<: [{}]}}"),
    "nesting by aliases": aliases(200, 1),
    "an alias within itself": f"{OWN}      a: &a [*a]",
    "a long text": f"description: {'x' * MOST_CHARACTERS}",
    "chained models": chain(400),
    "chained models, the last first": chain(1500, order=-1),
    "models like each other": chain(1500, "like: {}", order=-1),
    "nested combinations": combinations(1500, 1),
    "nine levels of nine combinations": combinations(9, 9),
    "shards": f"targets: [ch1.mfcc.mono]\nshards: {MOST_SHARDS * 10**6}",
}


@pytest.fixture
def dry_run(tiny_corpus, tmp_path):
    def run(text, *arguments, status):
        (tmp_path / "mine.py").touch()
        (recipe := tmp_path / "own.yaml").write_text(f"size: small\n{text}\n")
        places = ["--corpus", tiny_corpus, "--workdir", tmp_path / "work", "--engine", "embedded"]
        return farfield("run", recipe, *arguments, *places, "--dry-run", status=status)

    return run


def assert_refusal(output):
    assert len(output.splitlines()) == 1 and len(output) < 400 and ("limit" in output or "no end" in output), output


@pytest.mark.parametrize("case", PAST)
def test_a_recipe_past_a_limit(dry_run, case):
    assert_refusal(dry_run(PAST[case], status=1))


@pytest.mark.parametrize("setting", [f"description={'[' * 5000}", f"{'a.' * 5000}b=1"], ids=["value", "key"])
def test_an_override_past_a_limit(dry_run, setting):
    assert_refusal(dry_run("", "--set", setting, status=1))


def test_a_long_line_of_extended_recipes(dry_run, tmp_path):
    for number in range(1200):
        (tmp_path / f"{number}.yaml").write_text(f"extends: {number + 1}.yaml")
    assert_refusal(dry_run("extends: 0.yaml", status=1))


def test_a_recipe_at_the_limits(dry_run):
    text = f"{nested(DEEPEST_NESTING)}\n{chain(LONGEST_CHAIN - 2)}"  # two more with _bmmi and _bmmi_c
    assert "would run" in dry_run(text, "mine.mfcc.last_bmmi_c.mbr", status=0)
    assert "would run" in dry_run(aliases(4, 9), "mine.mfcc.mono", status=0)
