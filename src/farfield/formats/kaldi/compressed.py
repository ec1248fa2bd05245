"""Kaldi's compressed matrices, decoded by kaldi-io."""

import contextlib
import functools
import importlib
import io
import os
from types import ModuleType

import numpy as np


@functools.cache
def _kaldi_io() -> ModuleType:
    """Importing kaldi-io rewrites KALDI_ROOT and PATH and prints a warning. Undo the one and hide the other."""
    saved = {name: os.environ.get(name) for name in ("KALDI_ROOT", "PATH")}
    try:
        with contextlib.redirect_stderr(io.StringIO()):
            return importlib.import_module("kaldi_io")
    finally:
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def read_compressed(body: bytes) -> np.ndarray:
    """The matrix whose bytes follow the token CM."""
    return np.ascontiguousarray(_kaldi_io().read_mat(io.BytesIO(b"\0BCM " + body)), np.float32)
