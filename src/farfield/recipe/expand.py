"""Merging the layers of a recipe, and spelling out the models that it only implies."""

from functools import reduce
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


def likeness(tree: Tree, title: str, name: str) -> list[str]:
    """A model or a front end, the one that it is `like`, the one that this is like, and so on."""
    section, names = _section(tree, title), [name]
    while "like" in (own := _section(section, names[-1], f"{title}.")):
        key, other = f"{title}.{names[-1]}.like", str(own["like"])
        if other not in section:
            raise ValueError(f"{key}: '{other}' is not spelled out under `{title}`. {suggestion(other, section)}")
        if other in names:
            raise ValueError(f"{key}: the {title} form a cycle")
        if len(names) >= LONGEST_CHAIN:
            raise PastLimit(f"{title}.{name}.like: the chain of {title} is past the limit of {LONGEST_CHAIN}.")
        names.append(other)
    return names


def inherited(tree: Tree, title: str) -> Tree:
    """The section `title`, in which `like: OTHER` starts an entry from the settings of another."""
    entries = {}
    for name in _section(tree, title):
        entries[name] = reduce(merge, (tree[title][own] for own in reversed(likeness(tree, title, name))), Tree())
        entries[name].pop("like", None)
    return entries


def expand_models(tree: Tree) -> Tree:
    """Give every model its `_bmmi`, `_fbmmi` and `_c` forms."""
    shared = _section(tree, "discriminative")
    for kind in shared:
        if {"start", "kind"} & _section(shared, kind, "discriminative.").keys():
            raise ValueError(f"discriminative.{kind}: `start` and `kind` follow from each model's name")
    given = inherited(tree, "models")
    models = dict(given)
    for name, model in given.items():
        for suffix, kind in DERIVED.get(str(model.get("kind")), {}).items():
            common = {**_section(shared, kind, "discriminative."), "kind": kind, "start": name}
            base = models[name + suffix] = merge(common, given.get(name + suffix, {}))
            complement = {"against": [name + suffix], **_section(shared, "complement", "discriminative.")}
            models[f"{name}{suffix}_c"] = merge({**base, "complement": complement}, given.get(f"{name}{suffix}_c", {}))
    for title, section in (("models", models), ("features", _section(tree, "features"))):
        complete = [name for name in section if "kind" in _section(section, name, f"{title}.")]
        for name in section.keys() - complete:
            raise ValueError(f"{title}.{name} is unknown, or new and without a `kind`. {suggestion(name, complete)}")
    return {**tree, "models": models}
