"""Finds the files behind a user's front end, and notices when they change. Nothing here runs the user's code."""

import ast
import hashlib
import importlib.util
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from farfield.enhance.steps import Command, Function, Step
from farfield.errors import InputError
from farfield.settings import Settings

Model = TypeVar("Model", bound=Settings)

SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".m", ".jl", ".R")
LARGEST_HASHED = 1 << 24  # bytes; a larger file, such as a network's weights, is known by its size and time


def anchored(settings: Model, base: Path) -> Model:
    """A copy in which the paths in `function`, `options`, `command` and `folder` are absolute."""
    base = base.absolute()
    changes: dict[str, Any] = {}
    if target := getattr(settings, "function", None):
        module, _, name = target.rpartition(":")
        file = base / Path(module).expanduser() if is_file_name(module) else _module_file(base, module.split("."))
        changes["function"] = f"{file or module}:{name}"
    if options := getattr(settings, "options", None):
        changes["options"] = {key: _anchored_word(v, base) if isinstance(v, str) else v for key, v in options.items()}
    if command := getattr(settings, "command", None):
        changes["command"] = (_anchored_program(command[0], base), *(_anchored_word(w, base) for w in command[1:]))
    if folder := getattr(settings, "folder", None):
        changes["folder"] = str(base / Path(folder).expanduser())
    return settings.model_copy(update=changes)


def is_file_name(module: str) -> bool:
    return module.endswith(".py") or "/" in module


def _anchored_program(program: str, base: Path) -> str:
    local = "/" in program or (shutil.which(program) is None and _is_file(base / program))
    return str(base / Path(program).expanduser()) if local else program


def _anchored_word(word: str, base: Path) -> str:
    """Only a word that names something in `base` is a path; anything else may be an ordinary argument."""
    flag, value = _split_flag(word)
    is_folder = "/" in value and os.path.isdir(base / value)  # noqa: PTH112 (see _is_file)
    return flag + str(base / value) if is_folder or ({"/", "."} & set(value) and _is_file(base / value)) else word


def _split_flag(word: str) -> tuple[str, str]:
    flag, equals, value = word.partition("=")
    return (flag + equals, value) if equals and word.startswith("-") else ("", word)


def _is_file(path: Path | str) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (Path.is_file raises for a word too long to be a name)


def _module_file(root: Path, parts: list[str]) -> Path | None:
    stem = root.joinpath(*parts)
    return next((file for file in (stem / "__init__.py", Path(f"{stem}.py")) if _is_file(file)), None)


def import_root(file: Path) -> Path:
    """The folder that must be on the module path for `file`: its own, or the one above its package."""
    root = file.parent
    while (root / "__init__.py").is_file() and root != root.parent:
        root = root.parent
    return root


def source_file(module: str) -> Path:
    """The file of `file.py` or `package.module`."""
    if is_file_name(module):
        if not _is_file(module):
            raise InputError(f"{module}: the front end's file does not exist. Paths start at the recipe's folder.")
        return Path(module).absolute()
    top, *rest = module.split(".")
    spec = importlib.util.find_spec(top) if top.isidentifier() else None  # a top-level name is found unimported
    if spec and not rest and spec.origin and _is_file(spec.origin):
        return Path(spec.origin)
    for folder in (spec and spec.submodule_search_locations) or ():
        if file := _module_file(Path(folder), rest):
            return file
    raise InputError(f"The front end's module '{module}' was not found. Install it, or name its file: file.py:name.")


def _imported_modules(file: Path, roots: list[Path]) -> Iterator[tuple[Path, list[str]]]:
    """(folder, dotted name in parts) of everything that the import statements of `file` might mean."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):
        return  # reported, with its line, when the file is loaded
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((root, alias.name.split(".")) for root in roots for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            folders = file.parents[node.level - 1 : node.level] if node.level else roots
            yield from ((folder, [*package, alias.name]) for folder in folders for alias in node.names)


def local_sources(file: Path) -> list[Path]:
    """`file`, and the modules beside it or in its package that it imports, directly or not."""
    root = import_root(file)
    installed = root.name in ("site-packages", "dist-packages")
    own = root / file.relative_to(root).parts[0] if installed else root
    found = [file]
    for source in found:
        for folder, parts in _imported_modules(source, [root, file.parent]):
            for depth in range(1, len(parts) + 1):
                module = _module_file(folder, parts[:depth])
                if module and module not in found and module.is_relative_to(own):
                    found.append(module)
    return found


def _function_files(step: Function) -> Iterator[Path]:
    yield from local_sources(source_file(step.function.rpartition(":")[0]))
    yield from (Path(value) for value in step.options.values() if isinstance(value, str) and _is_file(value))


def _command_files(step: Command) -> Iterator[Path]:
    program = shutil.which(step.command[0])
    if program is None:
        cause = "is not executable: chmod +x it" if _is_file(step.command[0]) else "was not found"
        raise InputError(f"The front end's program '{step.command[0]}' {cause}.")
    with Path(program).open("rb") as stream:
        is_own = stream.read(2) == b"#!" or "/" in step.command[0]
    for word in [program] * is_own + [_split_flag(word)[1] for word in step.command[1:]]:
        if _is_file(word):
            yield from local_sources(Path(word).absolute()) if word.endswith(".py") else [Path(word)]
        elif word.endswith(SCRIPT_SUFFIXES) and not {" ", "{"} & set(word):
            raise InputError(f"{word}: the front end's script does not exist. Paths start at the recipe's folder.")


def files_under(folder: Path) -> list[Path]:
    """Every visible file in `folder` and below it, sorted. Links are followed, each folder once."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of audio.")
    files: list[Path] = []
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in seen else sorted(name for name in folders if not name.startswith("."))
        if real not in seen:
            files += [Path(parent, name) for name in names if not name.startswith(".")]
        seen.add(real)
    return sorted(file for file in files if file.is_file())


def _stamp(file: Path) -> bytes:
    status = file.stat()
    return f"{status.st_size} {status.st_mtime_ns}".encode()


def fingerprint(chain: Iterable[Step], folder: str | None) -> str:
    """Code counts by its content, so touching it changes nothing; audio counts by name, size and time."""
    digest = hashlib.sha256()
    for step in chain:
        if isinstance(step, Function | Command):
            for file in _function_files(step) if isinstance(step, Function) else _command_files(step):
                content = file.read_bytes() if file.stat().st_size <= LARGEST_HASHED else _stamp(file)
                digest.update(hashlib.sha256(content).digest())
    for file in files_under(Path(folder)) if folder else ():
        digest.update(os.fsencode(file.relative_to(str(folder))) + b"\0" + _stamp(file) + b"\0")
    return digest.hexdigest()[:16]
