"""From a recipe's name or path, a size and overrides to a checked `Recipe`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from farfield.errors import InputError, suggestion
from farfield.formats.text import read_text
from farfield.recipe.expand import Tree, expand_models, merge
from farfield.recipe.messages import explain
from farfield.recipe.schema import Recipe
from farfield.shipped import shipped

_PATH_KEYS = {"function", "command", "folder", "steps"}


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        for index, key in enumerate(keys):
            if any(key.value == earlier.value for earlier in keys[:index]):
                raise yaml.MarkedYAMLError(problem=f"the key '{key.value}' is repeated", problem_mark=key.start_mark)
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


def _read_yaml(path: Path) -> Tree:
    try:
        tree = yaml.load(read_text(path).expandtabs(), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {error}") from error
    if not isinstance(tree, dict | None):
        raise InputError(f"{path}: a recipe is a mapping of keys to settings, such as `targets: [ch1.mfcc.lda]`")
    return tree or {}


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("recipes").glob("*.yaml"))}


def find_recipe(recipe: str | Path, base: Path = Path()) -> Path:
    known = shipped_recipes()
    if str(recipe) in known:
        return known[str(recipe)]
    if (base / recipe).is_file():
        return (base / recipe).absolute()
    raise InputError(f"'{recipe}' is neither a file nor a shipped recipe. {suggestion(str(recipe), known)}")


def _lineage(path: Path, children: tuple[Path, ...] = ()) -> list[tuple[Path, Tree]]:
    """The recipes that this one extends, and then itself."""
    if path.resolve() in children:
        raise InputError(f"{path}: the recipes extend each other in a cycle")
    tree = _read_yaml(path)
    parent = tree.pop("extends", None)
    earlier = [] if parent is None else _lineage(find_recipe(str(parent), path.parent), (*children, path.resolve()))
    return [*earlier, (path, tree)]


def _parse_override(text: str) -> Tree:
    key, equals, value = text.partition("=")
    if not equals or not all(key.strip().split(".")):
        raise InputError(f"--set {text}: expected KEY=VALUE, as in models.lda.gaussians=3000")
    try:
        tree = yaml.load(value, _Loader)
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
    for section, key in ((layer, "corpus"), (layer, "rirs"), (rescore, "lm")):
        if isinstance(section, dict) and isinstance(section.get(key), str | int):
            section[key] = str(folder / Path(str(section[key])).expanduser())
    if isinstance(layer.get("frontends"), dict):
        own = {
            name for name, value in layer["frontends"].items() if isinstance(value, dict) and _PATH_KEYS & set(value)
        }
        homes.update(dict.fromkeys(own, folder))


def load_recipe(
    recipe: str | Path = "baseline", size: str | None = None, overrides: Iterable[str] = (), base: Path | None = None
) -> Recipe:
    """Later layers win: the defaults, the size preset, the recipes, their own `sizes`, and then `overrides`.

    `size` defaults to the recipe's `size`, or to `paper`. Relative paths in the arguments count from `base`.
    """
    base = (base or Path()).absolute()
    path = find_recipe(recipe, base)
    lineage, presets = _lineage(path), _read_yaml(shipped("config/sizes.yaml"))
    preferred = [str(tree.pop("size")) for _, tree in lineage if "size" in tree]
    size = size or ["paper", *preferred][-1]
    layers = [(base, _read_yaml(shipped(f"config/{name}.yaml"))) for name in ("defaults", "frontends")]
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
    for folder, layer in [*layers, *((base, _parse_override(text)) for text in overrides)]:
        _anchor_paths(layer, folder, homes)
        merged = merge(merged, layer)
    try:
        merged = expand_models(merged)
        checked = Recipe.model_validate(merged)
    except ValidationError as error:
        raise InputError(f"{path}, with its overrides:\n{explain(error, merged)}") from error
    except ValueError as error:
        raise InputError(f"{path}, with its overrides:\n  {error}") from error
    frontends = {name: own.with_paths_from(homes.get(name, base)) for name, own in checked.frontends.items()}
    return checked.model_copy(update={"frontends": frontends})
