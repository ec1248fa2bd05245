"""The import paths, names and argument names of earlier releases. `moved.py` lists what has moved."""

import functools
import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

from farfield.compat.moved import MODULES, NAMES

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


def _named_today(module: ModuleType, today: str) -> Any:
    home, _, name = today.rpartition(":")
    return getattr(importlib.import_module(home) if home else module, name)


class _MovedModules:
    """An old path gives the very module that the new one gives, so classes and patches are shared between them."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, cast(Any, self)) if name in MODULES else None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        module = sys.modules[old] = importlib.import_module(MODULES[old])
        for name, today in NAMES.get(old, {}).items():
            setattr(module, name, _named_today(module, today))

    def get_code(self, name: str) -> CodeType:
        """For `python -m OLD.PATH`, which users' cluster profiles have."""
        spec = cast(Any, importlib.util.find_spec(MODULES[name]))
        return cast(CodeType, spec.loader.get_code(spec.name))


def keep_old_paths() -> None:
    sys.meta_path.insert(0, cast(Any, _MovedModules()))


def former_names(module: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that has stayed in its place, and has renamed something."""

    def look_up(name: str) -> Any:
        if name not in NAMES[module]:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _named_today(sys.modules[module], NAMES[module][name])

    return look_up


def former_arguments(**today: str) -> Callable[[Function], Function]:
    """Lets a function take the former names of its arguments too: `@former_arguments(old="new")`."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def accepting(*args: Any, **kwargs: Any) -> Any:
            return function(*args, **{today.get(name, name): value for name, value in kwargs.items()})

        cast(Any, accepting).former_arguments = today
        return cast(Function, accepting)

    return decorate


def former_fields(**today: str) -> Callable[[Class], Class]:
    """Lets a dataclass take, and show, the former names of its fields too: `@former_fields(old="new")`."""

    def alias(name: str) -> property:
        return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))

    def decorate(kind: Class) -> Class:
        cast(Any, kind).__init__ = former_arguments(**today)(cast(Any, kind).__init__)
        for old, new in today.items():
            setattr(kind, old, alias(new))
        return kind

    return decorate
