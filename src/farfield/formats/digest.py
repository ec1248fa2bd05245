"""Telling whether a user's file has changed."""

import hashlib
from pathlib import Path

from farfield.errors import InputError


def file_digest(path: Path, setting: str) -> str:
    """`setting` is the key that names the file, for the message if it cannot be read."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:20]
    except OSError as error:
        raise InputError(f"{setting}: cannot read {path}: {error.strerror}") from error
