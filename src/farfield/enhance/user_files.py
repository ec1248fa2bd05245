"""Finds the files behind the user's own code, and notices when they change. Nothing here runs that code."""

import ast
import hashlib
import importlib.util
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from farfield.enhance.steps import Command, Function, Step
from farfield.errors import InputError, suggestion
from farfield.formats.digest import path_digest, visible_files
from farfield.settings import Settings

Model = TypeVar("Model", bound=Settings)

SCRIPT_SUFFIXES = (".py", ".sh", ".pl", ".m", ".jl", ".R")
LARGEST_HASHED = 1 << 24  # bytes; see `fingerprint_by_times`
MOST_FILES = 100_000  # in a folder that an option or an argument names


def anchored(settings: Model, base: Path) -> Model:
    """A copy in which the paths in `function`, `options`, `command`, `folder` and `untracked` are absolute."""
    base = base.absolute()
    changes: dict[str, Any] = {}
    if target := getattr(settings, "function", None):
        module, _, name = target.rpartition(":")
        file = base / Path(module).expanduser() if is_file_name(module) else _module_file(base, module.split("."))
        changes["function"] = f"{file or module}:{name}"
    if options := getattr(settings, "options", None):
        changes["options"] = _anchored_value(options, base)
    if command := getattr(settings, "command", None):
        changes["command"] = (_anchored_program(command[0], base), *(_anchored_word(w, base) for w in command[1:]))
    if folder := getattr(settings, "folder", None):
        changes["folder"] = str(base / Path(folder).expanduser())
    if untracked := getattr(settings, "untracked", None):
        changes["untracked"] = tuple(str(base / Path(path).expanduser()) for path in untracked)
    return settings.model_copy(update=changes)


def _anchored_value(value: Any, base: Path) -> Any:
    if isinstance(value, dict):
        return {key: _anchored_value(own, base) for key, own in value.items()}
    if isinstance(value, list):
        return [_anchored_value(own, base) for own in value]
    return _anchored_word(value, base) if isinstance(value, str) else value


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
            raise InputError(f"{module}: the file does not exist. Paths start at the recipe's folder.")
        return Path(module).absolute()
    top, *rest = module.split(".")
    spec = importlib.util.find_spec(top) if top.isidentifier() else None  # a top-level name is found unimported
    if spec and not rest and spec.origin and _is_file(spec.origin):
        return Path(spec.origin)
    for folder in (spec and spec.submodule_search_locations) or ():
        if file := _module_file(Path(folder), rest):
            return file
    raise InputError(f"The module '{module}' was not found. Install it, or name its file: file.py:name.")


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


def _strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict | list):
        for own in value.values() if isinstance(value, dict) else value:
            yield from _strings_in(own)
    elif isinstance(value, str):
        yield value


def _named_by(word: str, base: Path) -> Iterator[Path]:
    """The file or folder that a word may mean. The root, and the folder for temporary files, hold nobody's input."""
    path = base / os.path.expanduser(word)  # noqa: PTH111 (Path.expanduser raises for an unknown user)
    is_folder = word.strip("./") and os.path.isdir(path)  # noqa: PTH112 (see _is_file)
    if _is_file(path) or (is_folder and path.resolve() != Path(tempfile.gettempdir()).resolve()):
        yield path


def _check_options(step: Function, file: Path) -> None:
    """Against the function's definition, if the file has a plain one. Any other shows its arguments only when run."""
    name = step.function.rpartition(":")[2]
    try:
        body = ast.parse(file.read_bytes()).body
    except (SyntaxError, ValueError):
        return
    found = [node for node in body if isinstance(node, ast.FunctionDef) and node.name == name]
    rebound = any(isinstance(own, ast.Name) and own.id == name for node in body for own in getattr(node, "targets", ()))
    if not found or rebound or found[-1].decorator_list or found[-1].args.kwarg:
        return
    arguments = found[-1].args
    known = [own.arg for own in (*[*arguments.posonlyargs, *arguments.args][2:], *arguments.kwonlyargs)]
    for option in (own for own in step.options if own not in known):
        hint = suggestion(option, known) if known else "It takes none."
        raise InputError(f"{file}: the function '{name}' has no option '{option}'. {hint}")


