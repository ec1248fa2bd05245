"""From a recipe's name or path, a size and overrides to a checked `Recipe`."""

from collections.abc import Iterable
from pathlib import Path

import yaml
from pydantic import ValidationError

from farfield.errors import InputError, suggestion
from farfield.formats.paths import find_similar
from farfield.jobs.outside import declare
from farfield.recipe.expand import Tree, expand_models, inherited, likeness, merge
from farfield.recipe.limits import LONGEST_CHAIN, MOST_SHARDS, PastLimit
from farfield.recipe.measures import measures_in_full
from farfield.recipe.messages import explain
from farfield.recipe.schema import Recipe
from farfield.recipe.yaml_text import parse_yaml, read_yaml
from farfield.shipped import shipped

_PATH_KEYS = {"function", "command", "folder", "steps"}


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("recipes").glob("*.yaml"))}


def find_recipe(recipe: str | Path, base: Path = Path()) -> Path:
    known = shipped_recipes()
    if str(recipe) in known:
        return known[str(recipe)]
    if (path := find_similar(base, str(recipe))).is_file():
        return path.absolute()
    raise InputError(f"'{recipe}' is neither a file nor a shipped recipe. {suggestion(str(recipe), known)}")


def _lineage(path: Path, children: tuple[Path, ...] = ()) -> list[tuple[Path, Tree]]:
    """The recipes that this one extends, and then itself."""
    if path.resolve() in children:
        raise InputError(f"{path}: the recipes extend each other in a cycle")
    if len(children) >= LONGEST_CHAIN:
        raise InputError(f"{children[0]}: the chain of recipes that it extends is past the limit of {LONGEST_CHAIN}.")
    tree = read_yaml(path)
    parent = tree.pop("extends", None)
    if parent is None:
        return [(path, tree)]
    try:
        earlier = find_recipe(str(parent), path.parent)
    except InputError as error:
        raise InputError(f"{path}: extends: {error}") from None
    return [*_lineage(earlier, (*children, path.resolve())), (path, tree)]


def _parse_override(text: str) -> Tree:
    key, equals, value = text.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise InputError(f"--set {text}: expected KEY=VALUE, as in models.lda.gaussians=3000")
    try:
        tree = parse_yaml(value, tuple(key.strip().split(".")))
    except PastLimit as error:
        raise InputError(f"--set {key[:60]}: {error}") from error
    except (yaml.YAMLError, ValueError):
        tree = value
    if not isinstance(tree, list | dict | bool | int | float | None) and value[:1] not in "'\"":
        tree = value  # a path keeps its # and its spaces
    for part in reversed(key.strip().split(".")):
        tree = {part: tree}
    return tree


def _anchor_paths(layer: Tree, folder: Path, homes: dict[str, Path]) -> None:
    """Relative paths count from the file that holds them. Those of front ends are resolved after validation."""
    rescore = layer["passes"].get("rescore") if isinstance(layer.get("passes"), dict) else None
    models = layer["models"].values() if isinstance(layer.get("models"), dict) else ()
    places = [(layer, "corpus"), (layer, "rirs"), (layer, "lang"), (rescore, "lm"), *((own, "exp") for own in models)]
    for section, key in places:
        if isinstance(section, dict) and isinstance(section.get(key), str):
            section[key] = str(find_similar(folder, section[key]))
    if isinstance(stages := layer.get("stages"), list | str):
        layer["stages"] = [
            str(find_similar(folder, str(own))) for own in ([stages] if isinstance(stages, str) else stages)
        ]
    if "measures" in layer:
        layer["measures"] = measures_in_full(layer["measures"], folder)
    for table in layer["tables"].values() if isinstance(layer.get("tables"), dict) else ():
        if isinstance(table, dict) and str(table.get("published", "")).lower().endswith(".csv"):
            table["published"] = str(find_similar(folder, str(table["published"])))
    if isinstance(layer.get("frontends"), dict):
        own = {
            name for name, value in layer["frontends"].items() if isinstance(value, dict) and _PATH_KEYS & set(value)
        }
        homes.update(dict.fromkeys(own, folder))


def _recognisers_with_paths(layer: Tree) -> list[str]:
    given = layer["recognisers"] if isinstance(layer.get("recognisers"), dict) else {}
    return [name for name, value in given.items() if isinstance(value, dict) and {"model", *_PATH_KEYS} & set(value)]


def load_recipe(
    recipe: str | Path = "baseline", size: str | None = None, overrides: Iterable[str] = (), base: Path | None = None
) -> Recipe:
    """Later layers win: the defaults, the size preset, the recipes, their own `sizes`, and then `overrides`.

    `size` defaults to the recipe's `size`, or to `paper`. Relative paths in the arguments count from `base`.
    """
    base = (base or Path()).absolute()
    path = find_recipe(recipe, base)
    lineage, presets = _lineage(path), read_yaml(shipped("config/sizes.yaml"))
    preferred = [str(tree.pop("size")) for _, tree in lineage if "size" in tree]
    size = size or ["paper", *preferred][-1]
    layers = [(base, read_yaml(shipped(f"config/{name}.yaml"))) for name in ("defaults", "frontends")]
    layers.append((base, presets.get(size) or {}))
    known = set(presets)
    for file, tree in lineage:
        sizes = tree.pop("sizes", {})
        if not isinstance(sizes, dict) or not all(isinstance(value, dict) for value in sizes.values()):
            raise InputError(f"{file}: `sizes` maps each size to the settings that it changes")
        layers += [(file.parent, tree), (file.parent, sizes.get(size, {}))]
        known |= set(sizes)
    if size not in known:
        raise InputError(f"unknown size '{size}'. {suggestion(size, known)}")
    merged: Tree = {}
    homes: dict[str, Path] = {}
    recogniser_homes: dict[str, Path] = {}
    for folder, layer in [*layers, *((base, _parse_override(text)) for text in overrides)]:
        _anchor_paths(layer, folder, homes)
        recogniser_homes |= dict.fromkeys(_recognisers_with_paths(layer), folder)
        merged = merge(merged, layer)
    if isinstance(merged.get("targets"), str):
        merged["targets"] = merged["targets"].replace(",", " ").split()
    for file in merged["stages"] if isinstance(merged.get("stages"), list) else ():
        declare(Path(file))
    try:
        frontends = inherited(merged, "frontends")
        likes = {name: likeness(merged, "frontends", name) for name in frontends}
        homes = {name: next((homes[own] for own in like if own in homes), base) for name, like in likes.items()}
        merged = expand_models({**merged, "frontends": frontends})
        checked = Recipe.model_validate(merged)
    except PastLimit as error:
        raise InputError(f"{path}: {error}") from error
    except ValidationError as error:
        for fault in error.errors():
            if isinstance(cause := fault.get("ctx", {}).get("error"), PastLimit):
                raise InputError(f"{path}: {cause}") from error
        raise InputError(f"{path}, with its overrides:\n{explain(error, merged)}") from error
    except ValueError as error:
        raise InputError(f"{path}, with its overrides:\n  {error}") from error
    if checked.shards and checked.shards > MOST_SHARDS:
        raise InputError(f"{path}: shards is {checked.shards:,}, and the limit is {MOST_SHARDS:,}.")
    anchored = {name: own.with_paths_from(homes.get(name, base)) for name, own in checked.frontends.items()}
    recognisers = {
        name: own.with_paths_from(recogniser_homes.get(name, base)) for name, own in checked.recognisers.items()
    }
    return checked.model_copy(update={"frontends": anchored, "recognisers": recognisers})
