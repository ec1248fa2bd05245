"""Errors that reach the user as one message, without a traceback."""

import difflib
from collections.abc import Iterable


class FarfieldError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy."""


class InputError(FarfieldError):
    """A file, name or setting from the user cannot be used."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence with the known name nearest to `name`, or with all of them if none is near."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(names) or 'nothing is defined'}."


def some(items: Iterable[str], limit: int = 5) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    return ", ".join(listed[:limit]) + (f" and {len(listed) - limit} more" if len(listed) > limit else "")