def _function_paths(step: Function) -> Iterator[Path]:
    """Jobs run in the work directory, so a function can only look for a bare name beside its own file."""
    file = source_file(step.function.rpartition(":")[0])
    _check_options(step, file)
    yield from local_sources(file)
    for word in _strings_in(step.options):
        yield from _named_by(word, file.parent)


def _command_files(step: Command) -> Iterator[Path]:
    program = shutil.which(step.command[0])
    if program is None:
        cause = "is not executable: chmod +x it" if _is_file(step.command[0]) else "was not found"
        raise InputError(f"The program '{step.command[0]}' {cause}.")
    with Path(program).open("rb") as stream:
        is_own = stream.read(2) == b"#!" or "/" in step.command[0]
    for word in [program] * is_own + [_split_flag(word)[1] for word in step.command[1:]]:
        if _is_file(word):
            yield from local_sources(Path(word).absolute()) if word.endswith(".py") else [Path(word)]
        elif word.endswith(SCRIPT_SUFFIXES) and not {" ", "{"} & set(word):
            raise InputError(f"{word}: the script does not exist. Paths start at the recipe's folder.")


def _command_paths(step: Command) -> Iterator[Path]:
    yield from (file.absolute() for file in _command_files(step))
    for _, word in map(_split_flag, step.command[1:]):
        yield from (path for path in _named_by(word, Path()) if path.is_absolute() and path.is_dir())


def files_under(folder: Path) -> list[Path]:
    """Every visible file in `folder` and below it, sorted. Links are followed, each folder once."""
    _require_folder(folder)
    return sorted(visible_files(folder))


def _require_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of audio.")


def tracked_paths(chain: Iterable[Step], folder: str | None, untracked: Iterable[str] = ()) -> list[Path]:
    """The files and folders of the user's on which the output of a front end depends."""
    paths: list[Path] = []
    for step in chain:
        if isinstance(step, Function | Command):
            paths += _function_paths(step) if isinstance(step, Function) else _command_paths(step)
    ignored = [Path(path).resolve() for path in untracked]
    paths = [path for path in paths if not any(map(path.resolve().is_relative_to, ignored))]
    for path in filter(Path.is_dir, paths):
        if next(islice(visible_files(path), MOST_FILES, None), None):
            raise InputError(
                f"{path}, which the recipe names, has more than {MOST_FILES:,} files to follow. "
                "Name a smaller folder, or list this one under `untracked` beside it."
            )
    if folder:
        _require_folder(Path(folder))
        paths.append(Path(folder))
    return paths


def fingerprint(chain: Iterable[Step], folder: str | None, untracked: Iterable[str] = ()) -> str:
    """A digest of the bytes of those files, so that touching one changes nothing."""
    digest = hashlib.sha256()
    for path in tracked_paths(chain, folder, untracked):
        try:
            digest.update(bytes.fromhex(path_digest(path)))
        except OSError as error:
            raise InputError(f"{error.filename}, which the recipe names, cannot be read: {error.strerror}.") from error
    return digest.hexdigest()[:16]


def _stamp(file: Path) -> bytes:
    status = file.stat()
    return f"{status.st_size} {status.st_mtime_ns}".encode()


def fingerprint_by_times(chain: Iterable[Step], folder: str | None) -> tuple[str, set[Path]]:
    """The fingerprint that farfield 0.1.0 stored, and the files that it covers.

    It knew audio and large files by size and time, and passed over the folders and lists in `options`.
    """
    digest, files = hashlib.sha256(), list[Path]()
    for step in chain:
        if isinstance(step, Function):
            files += local_sources(source_file(step.function.rpartition(":")[0]))
            files += [Path(value) for value in step.options.values() if isinstance(value, str) and _is_file(value)]
        elif isinstance(step, Command):
            files += _command_files(step)
    for file in files:
        content = file.read_bytes() if file.stat().st_size <= LARGEST_HASHED else _stamp(file)
        digest.update(hashlib.sha256(content).digest())
    for file in files_under(Path(folder)) if folder else ():
        digest.update(os.fsencode(file.relative_to(str(folder))) + b"\0" + _stamp(file) + b"\0")
        files.append(file)
    return digest.hexdigest()[:16], set(files)
