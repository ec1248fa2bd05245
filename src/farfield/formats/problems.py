"""Collects the problems of an input, so that the user sees all of them at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from farfield.errors import InputError

SHOWN_PER_KIND = 5


class Problems:
    """Messages in the order found. A long run of one kind is cut short and counted."""

    def __init__(self) -> None:
        self._kinds: dict[str, dict[str, None]] = {}

    def __bool__(self) -> bool:
        return bool(self._kinds)

    def add(self, message: str, kind: str | None = None) -> None:
        """`kind` is a plural phrase that completes "... and 12 more"."""
        self._kinds.setdefault(kind or message, {})[message] = None

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Turn an InputError of the block into a problem."""
        try:
            yield
        except InputError as error:
            self.add(str(error))

    def messages(self) -> list[str]:
        lines = []
        for kind, messages in self._kinds.items():
            lines += list(messages)[:SHOWN_PER_KIND]
            if len(messages) > SHOWN_PER_KIND:
                lines.append(f"... and {len(messages) - SHOWN_PER_KIND} more {kind}.")
        return lines

    def raise_any(self) -> None:
        if self:
            raise InputError("\n".join(self.messages()))
