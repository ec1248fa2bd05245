"""`farfield list`."""

import argparse
import textwrap
from collections.abc import Iterable

from farfield.jobs.registry import STAGES
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.recipe.models import SequenceTraining
from farfield.recipe.passes import ORDER
from farfield.scoring.tables import printable
from farfield.systems.wordhmm import system_names


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", nargs="?", help="a shipped recipe or a YAML file")


def _show(title: str, names: Iterable[str]) -> None:
    print(textwrap.fill(" ".join(names) or "none", 110, initial_indent=f"{title:14}", subsequent_indent=" " * 14))


def _is_implied(name: str, model: object) -> bool:
    return isinstance(model, SequenceTraining) and name.removesuffix("_c") in (
        model.start + suffix for suffix in ("_bmmi", "_fbmmi")
    )


def run(args: argparse.Namespace) -> int:
    if args.recipe is None:
        for name in shipped_recipes():
            print(f"{name:10}{load_recipe(name).description}")
        return 0
    recipe = load_recipe(args.recipe)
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
    print("\nAny FRONTEND.FEATURES.MODEL[.PASS...] or FRONTEND.COMBINATION of these is a target too:")
    _show("  front ends", recipe.frontends)
    _show("  features", recipe.features)
    _show("  models", [name for name, model in recipe.models.items() if not _is_implied(name, model)])
    print(f"{'':14}each also with _bmmi, a GMM also with _fbmmi, and those also with _c")
    _show("  passes", ["iterN", *ORDER])
    _show("  combinations ", recipe.combinations)
    print("\nStages:")
    for name, stage in STAGES.items():
        print(f"  {name:13}{stage.summary}")
    return 0
