"""A cache for the last few large things that an engine has made."""

from collections.abc import Callable
from typing import Generic, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    """Keyed by identity. The oldest entry goes before a new one is made, so no more than `size` ever exist."""

    def __init__(
        self, size: int, make: Callable[[Key], Value], discard: Callable[[Value], object] | None = None
    ) -> None:
        self._size, self._make, self._discard = size, make, discard
        self._entries: dict[int, tuple[Key, Value]] = {}

    def __call__(self, key: Key) -> Value:
        entry = self._entries.pop(id(key), None)
        if entry is None:
            self._evict(self._size - 1)
            entry = key, self._make(key)
        self._entries[id(key)] = entry
        return entry[1]

    def only(self, key: Key) -> Value:
        """The same, for a caller that knows that no other entry will be needed again."""
        value = self(key)
        self._evict(1)
        return value

    def _evict(self, kept: int) -> None:
        while len(self._entries) > kept:
            _, value = self._entries.pop(next(iter(self._entries)))
            if self._discard:
                self._discard(value)


class Last(Generic[Value]):
    """The latest result alone, which serves while the same objects are asked about."""

    def __init__(self, discard: Callable[[Value], object] | None = None) -> None:
        self._discard = discard
        self._entry: tuple[tuple[object, ...], Value] | None = None

    def __call__(self, make: Callable[[], Value], *keys: object) -> Value:
        if self._entry and any(own is not key for own, key in zip(self._entry[0], keys, strict=True)):
            if self._discard:
                self._discard(self._entry[1])
            self._entry = None
        self._entry = self._entry or (keys, make())
        return self._entry[1]
