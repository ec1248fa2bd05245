"""The base of every group of settings, and the form in which a work directory stores one."""

import json
from collections.abc import Collection, Mapping
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, model_validator

FIRST_DEFAULTS = Path(__file__).with_name("first_defaults.json")
"""The default that each field had when it was first released. `scripts/first-defaults` enters new fields."""
_reading_record: ContextVar[bool] = ContextVar("reading_record", default=False)


class Settings(BaseModel):
    """Immutable and strict about unknown keys. The docstring under a field is its line in the reference.

    Identities and records leave out a value only if it equals the field's first default. So a new field invalidates
    nothing, a changed default reruns the jobs that use it, and a stored system keeps the values that it was made with.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, coerce_numbers_to_str=True
    )

    @classmethod
    def from_stored(cls, stored: Any) -> Self:
        """Read what `stored_form` wrote, in this release or an earlier one."""
        token = _reading_record.set(True)
        try:
            return cls.model_validate(stored)
        finally:
            _reading_record.reset(token)

    @model_validator(mode="before")
    @classmethod
    def _fill_from_first_defaults(cls, value: Any) -> Any:
        return {**replaced_defaults(cls), **value} if _reading_record.get() and isinstance(value, dict) else value

    def unused_fields(self) -> Collection[str]:
        """The fields that have no effect beside the others, and so are not stored."""
        return ()


def class_key(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


@cache
def first_defaults() -> dict[str, dict[str, Any]]:
    """By `class_key` and field. A group within a group is given in its stored form."""
    return dict(json.loads(FIRST_DEFAULTS.read_bytes()))


def current_defaults(kind: type[BaseModel]) -> dict[str, Any]:
    """Today's defaults, in the form of `first_defaults`."""
    bare = kind.model_construct()
    plain = bare.model_dump(mode="json", warnings=False)
    return {name: _stored(getattr(bare, name), value) for name, value in plain.items()}


@cache
def replaced_defaults(kind: type[BaseModel]) -> dict[str, Any]:
    """The first defaults of the fields whose default has changed since."""
    today = current_defaults(kind)
    return {
        name: first for name, first in first_defaults().get(class_key(kind), {}).items() if today.get(name) != first
    }


def _stored(value: Any, plain: Any) -> Any:
    """`plain` is `value` as JSON, with all its fields."""
    if isinstance(value, BaseModel):
        first = first_defaults().get(class_key(type(value)), {})
        unused = value.unused_fields() if isinstance(value, Settings) else ()
        fields = {name: _stored(getattr(value, name), own) for name, own in plain.items() if name not in unused}
        return {name: own for name, own in fields.items() if name not in first or own != first[name]}
    if isinstance(value, Mapping):
        return {key: _stored(own, plain[key]) for key, own in zip(plain, value.values(), strict=True)}
    if isinstance(value, list | tuple):
        return [_stored(*pair) for pair in zip(value, plain, strict=True)]
    return plain


def stored_form(settings: BaseModel) -> dict[str, Any]:
    """The values that differ from their first defaults, as JSON. A class from outside farfield keeps all its values."""
    return dict(_stored(settings, settings.model_dump(mode="json")))
