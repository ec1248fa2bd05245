"""YAML as people mean it. By the rules of YAML 1.1, `010` is 8, `1:30` is 90, and a folder named `no` is false."""

import re
from pathlib import Path
from typing import Any

import yaml

from farfield.errors import InputError
from farfield.formats.text import read_text
from farfield.recipe.limits import PastLimit, check_yaml

_TEXT_KEYS = {"corpus", "rirs", "lang", "lm", "exp", "folder", "extends", "description"}
"""Their values are text, whatever they look like."""
_FREE_FORM = "options"  # the arguments of the user's own function
_TAG = "tag:yaml.org,2002:"
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)


def _tidy(node: yaml.Node, keys: tuple[str, ...], seen: set[int]) -> None:
    """Retag scalars, and drop the keys that have nothing after them, as when all below is commented out."""
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, yaml.ScalarNode):
        _retag(node, keys)
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _tidy(item, (*keys, ""), seen)
    else:
        names: set[str] = set()
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode) or key.value in names:
                fault = f"the key '{key.value}' is repeated" if isinstance(key.value, str) else "a key is no plain name"
                raise yaml.MarkedYAMLError(problem=fault, problem_mark=key.start_mark)
            names.add(key.value)
            key.tag = key.tag if key.tag == f"{_TAG}merge" else f"{_TAG}str"
            _tidy(value, (*keys, key.value), seen)
        if _FREE_FORM not in keys:
            node.value = [(key, value) for key, value in node.value if not _is_blank(value)]


def _is_blank(node: yaml.Node) -> bool:
    return node.tag == f"{_TAG}null" and not node.value


def _retag(node: yaml.ScalarNode, keys: tuple[str, ...]) -> None:
    kind = node.tag.removeprefix(_TAG)
    textual = bool(keys) and keys[-1] in _TEXT_KEYS and _FREE_FORM not in keys and kind in ("int", "float", "bool")
    if textual or kind == "timestamp" or (kind in ("int", "float") and ":" in node.value):
        node.tag = f"{_TAG}str"
    elif kind == "int":
        node.value = re.sub(r"^([-+]?)0+(?=\d)", r"\1", node.value)


def parse_yaml(text: str, keys: tuple[str, ...] = ()) -> Any:
    """`keys` lead to the place in a recipe where the text belongs. Raises yaml.YAMLError or ValueError."""
    check_yaml(text, len(keys))
    documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if not _is_blank(node)]
    if len(documents) > 1:
        raise yaml.MarkedYAMLError(problem="a second document begins", problem_mark=documents[1].start_mark)
    if not documents:
        return None
    _tidy(documents[0], keys, set())
    return yaml.SafeLoader("").construct_document(documents[0])


def read_yaml(path: Path) -> dict[str, Any]:
    text = _FENCE.sub("", read_text(path))
    try:
        tree = parse_yaml(text.expandtabs())
    except PastLimit as error:
        raise InputError(f"{path}: {error}") from error
    except yaml.MarkedYAMLError as error:
        if not error.problem_mark:
            raise InputError(f"{path}: not valid YAML: {error.problem}") from error
        number = error.problem_mark.line + 1
        hint = _hint(text.split("\n")[max(0, number - 2) : number], str(error.problem))
        raise InputError(f"{path}, line {number}: not valid YAML: {error.problem}{hint}") from error
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML: {error}") from error
    if not isinstance(tree, dict | None):
        raise InputError(
            f"{path}: a recipe is a mapping of keys to settings, such as `shards: 4`, with a space after the colon"
        )
    return tree or {}


def _hint(lines: list[str], problem: str) -> str:
    if any(re.match(r" *\t", line) for line in lines):
        return ". Indent with spaces, not tabs."
    if "escape" in problem:
        return ". Put a path with backslashes in single quotes."
    return ". Quote a value that has a colon, and check the indentation." if "mapping values" in problem else ""
