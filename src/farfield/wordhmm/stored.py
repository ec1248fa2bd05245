"""Named arrays in a NumPy archive, with a kind and a format version, and without pickle."""

import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from farfield.errors import InputError
from farfield.formats.atomic import atomic_path

FORMAT = 1


def save_arrays(path: Path, kind: str, arrays: dict[str, Any]) -> None:
    with atomic_path(path) as partial, partial.open("wb") as file:
        np.savez(file, kind=kind, format=FORMAT, **arrays)


def load_arrays(path: Path, kind: str, names: Iterable[str]) -> list[np.ndarray]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            if (version := int(stored["format"])) > FORMAT:
                raise InputError(f"{path} has format {version}, and this farfield reads up to {FORMAT}. Upgrade it.")
            if str(stored["kind"]) != kind:
                raise InputError(f"{path} holds {stored['kind']}, not {kind}.")
            return [stored[name] for name in names]
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing, damaged or holds no {kind} ({error}). Rerun its stage.") from None
