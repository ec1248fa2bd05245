"""What a reader repaired or passed over. A caller may collect these notes; otherwise they go to standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_printed: set[str] = set()


def note(message: str) -> None:
    """A file is often read several times, so a note is given only once."""
    notes = _collected.get()
    if notes is None:
        if message not in _printed:
            _printed.add(message)
            print(f"farfield: warning: {message}", file=sys.stderr)
    elif message not in notes:
        notes.append(message)


@contextmanager
def collected_notes(notes: list[str] | None = None) -> Iterator[list[str]]:
    """The notes of the block are appended to `notes`, or to a new list."""
    notes = [] if notes is None else notes
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)
