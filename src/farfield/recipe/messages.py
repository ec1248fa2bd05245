"""A recipe's validation errors, in the user's terms."""

import copy
from typing import Any

from pydantic import ValidationError

from farfield.errors import suggestion
from farfield.recipe.expand import Tree
from farfield.recipe.schema import Recipe

Location = tuple[Any, ...]
_MAPPING = "expected a mapping of settings, with a space after each colon"
_IN_YAML_TERMS = {"tuple_type": "expected a list in square brackets", "model_type": _MAPPING, "dict_type": _MAPPING}


def _location(raw: Location) -> Location:
    """Without the kind that pydantic puts after a model's name."""
    return raw[:2] + raw[3:] if raw[:1] == ("models",) and raw[2:3] != ("[key]",) else raw


def _follow(tree: Any, location: Location) -> Any:
    for key in location:
        tree = tree[key]
    return tree


def _known_keys(tree: Tree, unknown: list[Location]) -> dict[Location, list[str]]:
    """What each unknown key's section has once the unknown keys are gone."""
    pruned = copy.deepcopy(tree)
    try:
        for location in unknown:
            _follow(pruned, location[:-1]).pop(location[-1], None)
        complete = Recipe.model_validate(pruned).model_dump()
        return {location: list(_follow(complete, location[:-1])) for location in unknown}
    except (ValidationError, LookupError, TypeError):
        return {}


def explain(error: ValidationError, tree: Tree) -> str:
    """One line for each fault. A fault that derived models inherit is told once, where it was made."""
    faults = [(_location(fault["loc"]), fault) for fault in error.errors()]
    known = _known_keys(tree, [location for location, fault in faults if fault["type"] == "extra_forbidden"])
    lines: dict[Any, str] = {}
    for location, fault in faults:
        message = fault["msg"].removeprefix("Value error, ")
        message = _IN_YAML_TERMS.get(fault["type"], message)
        if fault["type"] == "extra_forbidden":
            hint = suggestion(str(location[-1]), known[location]) if location in known else ""
            message = f"unknown key. {hint}".strip()
        elif isinstance(fault["input"], str | int | float):
            message += f" (it is {fault['input']!r})"
        prefix = f"{'.'.join(map(str, location))}: " if location else ""
        lines.setdefault((location[-1:], message), f"  {prefix}{message}")
    return "\n".join(lines.values())
