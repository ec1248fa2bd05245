"""The shape of the package, beyond the layers that import-linter holds."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import farfield

ROOT = Path(farfield.__file__).parent
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(path):
    """Imports within functions count too."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (own.name for own in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{own.name}" for own in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: set(imported_by(path)) & MODULES.keys() for name, path in MODULES.items()}
    assert "farfield.jobs.stage" in graph["farfield.jobs.registry"]
    TopologicalSorter(graph).prepare()


def test_the_package_uses_no_former_import_path():
    from farfield.compat.moved import MODULES as MOVED

    assert not {(name, own) for name, path in MODULES.items() for own in imported_by(path) if own in MOVED}


def test_no_folder_of_stages_or_workflow_is_crowded():
    sizes = Counter(path.parent for top in ("stages", "workflow") for path in (ROOT / top).rglob("[a-z]*.py"))
    assert max(sizes.values()) <= 22, sizes.most_common(1)
