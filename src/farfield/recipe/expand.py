"""Merging the layers of a recipe, and spelling out the models that it only implies."""

from typing import Any

from farfield.errors import suggestion
from farfield.recipe.kinds import DERIVED
from farfield.recipe.limits import LONGEST_CHAIN, PastLimit

Tree = dict[str, Any]


def merge(below: Any, above: Any) -> Any:
    """Mappings merge key by key. Anything else replaces what is below it."""
    if not (isinstance(below, dict) and isinstance(above, dict)):
        return above
    return {**below, **{key: merge(below.get(key), value) for key, value in above.items()}}


def _section(tree: Tree, key: str, path: str = "") -> Tree:
    section = tree.get(key, {})
    if not isinstance(section, dict):
        raise ValueError(f"{path}{key}: expected a mapping of settings, not {section!r}")
    return section


def _inherit(models: Tree, name: str, path: tuple[str, ...] = ()) -> Tree:
    """`like: OTHER` starts a model from the settings of another."""
    own = dict(_section(models, name, "models."))
    if "like" not in own:
        return own
    other = str(own.pop("like"))
    if other not in models:
        raise ValueError(
            f"models.{name}.like: '{other}' is not spelled out under `models`. {suggestion(other, models)}"
        )
    if other in path:
        raise ValueError(f"models.{name}.like: the models form a cycle")
    if len(path) + 2 > LONGEST_CHAIN:
        raise PastLimit(f"models.{path[0]}.like: the chain of models is past the limit of {LONGEST_CHAIN}.")
    return merge(_inherit(models, other, (*path, name)), own)


def expand_models(tree: Tree) -> Tree:
    """Give every model its `_bmmi`, `_fbmmi` and `_c` forms."""
    shared = _section(tree, "discriminative")
    for kind in shared:
        if {"start", "kind"} & _section(shared, kind, "discriminative.").keys():
            raise ValueError(f"discriminative.{kind}: `start` and `kind` follow from each model's name")
    given = {name: _inherit(tree["models"], name) for name in _section(tree, "models")}
    models = dict(given)
    for name, model in given.items():
        for suffix, kind in DERIVED.get(str(model.get("kind")), {}).items():
            inherited = {**_section(shared, kind, "discriminative."), "kind": kind, "start": name}
            base = models[name + suffix] = merge(inherited, given.get(name + suffix, {}))
            complement = {"against": [name + suffix], **_section(shared, "complement", "discriminative.")}
            models[f"{name}{suffix}_c"] = merge({**base, "complement": complement}, given.get(f"{name}{suffix}_c", {}))
    for title, section in (("models", models), ("features", _section(tree, "features"))):
        complete = [name for name in section if "kind" in _section(section, name, f"{title}.")]
        for name in section.keys() - complete:
            raise ValueError(f"{title}.{name} is unknown, or new and without a `kind`. {suggestion(name, complete)}")
    return {**tree, "models": models}
