"""The public names of farfield, one on each line, with the arguments of those that can be called.

`python tests/support/public_names.py > tests/released/COMMIT/names.txt` records them for a release.
"""

import argparse
import ast
import importlib
import inspect
from pathlib import Path

from pydantic import BaseModel

import farfield
from farfield.cli.main import COMMANDS
from farfield.cli.prepare import local_module
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.shipped import shipped

Parameter = inspect.Parameter
KINDS = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**", Parameter.KEYWORD_ONLY: "+"}


def arguments(value, released=()):
    """Words such as `a` for a required argument, `b=` for an optional one, and `+c` for a keyword-only one.

    An argument that also answers to one of the names `released` goes by that name.
    """
    if inspect.isclass(value) and issubclass(value, BaseModel):
        return [f"+{name}{'' if own.is_required() else '='}" for name, own in value.model_fields.items()]
    if inspect.isclass(value) and (issubclass(value, Exception) or getattr(value, "_is_protocol", False)):
        return None
    try:
        parameters = inspect.signature(getattr(value, "py_func", value)).parameters.values()
    except (TypeError, ValueError):
        return None
    renamed = getattr(value.__init__ if inspect.isclass(value) else value, "former_arguments", {})
    names = {new: old for old, new in renamed.items() if old in released}
    return [
        f"{KINDS.get(own.kind, '')}{names.get(own.name, own.name)}{'' if own.default is own.empty else '='}"
        for own in parameters
    ]


def flags(command):
    """Positional arguments, and each flag with its choices."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"farfield.cli.{command}").configure(parser)
    words = [word for own in parser._actions for word in own.option_strings or [own.dest]]
    return words + [f"{own.dest}={choice}" for own in parser._actions for choice in own.choices or ()]


def recipe_names(recipe):
    loaded = load_recipe(recipe)
    return [
        f"{key}.{name}"
        for key in ("frontends", "features", "models", "combinations", "tables")
        for name in getattr(loaded, key)
    ]


def _defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from ((own.id, node) for top in targets for own in ast.walk(top) if isinstance(own, ast.Name))


def _entries(module, owner, body, prefix=""):
    for name, node in _defined(body):
        if name.startswith("_") or not hasattr(owner, name):
            continue
        value = getattr(owner, name)
        words = arguments(value) if isinstance(node, ast.FunctionDef | ast.ClassDef) else None
        yield f"{module}:{prefix}{name}" + ("" if words is None else f"({' '.join(words)})")
        if isinstance(node, ast.ClassDef):
            yield from _entries(module, value, node.body, f"{name}.")


def all_lines():
    root = Path(farfield.__file__).parent
    files = [
        path for path in sorted(root.rglob("*.py")) if path.stem != "__main__" and root / "share" not in path.parents
    ]
    modules = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path for path in files
    }
    local_module("demo")
    modules |= {f"farfield_local.{path.stem}": path for path in sorted(shipped("local").glob("[a-z]*.py"))}
    for name, path in modules.items():
        yield f"{name}:__name__"
        yield from _entries(name, importlib.import_module(name), ast.parse(path.read_bytes()).body)
    yield from (f"command:{name}({' '.join(flags(name))})" for name in COMMANDS)
    yield from (f"recipe:{name}({' '.join(recipe_names(name))})" for name in shipped_recipes())


if __name__ == "__main__":
    print(*all_lines(), sep="\n")
