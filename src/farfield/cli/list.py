"""`farfield list`."""

import argparse
import textwrap
from collections.abc import Iterable

from farfield.recipe.catalogue import STAGES
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.recipe.models import SequenceTraining
from farfield.recipe.passes import ORDER


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recipe", metavar="RECIPE", nargs="?", help="a shipped recipe or a YAML file")


def _show(title: str, names: Iterable[str]) -> None:
    print(textwrap.fill(" ".join(names) or "none", 110, initial_indent=f"{title:14}", subsequent_indent=" " * 14))


def run(args: argparse.Namespace) -> int:
    if args.recipe is None:
        for name in shipped_recipes():
            print(f"{name:10}{load_recipe(name).description}")
        return 0
    recipe = load_recipe(args.recipe)
    print(f"{recipe.description}\n\nTargets that run by default:".lstrip())
    for target in recipe.targets:
        print(f"  {target}")
    print("\nAny FRONTEND.FEATURES.MODEL[.PASS...] or FRONTEND.COMBINATION of these is a target too:")
    _show("  front ends", recipe.frontends)
    _show("  features", recipe.features)
    _show("  models", sorted(recipe.models, key=lambda name: isinstance(recipe.models[name], SequenceTraining)))
    _show("  passes", ORDER)
    _show("  combinations ", recipe.combinations)
    print("\nStages:")
    for name, stage in STAGES.items():
        print(f"  {name:13}{stage.summary}")
    return 0
