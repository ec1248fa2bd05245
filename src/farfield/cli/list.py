"""`farfield list`."""

import argparse
import shlex
import textwrap
from collections.abc import Iterable

from farfield.errors import InputError, suggestion
from farfield.jobs.registry import STAGES
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.recipe.models import SequenceTraining
from farfield.recipe.passes import ORDER
from farfield.recipe.schema import Recipe
from farfield.scoring.measures.catalogue import MEASURES
from farfield.scoring.tables import align_columns, printable
from farfield.systems.wordhmm import system_names
from farfield.workflow.tables import listed_rows


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", nargs="?", help="a shipped recipe or a YAML file")
    parser.add_argument("table", metavar="TABLE", nargs="?", help="list its rows, systems and published figures")


def _show(title: str, names: Iterable[str]) -> None:
    print(textwrap.fill(" ".join(names) or "none", 110, initial_indent=f"{title:14}", subsequent_indent=" " * 14))


def _is_implied(name: str, model: object) -> bool:
    return isinstance(model, SequenceTraining) and name.removesuffix("_c") in (
        model.start + suffix for suffix in ("_bmmi", "_fbmmi")
    )


def _show_table(recipe: Recipe, source: str, name: str) -> None:
    if name not in recipe.tables:
        raise InputError(f"{source} has no table '{name}'. {suggestion(name, recipe.tables)}")
    table = recipe.tables[name]
    print(printable(f"{name}: {table.title}".removesuffix(": ")))
    rows = listed_rows(name, table)
    print(align_columns(rows, left=2))
    if len(rows[0]) > 2:
        print(printable(f"The figures are WERs in percent, cited from {table.source}."))
    if table.rows:
        print(printable(f"To run one row: farfield run {shlex.quote(source)} {table.systems[0]} --corpus DIR"))


def run(args: argparse.Namespace) -> int:
    if args.recipe is None:
        for name in shipped_recipes():
            print(f"{name:10}{load_recipe(name).description}")
        return 0
    recipe = load_recipe(args.recipe)
    if args.table is not None:
        _show_table(recipe, args.recipe, args.table)
        return 0
    print(f"{recipe.description}\n\nTargets that run by default:".lstrip())
    for target in recipe.targets:
        print(f"  {target}")
    if recipe.tables:
        print("\nTables and figures:")
    for name, table in recipe.tables.items():
        count = len(table.systems)
        print(f"  {name:12} {printable(table.title)} {f'({count} systems)' * (count > 1)}".rstrip())
    if whole_word := system_names(recipe):
        print("\nWhole-word systems:")
        _show("", whole_word)
    print("\nAny FRONTEND.FEATURES.MODEL[.PASS...], FRONTEND.RECOGNISER or FRONTEND.COMBINATION is a target too:")
    _show("  front ends", recipe.frontends)
    _show("  features", recipe.features)
    _show("  models", [name for name, model in recipe.models.items() if not _is_implied(name, model)])
    print(f"{'':14}each also with _bmmi, a GMM also with _fbmmi, and those also with _c")
    _show("  passes", ["iterN", *ORDER])
    _show("  recognisers", recipe.recognisers)
    print(f"{'':14}a CTC model also with .lm and .lm.mbr")
    _show("  combinations ", recipe.combinations)
    print("So is FRONTEND.measures, which trains nothing:")
    _show("  measures", dict.fromkeys([*MEASURES, *(recipe.measures.own if recipe.measures else ())]))
    print("\nStages:")
    for name, stage in STAGES.items():
        print(f"  {name:13}{stage.summary}")
    return 0
