"""Stages from outside the package: a file with `STAGE`, `run` and `plan`, which a recipe lists under `stages`."""

import re
import sys
from functools import cache
from pathlib import Path
from types import ModuleType

from farfield.errors import InputError
from farfield.jobs.registry import STAGES
from farfield.jobs.stage import Stage

_RESERVED = ("scratch", "logs", "groups", "all", "files")
"""Folders of a work directory, and rules, that belong to no stage."""


@cache
def _module(path: Path, source: bytes) -> ModuleType:
    """It is compiled here, so that no __pycache__ appears beside the user's file."""
    module = ModuleType(f"farfield_stage_{_module.cache_info().misses}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        exec(compile(source, path, "exec"), module.__dict__)
    except Exception as error:
        raise InputError(f"{path}, which the recipe lists under `stages`, cannot be loaded: {error!r}") from error
    return module


def declare(path: Path) -> Stage:
    """Add the file's stage to `STAGES`."""
    try:
        module = _module(path, path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}, which the recipe lists under `stages`, cannot be read: {error.strerror}") from None
    stage = getattr(module, "STAGE", None)
    if not isinstance(stage, Stage) or not all(callable(getattr(module, name, None)) for name in ("run", "plan")):
        raise InputError(f"{path}: a stage's file needs `STAGE = Stage(...)`, `run(task)` and `plan(planner, name)`")
    if not all(re.fullmatch(r"[a-z][a-z0-9_]*", word) for word in (stage.name, stage.folder)):
        raise InputError(f"{path}: a stage's name and folder consist of small letters, digits and underscores")
    others = [own for own in STAGES.values() if not (own.file and own.name == stage.name)]
    taken = {*_RESERVED, *(own.name for own in others), *(own.folder for own in others)}
    for word in taken.intersection((stage.name, stage.folder)):
        raise InputError(f"{path}: farfield has a stage or a folder '{word}' already. Choose another name.")
    functions = {"function": f"{module.__name__}:run", "plan": f"{module.__name__}:plan"}
    STAGES[stage.name] = stage._replace(file=str(path), **functions)  # type: ignore[arg-type]
    return STAGES[stage.name]
